import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aparamils.scenario.objective import Objective
from aparamils.scenario.scoring import Scorer
from aparamils.validation.effect import measure_effect, scores

STATISTICS = ["mean", "median", "geomean", "q90", "adj_mean"]
COST = st.one_of(st.floats(0.001, 9), st.sampled_from([1.0, 100.0, math.inf]))
CASES = st.tuples(st.sampled_from(STATISTICS), st.sampled_from(["runtime", "quality"]))


def effect(default, tuned, cutoff=math.inf, has_failed=False, **objective):
    scorer = Scorer(Objective(**objective), cutoff)
    return measure_effect(scorer, list(default), list(tuned), range(len(default)), has_failed=has_failed)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(CASES, st.lists(st.tuples(COST, st.booleans()), max_size=12), COST)
def test_a_subset_is_scored_as_the_search_would_score_it(case, rows, first):
    scorer = Scorer(Objective(case[1], case[0]), 10.0)
    costs, chosen = zip((first, True), *rows, strict=True)
    failures, cost = scores(scorer, np.array(costs), np.array([chosen], float))
    assert (failures[0], cost[0]) == pytest.approx(scorer.score(list(itertools.compress(costs, chosen))))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(CASES, st.lists(st.tuples(COST, COST), min_size=1, max_size=14), st.sampled_from([1, 0.5, 0.01]))
def test_the_estimate_the_p_value_and_the_interval_never_disagree(case, rows, factor):
    default, tuned = [a for a, _ in rows], [b * factor for _, b in rows]
    found = effect(default, tuned, 10.0, measure=case[1], statistic=case[0])
    swapped = effect(tuned, default, 10.0, measure=case[1], statistic=case[0])
    assert 0 < found.p_value == pytest.approx(swapped.p_value) and found.direction == -swapped.direction
    assert bool(found.interval) != bool(found.no_interval)
    if found.interval:
        (low, high), (null, estimate) = (
            found.interval,
            (1, found.speedup) if found.speedup else (0, found.gain),
        )
        assert low - 1e-9 <= estimate <= high * (1 + math.copysign(1e-9, high)) + 1e-9
        assert (found.p_value < 0.05) == (not low <= null <= high)


def test_for_a_mean_it_is_the_permutation_test_with_an_allowance():
    differences = np.array([3, 1.1, -0.6, 2.3, 0.7, -0.2, 1.9, 0.45])
    sums = np.array([differences @ signs for signs in itertools.product((1, -1), repeat=8)])
    found = effect(differences, [0.0] * 8, measure="quality")
    assert found.p_value == pytest.approx(1.25 * np.mean(np.abs(sums) >= differences.sum() - 1e-9))


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_equal_configurations_are_rarely_told_apart_and_a_true_ratio_is_covered(statistic):
    rng, different, covered = np.random.default_rng(0), 0, 0
    for _ in range(400):
        default, tuned = np.exp(rng.normal(0, 1, 8) + rng.normal(0, 0.5, (2, 8)))
        different += effect(default, tuned, statistic=statistic).p_value < 0.05
        low, high = effect(default, tuned / 3, statistic=statistic).interval
        covered += low <= 3 <= high
    assert different <= 0.06 * 400 and covered >= 0.93 * 400


def test_removing_ten_timeouts_in_fifty_is_a_gain_although_all_else_is_slower():
    times = np.linspace(0.5, 3, 50)
    found = effect([3000.0] * 10 + list(times[10:]), 1.02 * times, 300.0)
    assert found.direction == 1 and found.p_value < 0.01 and found.interval[0] > 1


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_large_gain_shows_on_the_fewest_instances_however_different_and_not_on_fewer(statistic):
    default = np.geomspace(0.01, 60, 40 if statistic == "q90" else 6)
    assert effect(default, default / 9, statistic=statistic).p_value < 0.05
    assert effect(default[1:], default[1:] / 9, statistic=statistic).p_value >= 0.05


@pytest.mark.parametrize(
    ("statistic", "z", "size", "tests"), [("q90", 1.28155, 40, 80), ("median", 0, 10, 200)]
)
def test_equal_quantiles_are_no_gain_where_the_spreads_differ(statistic, z, size, tests):
    hardness = np.random.default_rng(1).normal(0, 1, (tests, size)) - z
    found = [effect(np.exp(0.3 * each), np.exp(each), statistic=statistic) for each in hardness]
    assert sum(each.p_value < 0.05 and each.direction > 0 for each in found) <= 0.025 * tests


def test_an_equal_mean_is_no_gain_where_it_wins_on_easy_instances_and_scales_worse():
    rng, gains = np.random.default_rng(0), 0
    for hardness in rng.normal(0, 1, (150, 100)):
        default, tuned = np.exp(rng.normal([hardness, 1.4 * hardness - 0.48], 0.3))
        found = effect(default, tuned)
        gains += found.p_value < 0.05 and found.direction > 0
    assert gains <= 0.04 * 150


def test_a_share_of_the_level_raises_the_p_value_and_widens_the_interval():
    default, tuned = np.exp(np.random.default_rng(0).normal([[0.3], [0]], 0.2, (2, 30))).tolist()
    whole, part = (
        measure_effect(Scorer(Objective(), math.inf), default, tuned, range(30), share=s) for s in (1, 0.1)
    )
    assert part.p_value == pytest.approx(10 * whole.p_value)
    assert part.interval[0] < whole.interval[0] < whole.interval[1] < part.interval[1]


def test_there_is_no_interval_where_the_sample_cannot_support_one():
    times = list(np.linspace(1, 1.2, 20))
    halved = [t / 2 for t in times]
    assert effect(times, halved, 60.0).interval == (2, 2)
    assert "at least 6" in effect(times[:5], halved[:5]).no_interval
    assert "quantile" in effect(times, halved, statistic="q90").no_interval
    assert "timeouts" in effect([600.0, *times], [0.5, *halved], 60.0).no_interval
    assert "timeouts" in effect(times, halved, 60.0, has_failed=True).no_interval


def test_the_largest_finite_costs_are_safe():
    found = effect([1.7e308] * 8, [-1.7e308] * 8, measure="quality")
    assert (found.direction, found.gain, found.interval) == (1, None, None) and found.p_value < 0.05


def test_a_winner_is_not_supposed_to_time_out_where_only_the_loser_has():
    rng = np.random.default_rng(0)
    default = np.concatenate([np.full(4, 30.0), rng.lognormal(-1, 0.6, 96).clip(max=2.9)])
    tuned = rng.lognormal(-3.5, 2.2, 100).clip(max=2.5)
    found = measure_effect(Scorer(Objective(), 3.0), default.tolist(), tuned.tolist(), range(100))
    assert found.direction == 1 and found.p_value < 0.05
