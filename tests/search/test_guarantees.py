"""What the guided search promises on any landscape, at any budget, with any number of workers."""

import math
import random
import sys
from collections import defaultdict
from statistics import median

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scripted import Scripted, choices, run_search, search
from simulator.landscape import luck
from simulator.worlds import World

from aparamils.runs.records import Status
from aparamils.scenario.changes import changes
from aparamils.space.parameter import Range
from aparamils.space.space import compile_space

SPACE = choices(a=range(4), b=range(4), c=range(3))
SEEDS = st.integers(0, 10**6)
WORKERS = st.sampled_from([1, 2, 5, 24])


def quickly(examples):
    return settings(derandomize=True, deadline=None, max_examples=examples, phases=[Phase.generate])


def world(seed, instances, **objective):
    """Easy and hard instances that want different values, and values that time out on a few."""

    def cost(values, instance, _):
        family, seconds = instance % 2, 1.0 if instance % 2 else 0.01
        for name, value in values.items():
            if value and luck(seed, name, value, instance, "trap") < 0.04:
                return 99.0
            seconds *= 3 ** (2 * luck(seed, name, value, family) - 1) if value else 1
        return seconds

    return Scripted(SPACE, cost, instances=instances, deterministic=True, **objective)


def complete_costs(landscape, log):
    costs, scorer = defaultdict(dict), landscape.scenario.scorer
    for job, result in log:
        if result.status is not Status.TIMEOUT or job.captime == scorer.cutoff:
            costs[job.configuration][job.pair] = scorer.cost(result, job.pair.instance)
    return costs


@quickly(20)
@given(SEEDS, st.integers(2, 12), st.integers(2, 90), WORKERS, st.sampled_from(["runtime", "quality"]))
def test_the_result_is_no_worse_than_the_default_on_the_pairs_that_both_ran(
    seed, instances, runs, workers, measure
):
    landscape = world(seed, instances, measure=measure)
    outcome, log = search(landscape, runs=runs, workers=workers, seed=seed)
    costs = complete_costs(landscape, log)
    own, default = costs[outcome.incumbent], costs[SPACE.default]
    # A capped run of the default took at least its captime, and one of the result is no evidence for it.
    default |= {
        j.pair: j.captime for j, _ in log if j.configuration == SPACE.default and j.pair not in default
    }
    shared = [pair for pair in own if pair in default]
    exact = [pair for pair in shared if pair in complete_costs(landscape, log)[SPACE.default]]
    assert any(sum(own[pair] - default[pair] for pair in pairs) <= 1e-9 for pairs in (exact, shared))


@quickly(8)
@given(SEEDS, WORKERS)
def test_a_result_does_not_rest_on_a_few_easy_pairs(seed, workers):
    landscape = world(seed, 10)
    outcome, _ = search(landscape, runs=200, workers=workers, seed=seed)

    def true_cost(configuration):
        times = (landscape.cost(configuration.active, instance, 0) for instance in range(10))
        return sum(seconds if seconds <= 10 else 100 for seconds in times)

    assert outcome.incumbent_runs == 10
    assert true_cost(outcome.incumbent) <= true_cost(SPACE.default)


def test_many_workers_do_not_replace_the_incumbent_faster_than_its_pairs_grow():
    outcomes = [search(World("families", seed), cpu=300, workers=16, seed=0)[0] for seed in range(8, 15)]
    assert median(outcome.incumbent_runs for outcome in outcomes) >= 10


@quickly(20)
@given(SEEDS, st.integers(1, 3), st.integers(1, 50), WORKERS, st.sampled_from(["runtime", "quality"]))
def test_the_best_of_those_measured_on_every_pair_is_returned(seed, instances, runs, workers, measure):
    landscape = world(seed, instances, measure=measure)
    outcome, log = search(landscape, runs=runs, workers=workers, seed=seed)
    costs = complete_costs(landscape, log)
    totals = {c: sum(each.values()) for c, each in costs.items() if len(each) == instances}
    if SPACE.default in totals:
        best = min(totals, key=totals.get)
        if totals[outcome.incumbent] != pytest.approx(totals[best]):  # then it was simplified
            assert (
                changes(SPACE, SPACE.default, outcome.incumbent).items()
                < changes(SPACE, SPACE.default, best).items()
            )
            assert totals[outcome.incumbent] <= 1.03 * totals[best]


