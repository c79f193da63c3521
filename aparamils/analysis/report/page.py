"""The report's page: the verdict and the command first, then the evidence."""

from importlib.resources import files

from aparamils.analysis import overview
from aparamils.analysis.ablation.record import Ablation, load_ablation
from aparamils.analysis.ablation.table import ablation_table
from aparamils.analysis.report import details, figures, verdicts
from aparamils.analysis.report.commands import command_block
from aparamils.analysis.report.markup import Html, bar, facts, section, table, tag
from aparamils.analysis.report.trade_off import trade_off
from aparamils.session.reading import StoredSession
from aparamils.validation.evidence import evidence
from aparamils.validation.verdict import verdict
from aparamils.version import __version__
from aparamils.wording import count, shell_line

_TONES = {"better": "good", "worse": "bad", "suspect": "bad", "wrong": "bad", "infeasible": "bad"}
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
)


def render_report(session: StoredSession) -> str:
    name = session.folder.resolve().name
    style = Html(files(__package__).joinpath("style.css").read_text("utf-8"))
    page = tag(
        "main",
        _opening(session, name),
        trade_off(session),
        _changes(session),
        figures.plots(session),
        _ablation(session, load_ablation(session.folder, session.incumbent)),
        verdicts.wrong_answers(session.result),
        details.failures(session.result),
        details.time_spent(session),
        tag("footer", f"Made by aparamils {__version__}"),
    )
    head = tag("head", _HEAD, tag("title", f"{name}: aparamils report"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', page), lang='en')}\n"


def _opening(session: StoredSession, name: str) -> Html:
    result, test = session.result, session.result.validation
    tone = _TONES.get(test.outcome if test else "", "open")
    parts = [
        tag("p.kicker", "aparamils report \u00b7 ", name),
        tag(
            f"h1.{tone if result.incumbent is not None and result.feasible else 'bad'}",
            overview.headline(session.scenario, result),
        ),
    ]
    parts += [tag("p", sentence) for sentence in overview.qualifications(session.scenario, result)]
    if session.running:
        parts.append(tag("p.notice", "This session is still running. The page shows how far it had come."))
    if result.incumbent is not None:
        if remark := overview.command_remark(result):
            parts.append(tag("p.note", f"The configuration, {remark}:"))
        parts.append(command_block(session.scenario, result.command, result.incumbent))
    if test:
        parts += [verdicts.tiles(test), verdicts.doubts(test)]
    return tag("header", *parts, *(tag("p.notice", warning) for warning in result.warnings))


def _changes(session: StoredSession) -> Html:
    result = session.result
    if not result.changed:
        return Html()
    changes = sorted(
        overview.changes(session.scenario, result), key=lambda row: -result.importance.get(row[0], 0)
    )
    rows = [[tag("code", name), tag("code.old", old), tag("code.new", new)] for name, old, new in changes]
    note = f"{len(rows)} of {count(len(session.scenario.space.parameters), 'parameter')}."
    if important := overview.important(result):
        shares = ", ".join(f"{name} ({share:.0%})" for name, share in important)
        note += f" To the search's model, these mattered most, changed or not: {shares}."
    # A long list goes into two columns, which a narrow screen stacks again.
    half = (len(rows) + 1) // 2
    halves = [rows[:half], rows[half:]] if len(rows) > 6 else [rows]
    tables = (table(["Parameter", "Default", "Tuned"], part) for part in halves)
    return section("Changed parameters", tag("p.note", note), tag("div.columns.even", *tables))


def _ablation(session: StoredSession, ablation: Ablation | None) -> Html:
    if not session.result.changed:
        return Html()
    if ablation is None:
        how = tag("code", shell_line(["aparamils", "ablate", str(session.folder)]))
        return section(
            "Ablation", tag("p.note", "To see which changes matter, run ", how, " and report again.")
        )
    heads, steps = ablation_table(session.scenario, ablation)
    rows = [
        [
            tag("code", step.change),
            *(tag("span.whole", figure) for figure in step.figures),
            "" if step.share is None else bar(step.share, f"{step.share:.0%}"),
        ]
        for step in steps
    ]
    parts = [table(["Step", *heads, "Share of the gain"], rows)]
    if not ablation.complete:
        parts.append(tag("p.note", "Time ran out, so the last step holds all remaining changes."))
    parts.append(tag("p", tag("b", ablation.conclusion)))
    if ablation.short:
        parts.append(command_block(session.scenario, ablation.command, ablation.values))
    if test := ablation.test:
        parts += [tag("p", verdict(test, "On the test instances it")), facts(evidence(test))]
        parts.append(verdicts.doubts(test))
    note = tag("p.note", "From the default to the tuned configuration on training runs, greatest gain first.")
    return section("Ablation", note, *parts)
