"""What every strategy promises, in virtual time."""

import math
from collections import Counter

import pytest
from scripted import Scripted, choices, search
from simulator.landscape import luck
from simulator.synthetic import SyntheticLandscape, Terrain

from aparamils.runs.cache import RunCache
from aparamils.runs.records import Status

PAPER = ["focused", "basic", "random", "simple"]
ALL = [*PAPER, "guided"]
SOLVER = SyntheticLandscape(Terrain(parameters=12, conditional=3, crashing=1))
GRID = choices(a=range(4), b=range(4), c=range(3))


def bowl(values, instance, seed):
    return (0.1 + abs(values["a"] - 2) + abs(values["b"] - 3) + abs(values["c"] - 1)) * (1 + instance / 10)


def ids(outcome):
    return [step.configuration.id for step in outcome.trajectory]


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize("capping", ["none", "preserving", "aggressive"])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_small_deterministic_space_is_solved_and_the_search_ends(strategy, capping, workers):
    landscape = Scripted(GRID, bowl, instances=3, deterministic=True)
    outcome, log = search(landscape, wall=1e6, strategy=strategy, capping=capping, workers=workers)
    assert (outcome.incumbent.active, outcome.stop_reason) == ({"a": 2, "b": 3, "c": 1}, "exhausted")
    complete = Counter(job.key for job, result in log if result.status is Status.SUCCESS)
    assert max(complete.values()) == 1


@pytest.mark.parametrize("strategy", ALL)
def test_a_plateau_does_not_trap_a_descent(strategy):
    landscape = Scripted(GRID, lambda *_: 1.0, instances=2, deterministic=True)
    outcome, _ = search(landscape, wall=1e6, strategy=strategy)
    assert (outcome.incumbent, outcome.stop_reason) == (GRID.default, "exhausted")


@pytest.mark.parametrize("strategy", ALL)
def test_a_space_of_one_configuration_has_nothing_to_learn(strategy):
    outcome, log = search(Scripted(choices(a="x"), lambda *_: 1.0), wall=1e6, strategy=strategy, workers=2)
    assert (outcome.stop_reason, len(log)) == ("exhausted", 1)


@pytest.mark.parametrize("strategy", ALL)
def test_one_seed_gives_one_result(strategy):
    first, second, other = (search(SOLVER, runs=300, strategy=strategy, n=5, seed=s)[1] for s in (1, 1, 2))
    assert first == second != other


@pytest.mark.parametrize("strategy", PAPER)
def test_preserving_capping_keeps_the_trajectory_and_saves_time(strategy):
    plain, capped = (
        search(SOLVER, iterations=6, strategy=strategy, n=8, capping=capping)[0]
        for capping in ("none", "preserving")
    )
    assert ids(plain) == ids(capped)
    assert capped.cpu < plain.cpu


@pytest.mark.parametrize("strategy", PAPER)
def test_a_warm_cache_changes_nothing_but_the_time(strategy):
    cache = RunCache()
    cold, warm = (search(SOLVER, iterations=6, strategy=strategy, n=8, cache=cache)[0] for _ in range(2))
    assert (ids(cold), cold.train_cost) == (ids(warm), warm.train_cost)
    assert warm.executed == 0 < cold.executed


@pytest.mark.parametrize("strategy", PAPER)
def test_more_workers_speed_one_chain_up_without_changing_it(strategy):
    one, eight = (
        search(SOLVER, iterations=6, strategy=strategy, n=8, chains=1, workers=w)[0] for w in (1, 8)
    )
    assert ids(one) == ids(eight)
    assert eight.wall < one.wall / 2


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize(("chains", "workers"), [(1, 2), (1, 8), (3, 8), (8, 3)])
def test_no_worker_idles(strategy, chains, workers):
    outcome, _ = search(SOLVER, wall=8, strategy=strategy, chains=chains, workers=workers)
    assert outcome.cpu == pytest.approx(workers * outcome.wall, rel=0.01)


@pytest.mark.parametrize("strategy", ALL)
def test_budgets_hold_exactly(strategy):
    by_runs, log = search(SOLVER, runs=57, strategy=strategy, workers=4)
    assert (by_runs.stop_reason, len(log)) == ("runs", 57)
    slow = Scripted(GRID, lambda *_: 500.0, cutoff=1000)
    by_wall, _ = search(slow, wall=7, strategy=strategy, workers=4)
    assert (by_wall.stop_reason, by_wall.wall) == ("wall", pytest.approx(7))
    by_cpu, _ = search(slow, cpu=7, strategy=strategy, workers=4)
    assert (by_cpu.stop_reason, by_cpu.cpu) == ("cpu", pytest.approx(7, abs=0.1))


@pytest.mark.parametrize("strategy", ALL)
def test_forbidden_configurations_and_inactive_parameters_never_reach_the_target(strategy):
    space = choices({"c": "a == 1", "d": "c == 1"}, ["a == 2 && b != 0"], **dict.fromkeys("abcd", range(3)))
    landscape = Scripted(space, lambda values, *rest: 9 - sum(values.values()) + luck(*rest))
    _, log = search(landscape, runs=300, strategy=strategy, n=3, workers=3)
    for values in (job.configuration.active for job, _ in log):
        assert values["a"] != 2 or values["b"] == 0
        assert ("c" in values, "d" in values) == (values["a"] == 1, values.get("c") == 1)


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize("measure", ["runtime", "quality"])
def test_a_quick_crash_never_wins(strategy, measure):
    landscape = Scripted(
        GRID, lambda v, *rest: math.nan if v["a"] in (0, 2) else bowl(v, *rest), measure=measure
    )
    outcome, _ = search(landscape, runs=400, strategy=strategy, n=3)
    assert outcome.incumbent.active["a"] in (1, 3)


@pytest.mark.parametrize("strategy", ["focused", "basic", "guided"])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ({"statistic": "mean"}, "steady"),
        ({"statistic": "q90"}, "steady"),
        ({"statistic": "median"}, "erratic"),
        ({"statistic": "geomean"}, "erratic"),
        ({"measure": "runlength"}, "steady"),
        ({"measure": "quality", "maximize": True}, "slow"),
    ],
)
def test_the_objective_decides(strategy, objective, best):
    def cost(values, instance, seed):
        return {"slow": 5.0, "steady": 1.0, "erratic": 9.0 if instance < 2 else 0.1}[values["a"]]

    landscape = Scripted(choices(a=["slow", "steady", "erratic"]), cost, deterministic=True, **objective)
    assert search(landscape, runs=500, strategy=strategy)[0].incumbent.active == {"a": best}


def test_simple_ls_stops_at_a_local_optimum_that_ils_escapes():
    costs = {(0, 0): 2.0, (1, 1): 1.0}
    landscape = Scripted(choices(a=range(5), b=range(5)), lambda v, *_: costs.get((v["a"], v["b"]), 3.0))
    found = [search(landscape, runs=500, strategy=s, n=2, random_starts=0)[0] for s in ("simple", "basic")]
    assert [outcome.train_cost for outcome in found] == [2.0, 1.0]
