"""A trade-off as people see it: its points beside the default, with the knee marked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aparamils.scenario.changes import changes
from aparamils.scenario.model import Scenario
from aparamils.session.result import Result
from aparamils.space.parameter import plain
from aparamils.targets.command import tuned_command
from aparamils.validation.front import PointResult
from aparamils.wording import cost_unit, count, metric_value, number, settings

_LOGARITHMIC_SPAN = 8


@dataclass
class Point:
    label: str
    """Its number on the front, from 1; empty for a default that is not on it."""
    cost: float | None
    metrics: Mapping[str, float]
    configuration: Mapping[str, Any]
    command: list[str] | None
    changes: str
    is_default: bool
    is_knee: bool = False
    faults: list[str] = field(default_factory=list)
    """What the test found against it."""
    beaten: bool = False
    """Whether on these runs another point is better in both."""

    @property
    def marks(self) -> str:
        flags = {"default": self.is_default, "knee": self.is_knee, "beaten": self.beaten and bool(self.label)}
        return ", ".join([*(name for name, holds in flags.items() if holds), *self.faults])


class Front:
    """With the figures of the test where there was one, or else of training."""

    def __init__(self, scenario: Scenario, result: Result) -> None:
        self._scenario, test, space = scenario, result.front_test, scenario.space
        self.versus = versus = scenario.objective.versus or ""
        self.objective = result.objective
        tested = {each.configuration_id: each for each in (test.default, *test.points)} if test else {}
        self.points = [
            self._point(str(index), each.configuration, each.cost, each.metrics, tested)
            for index, each in enumerate(result.front, 1)
        ]
        if not any(point.is_default for point in self.points) and (test or result.train_comparison):
            cost = result.train_comparison.default_cost if result.train_comparison else None
            self.points.append(self._point("", space.default.active, cost, result.default_metrics, tested))
        self.basis = f"{count(min(each.runs for each in result.front), 'training run')} each, not tested"
        if test:
            self.basis = f"{count(test.runs, 'test run')} each, on {count(test.instances, 'instance')}"
            self.basis += (
                f"; time ran out before {test.planned_runs}" if test.runs < test.planned_runs else ""
            )
        metric = scenario.metrics.get(versus)
        self.signs = scenario.scorer.sign, -1.0 if metric and metric.maximize else 1.0
        self.points.sort(key=lambda point: math.inf if point.cost is None else self.signs[0] * point.cost)
        self._mark()

    def place(self, point: Point) -> tuple[float, float] | None:
        known = point.cost is not None and self.versus in point.metrics
        return (point.cost or 0.0, point.metrics[self.versus]) if known else None

    def cells(self, point: Point) -> tuple[str, str]:
        cost = number(point.cost, cost_unit(self._scenario.objective.measure))
        return cost, metric_value(self.versus, point.metrics.get(self.versus))

    def selection(self, most: int) -> list[Point]:
        """The default, the knee, both ends, and points spread evenly between them."""
        size = len(self.points)
        chosen = {index for index, point in enumerate(self.points) if point.is_default or point.is_knee}
        spread = min(size, most - len(chosen)) if size > most else size
        chosen |= {round(step * (size - 1) / max(1, spread - 1)) for step in range(spread)}
        return [self.points[index] for index in sorted(chosen)]

    def _point(
        self,
        label: str,
        values: Mapping[str, Any],
        cost: float | None,
        metrics: Mapping[str, float],
        tested: Mapping[str, PointResult],
    ) -> Point:
        configuration, faults = self._scenario.space.complete(values), []
        if test := tested.get(configuration.id):
            cost, metrics = test.cost, test.metrics
            found = {
                "wrong answers": test.wrong,
                f"suspect: it {test.suspect}": test.suspect,
                "breaks a constraint": not test.feasible,
                count(test.failures, "failed run"): test.failures and not test.wrong,
            }
            faults = [text for text, holds in found.items() if holds]
        return Point(
            label,
            cost,
            metrics,
            {name: plain(value) for name, value in configuration.active.items()},
            tuned_command(self._scenario.spec, configuration.active),
            settings(changes(self._scenario.space, self._scenario.space.default, configuration)),
            configuration == self._scenario.space.default,
            faults=faults,
        )

    def _mark(self) -> None:
        placed = [
            (point, place) for point in self.points if (place := self.place(point)) and not point.faults
        ]
        lower = [(point, (self.signs[0] * x, self.signs[1] * y)) for point, (x, y) in placed]
        for point, (x, y) in lower:
            point.beaten = any(u < x and v < y for _, (u, v) in lower)
        best = [(point, place) for point, place in placed if point.label and not point.beaten]
        if len(best) > 2:
            axes = [_scaled([place[at] for _, place in best], self.signs[at]) for at in (0, 1)]
            sums = [x + y for x, y in zip(*axes, strict=True)]
            best[min(range(1, len(best) - 1), key=sums.__getitem__)][0].is_knee = True


def spans_magnitudes(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _LOGARITHMIC_SPAN * min(values) < max(values)


def _scaled(values: list[float], sign: float) -> list[float]:
    """From 0 for the best to 1 for the worst, on the plot's scale. The knee has the least sum of both."""
    values = [sign * (math.log(value) if spans_magnitudes(values) else value) for value in values]
    return [(value - min(values)) / (max(values) - min(values) or 1.0) for value in values]
