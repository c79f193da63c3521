"""Chooses the data for the report's plots, and says how to read them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aparamils.analysis.front import Front
from aparamils.analysis.report import plots as draw
from aparamils.analysis.report.markup import Html, section, tag
from aparamils.analysis.report.verdicts import command_block
from aparamils.scenario.model import Scenario
from aparamils.session.events import RunRecord
from aparamils.session.result import Result
from aparamils.validation.findings import PairResult
from aparamils.wording import cost_unit


class Plot(NamedTuple):
    title: str
    draw: Callable[[Axes], None]
    caption: str


def figure(scenario: Scenario, result: Result) -> Figure:
    """All of the report's plots side by side, for Python's users."""
    found = [
        *([_front(scenario, Front(scenario, result))] if result.front else []),
        *_plots(scenario, result),
    ]
    whole = Figure(figsize=(draw.SIZE[0] * max(1, len(found)), draw.SIZE[1] + 0.5), layout="constrained")
    for at, plot in enumerate(found, 1):
        axes = whole.add_subplot(1, len(found), at)
        plot.draw(axes)
        axes.set_title(plot.title, loc="left", pad=42)
    return whole


def plots(scenario: Scenario, result: Result) -> Html:
    figures = [tag("figure", tag("h3", each.title), *shown(each)) for each in _plots(scenario, result)]
    return section("Search and comparison", tag("div.figures", *figures)) if figures else Html()


def trade_off(scenario: Scenario, result: Result) -> Html:
    """The section on a front: its plot, and each point's command."""
    if not result.front:
        return Html()
    front, entries = Front(scenario, result), []
    for point in front.points:
        cost, versus = front.cells(point)
        figures = tag("span", f"{cost}, {front.versus} {versus}")
        title = tag("p", tag("b", point.label or "\u2013"), figures, tag("i", point.marks))
        block = command_block(scenario, point.command, point.configuration)
        entries.append(tag("div.point", title, block, id=f"point-{point.label or 'default'}"))
    plot = tag("figure", *shown(_front(scenario, front)))
    return section("Trade-off", tag("div.columns", plot, tag("div.points", *entries)))


@style.context("default")  # a matplotlibrc must not restyle the page, or call LaTeX
def shown(plot: Plot) -> tuple[Html, Html]:
    return draw.svg(plot.draw, plot.title), tag("figcaption", plot.caption)


def _front(scenario: Scenario, front: Front) -> Plot:
    units = cost_unit(scenario.objective.measure), cost_unit(front.versus)
    x, y = (f"{n} ({u})" if u else n for n, u in zip((front.objective, front.versus), units, strict=True))
    caption = (
        f"Means of {front.basis}. Past the knee, each further gain on one axis costs much on the other. "
        "A click on a point leads to its command."
    )
    return Plot("The trade-off", partial(draw.front, trade_off=front, x=x, y=y), caption)


def _plots(scenario: Scenario, result: Result) -> list[Plot]:
    scorer, found = scenario.scorer, []
    if costed := [row for row in result.trajectory if row.cost is not None]:
        caption = "Each dot is an incumbent that a chain found. Costs can rise as more runs come in."
        trajectory = partial(
            draw.trajectory, rows=costed, end=result.wall, last_cost=result.train_cost, label=scorer.label
        )
        found.append(Plot("Trajectory", trajectory, caption))
    if result.incumbent is None or scenario.space.complete(result.incumbent) == scenario.baseline:
        return found
    if pairs := list(result.validation.pairs) if result.validation else _training_pairs(scenario, result):
        runs = "Test runs." if result.validation else "Training runs, which flatter the tuned configuration."
        cutoff, maximize = scorer.cutoff if math.isfinite(scorer.cutoff) else None, scorer.objective.maximize
        name = "default" if scenario.baseline == scenario.space.default else "baseline"
        scatter = partial(draw.scatter, pairs=pairs, timed=scorer.timed, cutoff=cutoff, baseline=name)
        cactus = partial(draw.cactus, pairs=pairs, timed=scorer.timed, maximize=maximize, baseline=name)
        side, level = ("Above", "Higher") if maximize else ("Below", "Lower")
        found += [
            Plot(f"{name.capitalize()} against tuned", scatter, f"{runs} {side} the diagonal, tuning won."),
            Plot("Cactus plot", cactus, f"{runs} {level} and further right is better."),
        ]
    return found


def _training_pairs(scenario: Scenario, result: Result) -> list[PairResult]:
    """The pairs that both the baseline and the incumbent have finished, for want of a validation."""
    default = _finished(result, scenario.baseline.id)
    tuned = _finished(result, scenario.space.complete(result.incumbent or {}).id)
    both = [(run, tuned[pair]) for pair, run in default.items() if pair in tuned]
    return [PairResult(a["instance"], a["seed"], *_row(a), *_row(b)) for a, b in both]


def _finished(result: Result, configuration: str) -> dict[tuple[str, int], RunRecord]:
    runs = (run for run in result.runs if run["configuration_id"] == configuration)
    return {(run["instance"], run["seed"]): run for run in runs if run["status"] != "capped"}


def _row(run: RunRecord) -> tuple[str, float, float | None]:
    return run["status"], run["runtime"], run["cost"]
