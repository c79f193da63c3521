import math
import statistics
import tracemalloc

import pytest
from scripted import Scripted, choices, search
from simulator.landscape import luck
from simulator.synthetic import SyntheticLandscape, Terrain

from aparamils.runs.records import Status
from aparamils.space.parameter import Range
from aparamils.space.space import compile_space


def function(cost, *parameters, **objective):
    space = compile_space(parameters)
    return Scripted(
        space, lambda v, *_: cost(**v), instances=1, deterministic=True, measure="quality", **objective
    )


def branin(x, y):
    valley = y - 5.1 / (4 * math.pi**2) * x * x + 5 / math.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


def test_branin_is_solved_to_a_thousandth_in_300_runs():
    landscape = function(branin, Range("x", -5, 10, 0), Range("y", 0, 15, 0))
    found = [search(landscape, runs=300, seed=seed, workers=1 + seed % 2)[0].train_cost for seed in range(7)]
    assert statistics.median(found) - 0.397887 < 0.001


def test_tiny_values_on_a_log_scale_are_found():
    landscape = function(lambda tol: abs(math.log(tol / 3.3e-8)), Range("tol", 1e-8, 1, 0.01, log=True))
    assert search(landscape, runs=150)[0].incumbent.active["tol"] == pytest.approx(3.3e-8, rel=0.01)


def test_an_integer_between_the_grid_points_is_found_before_the_search_ends():
    landscape = function(lambda k: -1 if k == 17 else luck(k), Range("k", 0, 40, 0, integer=True))
    outcome, _ = search(landscape, runs=1000)
    assert (outcome.incumbent.active, outcome.stop_reason) == ({"k": 17}, "exhausted")


def test_it_beats_focused_ils_at_a_short_budget():
    ratios = []
    for seed in range(4):
        landscape = SyntheticLandscape(Terrain(seed=100 + seed))
        guided, focused = (
            search(landscape, runs=700, strategy=s, workers=2)[0] for s in ("guided", "focused")
        )
        ratios.append(
            landscape.true_cost(focused.incumbent.active) / landscape.true_cost(guided.incumbent.active)
        )
    assert statistics.geometric_mean(ratios) > 1.3


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_a_pair_of_values_that_only_pays_together_and_says_what_mattered(seed):
    def cost(values, instance, seed):
        together = 0.3 if values["a"] == values["b"] == 1 else 1.5 if values["a"] != values["b"] else 1.0
        return together * (0.7 + 0.6 * luck(values, instance, seed))

    outcome, _ = search(Scripted(choices(**dict.fromkeys("abcdefghij", range(2))), cost), runs=400, seed=seed)
    assert outcome.incumbent.active["a"] == outcome.incumbent.active["b"] == 1
    assert set(list(outcome.importance)[:2]) == {"a", "b"}


def test_rare_timeouts_cost_a_configuration_that_is_usually_fast_the_race():
    def cost(values, instance, seed):
        return 0.5 if values["a"] == 0 else 99 if luck(instance, seed) < 0.1 else 0.2

    landscape = Scripted(choices(a=range(2), b=range(3)), cost)
    assert [search(landscape, runs=600, seed=seed)[0].incumbent.active["a"] for seed in range(3)] == [0, 0, 0]


def test_one_unlucky_first_run_does_not_lose_the_best_configuration():
    seeds = []

    def cost(values, instance, seed):
        seeds.append(seed)
        return 1.0 if values["a"] == 0 else 1.5 if seed == seeds[0] else 0.5

    assert search(Scripted(choices(a=range(2)), cost), runs=60)[0].incumbent.active == {"a": 1}


def test_a_default_that_lost_on_unlucky_first_pairs_wins_the_final_race():
    seeds = []

    def cost(values, instance, seed):
        seeds.append(seed)
        if any(values.values()):
            return 0.5 + luck(values, seed)
        return 1.1 if seed in list(dict.fromkeys(seeds))[:3] else 0.6

    landscape = Scripted(choices(**dict.fromkeys("abcdefgh", range(4))), cost)
    assert search(landscape, runs=500)[0].incumbent == landscape.scenario.space.default


