"""Metrics as the measure, constraints and trade-offs, in virtual time."""

import math
from dataclasses import replace

import pytest
from scripted import Scripted, choices, run_search, search
from simulator.landscape import luck

from aparamils.errors import InputError
from aparamils.runs.cache import RunCache
from aparamils.scenario.model import Metric
from aparamils.space.parameter import Range
from aparamils.space.space import compile_space

SPACE = choices(level=[5, 1, 2, 3, 4, 6, 7, 8, 9], fast=range(2), dense=range(2))


def compressor(**keys):
    """Higher levels are slower and smaller. `fast` and `dense` are gains at no price."""

    def seconds(values, instance, seed):
        return 0.01 * 1.5 ** values["level"] * 0.7 ** values["fast"] * (1 + instance)

    def metrics(values, instance, seed):
        return {"size": (200 - 10 * values["level"] - 21 * values["dense"]) * 10**instance}

    return Scripted(SPACE, seconds, **{"instances": 3, "deterministic": True, "metrics": metrics, **keys})


@pytest.mark.parametrize("strategy", ["guided", "focused", "basic"])
@pytest.mark.parametrize(("maximize", "level"), [(False, 8), (True, 1)])
def test_a_metric_is_the_measure_and_a_missing_one_never_wins(strategy, maximize, level):
    def metrics(values, instance, seed):
        return {} if values["level"] == 9 and instance == 2 else {"size": 10.0 - values["level"]}

    landscape = compressor(measure="size", maximize=maximize, metrics=metrics)
    outcome, _ = search(landscape, runs=200, strategy=strategy)
    assert (outcome.incumbent.active["level"], outcome.train_cost) == (level, 10 - level)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize(("constraint", "level"), [("size <= default.size", 3), ("size <= 3700", 8)])
def test_the_fastest_feasible_configuration_wins_also_where_the_default_is_not(constraint, level, workers):
    standing = search(compressor(subject_to=(constraint,)), runs=90, workers=workers)[0].standing
    assert standing.feasible
    assert standing.incumbent.configuration.active == {"level": level, "fast": 1, "dense": 1}


def test_without_a_feasible_configuration_the_nearest_miss_is_shown():
    standing = search(compressor(subject_to=("size <= 1",)), runs=80)[0].standing
    assert not standing.feasible
    assert standing.incumbent.metrics["size"] == pytest.approx(89 * 37)


def test_a_configuration_that_lacks_a_constrained_metric_is_infeasible():
    landscape = compressor(
        subject_to=("size <= 9",), metrics=lambda v, *_: {"size": 1} if v["level"] > 3 else {}
    )
    assert search(landscape, runs=90)[0].incumbent.active["level"] == 4


@pytest.mark.parametrize("instances", [1, 5])
def test_the_search_works_along_the_boundary(instances):
    landscape = Scripted(
        compile_space([Range(name, 0, 1, 0.1) for name in "xyz"]),
        lambda v, *_: -sum(v.values()),
        metrics=lambda v, instance, _: {
            "load": (0.1 + math.hypot(*v.values())) * (1 + instance) / (1 + instances) * 2
        },
        instances=instances,
        deterministic=True,
        measure="quality",
        subject_to=("load <= 1.1",),
    )
    outcome, _ = search(landscape, runs=50 * instances)
    assert -math.sqrt(3) <= outcome.train_cost < -0.95 * math.sqrt(3)


def levels(standing):
    assert all(
        point.configuration.active["fast"] == point.configuration.active["dense"] == 1
        for point in standing.front
    )
    return [point.configuration.active["level"] for point in standing.front]


@pytest.mark.parametrize("workers", [1, 8])
def test_the_front_is_found_and_its_cheapest_point_is_the_incumbent(workers):
    outcome, _ = search(compressor(versus="size"), runs=200, workers=workers)
    assert levels(outcome.standing) == list(range(1, 10))
    assert outcome.standing.front[0].configuration == outcome.incumbent


def test_a_front_keeps_to_the_constraints_and_to_the_direction_of_its_metric():
    landscape = compressor(
        versus="ratio",
        subject_to=("ratio >= 5",),
        metrics=lambda v, *_: {"ratio": v["level"] + 1.5 * v["dense"]},
    )
    landscape.scenario = replace(landscape.scenario, metrics={"ratio": Metric(maximize=True)})
    assert levels(search(landscape, runs=200)[0].standing) == list(range(4, 10))


def test_all_points_of_a_noisy_front_rest_on_the_same_pairs_and_none_covers_another():
    landscape = compressor(versus="size", deterministic=False)
    landscape.cost = lambda values, *run: 1.5 ** values["level"] * 0.01 * (0.5 + luck(values, *run))
    front = search(landscape, runs=300, workers=3)[0].standing.front
    assert len({point.runs for point in front}) == 1 < front[0].runs
    assert [p.cost for p in front] == sorted({p.cost for p in front})
    assert [p.metrics["size"] for p in front] == sorted({p.metrics["size"] for p in front}, reverse=True)


@pytest.mark.parametrize("further_runs", [0, 1])
def test_a_resumed_search_has_its_front_whole(further_runs):
    landscape, cache = compressor(versus="size"), RunCache()
    before = run_search(landscape, cache=cache, runs=70).standing()
    after = run_search(
        landscape,
        cache=cache,
        runs=further_runs,
        recall=before.incumbent.runs,
        resume_from=before.incumbent.configuration,
        remembered=[(point.configuration, point.runs) for point in before.front],
    ).standing()
    assert len(before.front) > 3
    for old in before.front:
        assert any(new.cost <= old.cost and new.metrics["size"] <= old.metrics["size"] for new in after.front)


@pytest.mark.parametrize("keys", [{"versus": "size"}, {"subject_to": ("size < 9",)}])
def test_the_papers_strategies_refuse_constraints_and_trade_offs(keys):
    with pytest.raises(InputError, match="neither subject_to nor versus"):
        search(compressor(**keys), runs=9, strategy="focused")


@pytest.mark.parametrize("strategy", ["guided", "focused"])
def test_a_geometric_mean_of_negative_costs_is_refused(strategy):
    landscape = Scripted(SPACE, lambda v, *_: v["level"] - 4.5, measure="quality", statistic="geomean")
    with pytest.raises(InputError, match="no geometric mean"):
        search(landscape, runs=200, strategy=strategy)


def test_a_bound_on_each_instance_rules_out_what_only_meets_the_mean():
    def metrics(values, instance, seed):
        return {"size": 109 if values["fast"] and instance == 3 else 99 if values["fast"] else 100}

    bound = ("size <= 1.02 * default.size",)
    found = [
        search(compressor(instances=6, metrics=metrics, **{key: bound}), runs=150)[0].incumbent.active["fast"]
        for key in ("subject_to", "subject_to_each")
    ]
    assert found == [1, 0]
