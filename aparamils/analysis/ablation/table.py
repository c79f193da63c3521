"""An ablation's steps and its ladder as rows of text."""

from typing import NamedTuple

from aparamils.analysis.ablation.record import Ablation, Step
from aparamils.analysis.overview import metric_names
from aparamils.scenario.model import Scenario
from aparamils.validation.evidence import gain_label, gain_text, outcome_text
from aparamils.wording import cost_unit, count, metric_value, number, settings

_MOST_NAMED = 4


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

    start = row(ablation.baseline, Step({}, ablation.default_cost, None, ablation.default_metrics))
    return ["Cost", *names], [start, *(row(ablation.describe(step), step) for step in ablation.steps)]


def ladder_table(scenario: Scenario, ablation: Ablation) -> tuple[str, list[list[str]]]:
    """A title, and a row of heads before one for each rung."""
    unit, first = cost_unit(scenario.objective.measure), ablation.ladder[0]
    rows, before = [], dict[str, object]().items()
    for rung in ablation.ladder:
        adds = bool(before) and before <= rung.changes.items()
        new = {name: value for name, value in rung.changes.items() if not adds or (name, value) not in before}
        what = (
            count(len(new), "more change" if adds else "change") if len(new) > _MOST_NAMED else settings(new)
        )
        verdict = outcome_text(rung) + ", but breaks a constraint" * (not rung.feasible)
        rows.append([str(len(rung.changes)), gain_text(rung, unit), verdict, "+ " * adds + what])
        before = rung.changes.items()
    basis = (
        count(first.runs, "test run")
        if first.name == "test"
        else f"{count(first.runs, 'training run')}, which flatter it"
    )
    heads = ["Changes", f"{gain_label(ablation.ladder[-1])} (95% interval)", "Verdict", "Values"]
    return f"The gain over {ablation.baseline} with few changes, on {basis}", [heads, *rows]
