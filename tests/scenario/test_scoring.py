import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import Scripted, choices

from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.pairs import PairList


def scenario(**keys):
    return Scripted(choices(a="xy"), None, **keys).scenario


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [("mean", 23.0), ("median", 4.0), ("q90", 100.0), ("geomean", 6400**0.2), ("adj_mean", 115 / 4)],
)
def test_statistics(statistic, expected):
    assert scenario(statistic=statistic).scorer.score([8, 1, 100, 2, 4]).cost == pytest.approx(expected)


@pytest.mark.parametrize(
    ("measure", "solved", "failed"),
    [
        ("runtime", 3, 100),
        ("quality", 7, math.inf),
        ("runlength", 7, math.inf),
        ("score", -0.25, 0),
        ("speedup", 2, 100 / 1.5),
    ],
)
def test_costs_of_each_measure(measure, solved, failed):
    scorer, instance = scenario(measure=measure).scorer, Instance("i", "1.5 SAT")
    assert scorer.cost(RunResult(Status.SUCCESS, 3, 10, 3, 3, value=7), instance) == solved
    for status in (Status.CRASH, Status.MEMOUT, Status.TIMEOUT):
        assert scorer.cost(RunResult(status, 0.001, 10, 0, 0), instance) == failed


def test_a_failure_is_worse_than_any_quality_yet_equal_failures_still_rank():
    score = scenario(measure="quality").scorer.score
    assert score([1e300, 1e300]) < score([1, math.inf]) < score([2, math.inf]) < score([math.inf, math.inf])


def test_a_maximised_geometric_mean_is_reported_in_its_own_sign():
    scorer = scenario(measure="quality", statistic="geomean", maximize=True).scorer
    assert scorer.reported(scorer.score([-2, -8])) == pytest.approx(4)


@settings(derandomize=True, max_examples=30)
@given(st.integers(1, 30), st.integers(0, 1000))
def test_every_block_of_pairs_holds_each_instance_once(count, seed):
    given = scenario(instances=count)
    pairs, again = (PairList(given.train, given.target, seed) for _ in range(2))
    assert pairs[3 * count] == again[3 * count]
    for block in range(3):
        drawn = [pairs[block * count + k].instance for k in range(count)]
        assert sorted(drawn) == sorted(given.train.instances)


def test_a_deterministic_target_gets_each_instance_once():
    given = scenario(instances=7, deterministic=True)
    assert sorted(pair.instance for pair in PairList(given.train, given.target, 0)) == list(
        given.train.instances
    )
