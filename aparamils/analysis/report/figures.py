"""Chooses the data for the report's plots, and says how to read them."""

import math

from matplotlib import style

from aparamils.analysis.report import plots as draw
from aparamils.analysis.report.markup import Html, section, tag
from aparamils.session.events import RunRecord
from aparamils.session.reading import StoredSession
from aparamils.validation.findings import PairResult


@style.context("default")  # a matplotlibrc must not restyle the page, or call LaTeX
def plots(session: StoredSession) -> Html:
    result, scorer = session.result, session.scenario.scorer
    figures = []
    if costed := [row for row in result.trajectory if row.cost is not None]:
        caption = "Each dot is an incumbent that a chain found. Costs can rise as more runs come in."
        figures.append(
            _figure(
                "Trajectory", draw.trajectory(costed, result.wall, result.train_cost, scorer.label), caption
            )
        )
    pairs = list(result.validation.pairs) if result.validation else _training_pairs(session)
    if pairs and result.changed:
        runs = "Test runs." if result.validation else "Training runs, which flatter the tuned configuration."
        cutoff = scorer.cutoff if math.isfinite(scorer.cutoff) else None
        maximize = scorer.objective.maximize
        scatter = draw.scatter(pairs, scorer.timed, cutoff)
        cactus = draw.cactus(pairs, scorer.timed, maximize)
        side, level = ("Above", "Higher") if maximize else ("Below", "Lower")
        figures += [
            _figure("Default against tuned", scatter, f"{runs} {side} the diagonal, tuning won."),
            _figure("Cactus plot", cactus, f"{runs} {level} and further right is better."),
        ]
    return section("Search and comparison", tag("div.figures", *figures)) if figures else Html()


def _figure(title: str, plot: Html, caption: str) -> Html:
    return tag("figure", tag("h3", title), plot, tag("figcaption", caption))


def _training_pairs(session: StoredSession) -> list[PairResult]:
    """The pairs that both the default and the incumbent have finished, for want of a validation."""
    if session.incumbent is None:
        return []
    default = _finished(session, session.scenario.space.default.id)
    tuned = _finished(session, session.incumbent.id)
    both = [(run, tuned[pair]) for pair, run in default.items() if pair in tuned]
    return [PairResult(a["instance"], a["seed"], *_row(a), *_row(b)) for a, b in both]


def _finished(session: StoredSession, configuration: str) -> dict[tuple[str, int], RunRecord]:
    runs = (run for run in session.result.runs if run["configuration_id"] == configuration)
    return {(run["instance"], run["seed"]): run for run in runs if run["status"] != "capped"}


def _row(run: RunRecord) -> tuple[str, float, float | None]:
    return run["status"], run["runtime"], run["cost"]
