"""Builds the stored portfolio from a table of results."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aparamils.portfolio.choice import AUTO_SIZE, Problem, Rule, choose
from aparamils.portfolio.features import Features
from aparamils.portfolio.portfolio import stored_member
from aparamils.portfolio.schedules import Floats, Schedule, finishing_times
from aparamils.portfolio.selector import FeatureTable
from aparamils.portfolio.table import Table
from aparamils.scenario.model import Scenario


def most_members(scenario: Scenario) -> int:
    size = scenario.portfolio.size
    return size if isinstance(size, int) else AUTO_SIZE


def usable_cores(scenario: Scenario) -> int:
    """Members can run side by side only if the first to finish wins, or if each prints its quality."""
    is_possible = scenario.scorer.timed or scenario.objective.measure == "quality"
    return scenario.portfolio.cores if is_possible else 1


def build_portfolio(
    scenario: Scenario,
    table: Table,
    features: Sequence[Features],
    listed: Mapping[str, Features],
    overhead: float,
) -> dict[str, Any]:
    """The data of a `Portfolio`. `features` are those of the table's instances; `listed` are a file's."""
    problem = Problem(
        table.times,
        table.clock,
        most_members(scenario),
        usable_cores(scenario),
        feature_table(features),
        overhead,
    )
    rule, held_out = choose(problem)
    if rule.kind == "single":
        rule = Rule("single", (((0, table.clock.limit),),))
    winners = _winners(problem, rule)
    used = {member for schedule in rule.schedules() for core in schedule for member, _ in core}
    columns = sorted(used, key=lambda column: (-winners.count(column), column))
    places = {column: place for place, column in enumerate(columns)}
    stored = rule.renumbered(places)
    names = stored.selector["names"] if stored.selector else []
    seconds = [each.seconds for each in features if each.values] or [0.0]
    return {
        "kind": rule.kind,
        "members": [stored_member(scenario.space, table.configurations[column]) for column in columns],
        "schedule": _open_ended(stored.schedule),
        "first": [[list(each) for each in core] for core in stored.first],
        "selector": stored.selector
        and stored.selector | {"menu": list(map(_open_ended, stored.selector["menu"]))},
        "features": {
            "seconds": sum(seconds) / len(seconds),
            "limit": min(max(10 * max(seconds), 1.0), max(scenario.target.cutoff / 2, 2 * max(seconds))),
            "table": {
                name: [row.seconds, *map(row.values.get, names)] for name, row in listed.items() if names
            },
        },
        "training": {
            "instances": [instance.name for instance in table.instances],
            "winners": [None if column is None else places[column] for column in winners],
            "cross_validated": {kind: _cost(scenario, table, finish) for kind, finish in held_out.items()},
            "virtual_best": _cost(scenario, table, table.times[..., columns].min(axis=2)),
            "contributions": [_contribution(scenario, table, columns, c, winners) for c in columns],
            "costs": _curves(scenario, table, columns, held_out.get(rule.kind, problem.finish(rule))),
        },
    }


def feature_table(features: Sequence[Features]) -> FeatureTable | None:
    """A command whose list of numbers has an unusual length is not believed, since places would shift."""
    lengths = Counter(len(each.values) for each in features if "f0" in each.values)
    usual = max(lengths, key=lengths.__getitem__, default=0)
    rows = [each.values if "f0" not in each.values or len(each.values) == usual else {} for each in features]
    if not (names := list(dict.fromkeys(name for row in rows for name in row))):
        return None
    values = np.array([[row.get(name) for name in names] for row in rows], float)
    return FeatureTable(names, values, np.array([each.seconds for each in features]))


def _open_ended(schedule: Schedule) -> list[list[list[Any]]]:
    return [[*map(list, core[:-1]), [core[-1][0], None]] for core in schedule]


def _winners(problem: Problem, rule: Rule) -> list[int | None]:
    """The member whose result each instance gets, in the first repetition."""
    winners: list[int | None] = []
    for times, schedule in zip(problem.times[0], problem.schedules(rule), strict=True):
        stage = rule.first if np.isfinite(finishing_times(times, rule.first)) else schedule
        ends = [
            (sum(seconds for _, seconds in core[:at]) + times[member], member)
            for core in stage
            for at, (member, seconds) in enumerate(core)
            if times[member] <= seconds
        ]
        winners.append(min(ends)[1] if ends else None)
    return winners


def _cost(scenario: Scenario, table: Table, finish: Floats) -> float | None:
    """By the scenario's statistic, in the user's sign."""
    costs, scorer = table.clock._replace(is_geometric=False).cost(finish), scenario.scorer
    return scorer.reported(scorer.score(costs.ravel().tolist()))


def _contribution(
    scenario: Scenario, table: Table, columns: list[int], column: int, winners: list[int | None]
) -> dict[str, Any]:
    """A member's marginal contribution is by how much the virtual best gets worse without it."""
    others = table.times[..., [each for each in columns if each != column]]
    return {
        "wins": winners.count(column),
        "solves": round(float(table.is_solved[:, column].sum())),
        "virtual_best_without": _cost(scenario, table, others.min(axis=2)) if others.size else None,
    }


def _curves(
    scenario: Scenario, table: Table, columns: list[int], finish: Floats
) -> dict[str, list[float | None]]:
    """Each instance's cost for a cactus plot; None if it is unsolved."""
    times = table.times[0]
    curves = {"single": times[:, 0], "portfolio": finish[0], "virtual_best": times[:, columns].min(axis=1)}
    if scenario.baseline in table.configurations:
        curves["default"] = times[:, table.configurations.index(scenario.baseline)]
    sign, limit = scenario.scorer.sign, table.clock.limit
    return {
        name: [sign * cost if math.isfinite(cost) and cost <= limit else None for cost in costs.tolist()]
        for name, costs in curves.items()
    }
