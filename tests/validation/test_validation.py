import json
import math
from dataclasses import replace

import anyio
import pytest
from scripted import Scripted, choices
from virtual_time import SimulatedRunner, run_in_virtual_time

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.scenario.model import SearchSettings, ValidationSettings
from aparamils.validation.evidence import caveats
from aparamils.validation.validation import Validation, validate


def validated(
    default, tuned, *, runs=20, wall=math.inf, strict=True, workers=2, seed=0, pick="tuned", **options
):
    """`default` and `tuned` give the cost on an instance. Returns the validation and its virtual duration."""
    costs = {"default": default, "tuned": tuned}
    options.setdefault("instances", 20)
    landscape = Scripted(choices(x=list(costs)), lambda values, at, _: costs[values["x"]](at), **options)
    scenario = replace(
        landscape.scenario,
        test=landscape.scenario.train,
        search=SearchSettings(seed=seed),
        validation=ValidationSettings(runs, wall if strict else None),
    )

    async def main():
        broker, start = Broker(SimulatedRunner(landscape), RunCache(), workers), anyio.current_time()
        incumbent = scenario.space.complete({"x": pick})
        test = await validate(broker, scenario, incumbent, wall=wall, progress=lambda done: None)
        return test, anyio.current_time() - start

    return run_in_virtual_time(main)


def test_a_real_gain_is_significant_and_keeps_every_worker_busy():
    test, seconds = validated(lambda _: 2.0, lambda _: 0.5, workers=5)
    assert (test.default_cost, test.incumbent_cost, test.runs) == (2.0, 0.5, 20)
    assert test.significant and test.speedup == 4 and test.interval == (4, 4)
    assert "4 times as fast" in test.verdict
    assert seconds <= 50 / 5 + 2


@pytest.mark.parametrize(
    ("default", "tuned", "outcome", "words"),
    [
        (lambda _: 1.0, lambda _: 2.0, "worse", "Keep the default"),
        (lambda _: 1.0, lambda at: 0.5 + at % 2, "not significant", "not significant"),
        (lambda _: 1.0, lambda at: 0.5 if at else 99.0, "mixed", "no gain is shown"),
        (lambda _: 99.0, lambda _: 99.0, "unsolved", "No test run succeeded"),
    ],
)
def test_the_verdict_claims_no_gain_that_is_not_there(default, tuned, outcome, words):
    test, _ = validated(default, tuned)
    assert test.outcome == outcome and not test.significant
    assert words in test.verdict


def test_the_default_is_run_once_when_it_is_the_incumbent():
    test, seconds = validated(lambda _: 1.0, None, pick="default")
    assert test.outcome == "default" and seconds == pytest.approx(10)


def test_timeouts_are_penalised_and_counted():
    test, _ = validated(lambda at: 99.0 if at < 2 else 1.0, lambda _: 1.0)
    assert (test.default_timeouts, test.incumbent_timeouts) == (2, 0)
    assert test.default_cost == pytest.approx((2 * 100 + 18) / 20)
    assert "counting penalties" in validated(lambda _: 99.0, lambda _: 1.0)[0].verdict


def test_many_seeds_do_not_turn_a_few_instances_into_evidence():
    test, _ = validated(lambda _: 1.0, lambda at: 0.5 if at < 5 else 1.2, instances=7, runs=280)
    assert test.sampled == "instances" and test.outcome == "not significant"
    assert test.interval[0] < 1.1


def test_a_gain_on_one_instance_is_claimed_for_that_instance_only():
    test, _ = validated(lambda _: 1.0, lambda _: 0.5, instances=1)
    assert test.significant and "not for others" in " ".join(caveats(test))


def test_a_time_limit_keeps_only_a_prefix_of_the_pairs():
    whole, _ = validated(lambda _: 0.1, lambda _: 0.1)
    slow = int(whole.pairs[3].instance)
    test, seconds = validated(lambda at: 9.0 if at == slow else 0.1, lambda _: 0.1, wall=5, seed=7)
    assert test.pairs == whole.pairs[:3] and seconds == pytest.approx(5)
    assert "3 of 20" in caveats(test)[0]


def test_only_a_derived_limit_waits_for_a_few_pairs():
    assert validated(lambda _: 5.0, lambda _: 5.0, wall=1)[0] is None
    assert validated(lambda _: 5.0, lambda _: 5.0, wall=1, strict=False)[0].runs == 8


def test_a_deterministic_target_meets_each_instance_once():
    test, _ = validated(lambda _: 1.0, lambda _: 0.5, instances=4, deterministic=True)
    assert test.runs == test.planned_runs == 4 and not test.significant


def test_a_maximised_quality_gives_a_difference_in_the_users_sign():
    test, _ = validated(lambda _: -3.0, lambda _: 4.0, measure="quality", maximize=True)
    assert (test.default_cost, test.incumbent_cost, test.gain, test.speedup) == (-3, 4, 7, None)
    assert test.significant and test.pairs[0].incumbent_cost == 4


@pytest.mark.parametrize("measure", ["quality", "runtime"])
def test_crashes_lose_and_survive_strict_json(measure):
    test, _ = validated(lambda _: 5.0, lambda at: math.nan if at else 1.0, measure=measure)
    assert test.outcome == "worse" and test.incumbent_crashes == 19
    assert Validation.from_json(json.loads(json.dumps(test.to_json(), allow_nan=False))) == test
