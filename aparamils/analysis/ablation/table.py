"""An ablation's steps as rows of text."""

from typing import NamedTuple

from aparamils.analysis.ablation.record import Ablation, Step
from aparamils.analysis.overview import metric_names
from aparamils.scenario.model import Scenario
from aparamils.wording import cost_unit, metric_value, number


class Row(NamedTuple):
    change: str
    figures: list[str]
    """The cost and the metrics."""
    share: float | None


def ablation_table(scenario: Scenario, ablation: Ablation) -> tuple[list[str], list[Row]]:
    """The heads of the figures, and a row for the default and each step."""
    names, unit = metric_names(scenario, ablation.default_metrics), cost_unit(scenario.objective.measure)

    def row(change: str, step: Step) -> Row:
        fault = " (wrong answers)" if step.wrong else "" if step.feasible else " (breaks a constraint)"
        metrics = [metric_value(name, step.metrics.get(name)) for name in names]
        return Row(change + fault, [number(step.cost, unit), *metrics], step.share)

    start = row("the default", Step({}, ablation.default_cost, None, ablation.default_metrics))
    return ["Cost", *names], [start, *(row(ablation.describe(step), step) for step in ablation.steps)]
