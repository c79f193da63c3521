"""The report's page: what to do and why, and then the evidence."""

from collections import Counter
from collections.abc import Callable, Sequence
from importlib.resources import files

from aparamils.analysis import overview
from aparamils.analysis.ablation.record import Ablation, load_ablation
from aparamils.analysis.ablation.table import ablation_table, ladder_table
from aparamils.analysis.report import figures, portfolio, verdicts
from aparamils.analysis.report.markup import Html, bar, facts, join, section, table, tag
from aparamils.analysis.report.verdicts import command_block
from aparamils.session.events import RunRecord
from aparamils.session.reading import StoredSession
from aparamils.session.result import Result
from aparamils.validation.evidence import evidence
from aparamils.validation.short_command import short_command
from aparamils.validation.verdict import verdict
from aparamils.version import __version__
from aparamils.wording import count, duration, shell_line

_TONES = {"better": "good", "worse": "bad", "suspect": "bad", "wrong": "bad", "infeasible": "bad"}
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
)
_COSTLIEST = 5


def render_report(session: StoredSession) -> str:
    name = session.folder.resolve().name
    style = Html(files(__package__).joinpath("style.css").read_text("utf-8"))
    first = [_opening(session, name), portfolio.portfolio_section(session.result)]
    test = session.result.portfolio and session.result.portfolio.test
    page = tag(
        "main",
        *(first[::-1] if test and test.recommended else first),  # what to do goes first
        figures.trade_off(session.scenario, session.result),
        _changes(session),
        verdicts.groups(session.result.validation),
        figures.plots(session.scenario, session.result),
        _ablation(session, load_ablation(session.folder, session.incumbent)),
        verdicts.wrong_answers(session.result),
        failures(session.result),
        time_spent(session),
        tag("footer", f"Made by aparamils {__version__}"),
    )
    head = tag("head", _HEAD, tag("title", f"{name}: aparamils report"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', page), lang='en')}\n"


def _opening(session: StoredSession, name: str) -> Html:
    scenario, result, test = session.scenario, session.result, session.result.validation
    advice, reason = overview.recommendation(scenario, result), overview.headline(scenario, result)
    tone = (
        _TONES.get(test.outcome if test else "", "open")
        if result.incumbent is not None and result.feasible
        else "bad"
    )
    action, why = advice.headline.rstrip(":.") + ".", reason.removeprefix(advice.headline).strip()
    parts = [
        tag("p.kicker", "aparamils report \u00b7 ", name),
        tag(f"h1.{tone}", action, " ", tag("span.reason", why)),
    ]
    if advice.changes:
        is_function = not scenario.target.is_program
        parts.append(
            command_block(scenario, None if is_function else advice.arguments, advice.changes, alone=True)
        )
    parts += [tag("p", sentence) for sentence in overview.qualifications(scenario, result)]
    if session.running:
        parts.append(tag("p.notice", "This session is still running. The page shows how far it had come."))
    if test:
        parts += [verdicts.tiles(test), verdicts.doubts(test)]
    if advice.changes:
        parts += [tag("p.note", "The whole call:"), command_block(scenario, advice.command, advice.values)]
    return tag("header", *parts, *(tag("p.notice", warning) for warning in result.warnings))


def _changes(session: StoredSession) -> Html:
    scenario, result = session.scenario, session.result
    changes = overview.change_rows(scenario, result)
    if result.incumbent is None or not changes:
        return Html()
    heads = ["Parameter", "Default" if scenario.baseline == scenario.space.default else "Baseline", "Tuned"]
    rows = [
        [tag("code", each.name), tag("code.old", each.old), tag("code.new", each.new)] for each in changes
    ]
    note = f"{len(rows)} of {count(len(scenario.space.parameters), 'parameter')}."
    if len(rows) > 1 and any(each.without for each in changes):
        note += " Each share was measured by taking that one change back."
        for row, each in zip(rows, changes, strict=True):
            row += [
                Html() if each.share is None else bar(each.share, f"{each.share:.0%}"),
                join([each.without]),
            ]
        shown = tag("div.scroll", table([*heads, "Share of the gain", "Without it"], rows))
    else:
        # A long list goes into two columns, which a narrow screen stacks again.
        half = (len(rows) + 1) // 2
        halves = [rows[:half], rows[half:]] if len(rows) > 6 else [rows]
        shown = tag("div.columns.even", *(table(heads, part) for part in halves))
    if not (remark := overview.command_remark(result)):
        return section("Changed parameters", tag("p.note", note), shown)
    block = command_block(scenario, result.command, result.incumbent)
    return section(f"The search's result, {remark}", tag("p.note", note), shown, block)


def _ablation(session: StoredSession, ablation: Ablation | None) -> Html:
    if not overview.change_rows(session.scenario, session.result):
        return Html()
    if ablation is None:
        how = tag("code", shell_line(["aparamils", "ablate", str(session.folder)]))
        return section(
            "Ablation",
            tag("p.note", "To see the gain with one change, two and three, run ", how, " and report again."),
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
    if ablation.ladder:
        title, (heads, *rungs) = ladder_table(session.scenario, ablation)
        cells = ([*rung[:-1], tag("code", rung[-1])] for rung in rungs)
        parts += [tag("h3.ladder", title), tag("div.scroll", table(heads, cells))]
    parts.append(tag("p", tag("b", ablation.conclusion)))
    if ablation.short:
        parts.append(
            command_block(session.scenario, short_command(session.scenario, ablation.values), ablation.values)
        )
    if test := ablation.test:
        parts += [tag("p", verdict(test)), facts(evidence(test))]
        parts.append(verdicts.doubts(test))
    note = tag(
        "p.note",
        f"From {ablation.baseline} to the tuned configuration on training runs, greatest gain first.",
    )
    return section("Ablation", note, *parts)


def failures(result: Result) -> Html:
    summary = result.failures
    if not summary.by_kind:
        timeouts = count(result.counts.timeouts, "timeout") if result.counts.timeouts else "no timeouts"
        return section(
            "Failures", tag("p.note", f"The search had no crashes, no memory-outs and {timeouts}.")
        )
    kinds = [(kind, f"{amount:,}") for kind, amount in summary.by_kind.items()]
    parts = [tag("p.notice", summary.suspect)] if summary.suspect else []
    parts.append(table(["Kind", "Runs"], kinds))
    for example in summary.examples:
        parts.append(tag("details", tag("summary", "Example: ", example.kind), tag("pre", str(example))))
    return section("Failures", *parts)


def time_spent(session: StoredSession) -> Html:
    result = session.result
    rows = overview.search_facts(session.scenario, result)
    if result.runs and result.wall > 0:
        busy = sum(run["wall"] for run in result.runs) / (result.wall * max(1, result.workers))
        rows.append(("Workers", f"{min(1.0, busy):.0%} of their time went to runs that finished"))
    tables = []
    if result.runs:
        tables.append(_breakdown("Outcome", result.runs, lambda run: run["status"]))
    if len({run["instance"] for run in result.runs}) > 1:
        tables.append(_breakdown("Costliest instances", result.runs, lambda run: run["instance"]))
    return section("Where the time went", facts(rows), tag("div.columns", *tables))


def _breakdown(title: str, runs: Sequence[RunRecord], group: Callable[[RunRecord], str]) -> Html:
    amounts = Counter(map(group, runs))
    seconds = dict.fromkeys(amounts, 0.0)
    for run in runs:
        seconds[group(run)] += run["cpu"]
    total = sum(seconds.values()) or 1.0
    names = sorted(seconds, key=seconds.__getitem__, reverse=True)[:_COSTLIEST]
    rows = [
        (name, f"{amounts[name]:,}", bar(seconds[name] / total, duration(seconds[name]))) for name in names
    ]
    return table([title, "Runs", "CPU time"], rows)