def test_the_incumbent_rests_on_complete_runs_on_the_first_pairs():
    outcome, log = search(SyntheticLandscape(Terrain()), runs=400, workers=2)
    own = [(job, result) for job, result in log if job.configuration == outcome.incumbent]
    complete = {job.pair for job, result in own if result.status is Status.SUCCESS or job.captime == 5}
    assert len(complete) >= outcome.incumbent_runs > 10


def test_hundreds_of_parameters_are_screened():
    landscape = SyntheticLandscape(
        Terrain(parameters=400, conditional=100, decisive=3, effect=0.5, noise=0.2)
    )
    outcome, _ = search(landscape, runs=600, workers=2)
    assert landscape.true_cost(outcome.incumbent.active) < 0.7 * landscape.true_cost({})


@pytest.mark.parametrize(("runs", "workers"), [(12, 1), (12, 2), (30, 2), (30, 8), (200, 64)])
@pytest.mark.parametrize("measure", ["quality", "runtime"])
def test_a_tiny_budget_is_not_spent_on_probes_that_are_never_raced(runs, workers, measure):
    def cost(values, instance, seed):
        return 0.1 + 0.1 * (values["x"] - 7) ** 2 * (1 + 0.1 * luck(values, instance, seed))

    space = compile_space([Range("x", 0, 10, 0.5), Range("idle", 0, 1, 0.5)])
    landscape = Scripted(space, cost, measure=measure)
    found = [search(landscape, runs=runs, workers=workers, seed=seed)[0].incumbent for seed in range(5)]
    misses = [abs(each.active["x"] - 7) for each in found]  # the default misses by 6.5
    assert statistics.mean(misses) < (2 if runs == 12 else 0.2)
    assert max(misses) < (4.5 if runs == 12 else 0.5)


def test_probes_are_not_given_the_cutoff_because_most_runs_stagnate():
    def cost(values, instance, seed):
        return 0.01 if luck(values, instance, seed) < 0.4 else 99

    _, log = search(Scripted(choices(**dict.fromkeys("abcdef", range(5))), cost), runs=80)
    assert statistics.median(job.captime for job, _ in log[20:60]) < 0.1


def test_a_race_lost_on_few_pairs_is_repeated_as_the_search_ages():
    seeds = []

    def cost(values, instance, seed):
        seeds.append(seed)
        return 1.0 if values["a"] == 0 else 3.0 if seed in list(dict.fromkeys(seeds))[:3] else 0.2

    assert search(Scripted(choices(a=range(2)), cost), runs=400)[0].incumbent.active == {"a": 1}


def test_under_a_geometric_mean_the_scale_of_an_instance_changes_nothing():
    def found(base):
        def cost(values, instance, seed):
            loss = sum((value - 0.3) ** 2 for value in values.values())
            return base ** (instance % 5) * (1 + 0.1 * loss + 0.01 * luck(seed))

        space = compile_space([Range(name, 0, 1, 0.9) for name in "abc"])
        landscape = Scripted(space, cost, instances=30, measure="quality", statistic="geomean")
        return search(landscape, runs=120)[0].incumbent.assignment

    assert found(10) == found(1) == pytest.approx([0.3] * 3, abs=0.2)


def test_a_value_that_hangs_once_in_25_runs_is_avoided():
    def cost(values, instance, seed):
        if values["a"] == 1 and luck("hang", values, instance, seed) < 0.04:
            return 99
        return 0.2 * (0.6 if values["a"] == 1 else 1) * (0.8 + 0.4 * luck(values, instance, seed))

    landscape = Scripted(choices(**dict.fromkeys("abcd", range(3))), cost)
    assert all(search(landscape, cpu=100, seed=seed)[0].incumbent.active["a"] != 1 for seed in range(3))


def test_thousands_of_parameters_take_little_memory():
    landscape = function(lambda **v: sum(v.values()), *(Range(f"p{k}", 0, 2, 1, True) for k in range(3000)))
    tracemalloc.start()
    outcome, _ = search(landscape, runs=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.train_cost < 3000
    assert peak < 3000**2 * 8


def test_more_budget_is_advised_while_it_still_pays():
    terrain, small = SyntheticLandscape(Terrain()), Scripted(choices(a=range(3)), lambda v, *_: 3 - v["a"])
    advice = [search(each, runs=200)[0].search.strategy.more_budget_pays() for each in (terrain, small)]
    assert advice == [True, False]