@quickly(6)
@given(SEEDS, st.sampled_from([1, 4]), st.sampled_from([0.001, 0.01]))
def test_a_challenger_that_is_slow_on_easy_instances_wins_on_the_hard_ones(seed, workers, easy):
    def cost(values, instance, _):
        return 0.5 if values["a"] == 3 else 5 if instance % 2 else easy

    landscape = Scripted(choices(**dict.fromkeys("abc", range(5))), cost, deterministic=True)
    assert search(landscape, runs=300, workers=workers, seed=seed)[0].incumbent.active["a"] == 3


@quickly(6)
@given(SEEDS, st.sampled_from([1, 8]), st.sampled_from([99.0, math.nan]))
def test_while_nothing_is_solved_the_search_explores_widely(seed, workers, failure):
    needed = random.Random(seed).choices(range(1, 5), k=2)
    space = choices(**dict.fromkeys("abcdef", range(5)))
    landscape = Scripted(space, lambda v, *_: 1.0 if [v["a"], v["b"]] == needed else failure, instances=20)
    assert search(landscape, runs=200, workers=workers, seed=seed)[0].train_cost == 1.0


@quickly(6)
@given(SEEDS, WORKERS, st.sampled_from(["guided", "focused", "basic", "random"]))
def test_a_remembered_incumbent_is_not_lost(seed, workers, strategy):
    rng = random.Random(seed)
    best = {name: round(rng.uniform(-5, 5), 3) for name in "abcdef"}
    space = compile_space([Range(name, -6, 5, 4) for name in best])
    landscape = Scripted(
        space,
        lambda v, *_: sum((v[k] - best[k]) ** 2 for k in best),
        instances=3,
        deterministic=True,
        measure="quality",
    )
    keys = {"strategy": strategy, "workers": workers, "seed": seed}
    found = run_search(landscape, runs=60, settings=keys, remembered=[(space.complete(best), 0)])
    assert found.standing().incumbent.cost == 0


@quickly(12)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2),
    st.sampled_from([sys.float_info.max, -sys.float_info.max, 5e-324]),
    st.sampled_from([1, 4]),
    st.booleans(),
)
@pytest.mark.filterwarnings("error")
def test_any_finite_cost_is_safe(costs, extreme, instances, maximize):
    table = [*costs, extreme, 1.0]
    landscape = Scripted(
        SPACE,
        lambda v, *_: table[v["a"]],
        instances=instances,
        deterministic=True,
        measure="quality",
        maximize=maximize,
    )
    outcome, _ = search(landscape, runs=200)
    assert outcome.train_cost == pytest.approx((max if maximize else min)(table))


@quickly(3)
@given(SEEDS)
def test_tight_clauses_are_kept_and_leave_room_to_improve(seed):
    names = [f"p{k}" for k in range(20)]
    space = choices(forbidden=[" + ".join(names) + " > 4"], **dict.fromkeys(names, range(3)))
    landscape = Scripted(
        space,
        lambda v, *_: 100 - v["p0"] - 3 * v["p17"] - 2 * v["p9"],
        instances=1,
        deterministic=True,
        measure="quality",
    )
    outcome, log = search(landscape, runs=70, workers=2, seed=seed)
    assert all(sum(job.configuration.assignment) <= 4 for job, _ in log)
    assert outcome.train_cost <= 92


@pytest.mark.parametrize("seed", range(3))
def test_one_wave_of_runs_improves_on_the_default(seed):
    landscape = Scripted(
        choices(**dict.fromkeys("abcdef", range(5))),
        lambda v, instance, _: 100 - sum(v.values()) + instance,
        deterministic=True,
        measure="quality",
    )
    assert sum(search(landscape, runs=40, workers=32, seed=seed)[0].incumbent.assignment) > 0
