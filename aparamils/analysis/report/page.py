"""The report's page: the verdict and the command first, then the evidence."""

from importlib.resources import files

from aparamils.analysis import overview
from aparamils.analysis.ablation.record import Ablation, load_ablation
from aparamils.analysis.report import details, figures
from aparamils.analysis.report.markup import Html, bar, facts, join, section, table, tag
from aparamils.scenario.model import Scenario
from aparamils.session.reading import StoredSession
from aparamils.space.configuration import Value
from aparamils.validation.evidence import caveats, evidence
from aparamils.validation.validation import Validation, cost_unit
from aparamils.validation.verdict import verdict
from aparamils.version import __version__
from aparamils.wording import count, distinct_numbers, number, shell_line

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
        _changes(session),
        figures.plots(session),
        _ablation(session, load_ablation(session.folder, session.incumbent)),
        details.failures(session.result),
        details.time_spent(session),
        tag("footer", f"Made by aparamils {__version__}"),
    )
    head = tag("head", _HEAD, tag("title", f"{name}: aparamils report"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', page), lang='en')}\n"


def _opening(session: StoredSession, name: str) -> Html:
    result, test = session.result, session.result.validation
    tone = {"better": "good", "worse": "bad"}.get(test.outcome if test else "", "open")
    parts = [
        tag("p.kicker", "aparamils report \u00b7 ", name),
        tag(
            f"h1.{tone if result.incumbent is not None else 'bad'}",
            overview.headline(session.scenario, result),
        ),
    ]
    if session.running:
        parts.append(tag("p.notice", "This session is still running. The page shows how far it had come."))
    if result.incumbent is not None:
        parts.append(_command(session.scenario, result.command, result.incumbent))
    if test:
        parts += [_tiles(test), *(tag("p.note", caveat) for caveat in caveats(test))]
    return tag("header", *parts, *(tag("p.notice", warning) for warning in result.warnings))


def _command(scenario: Scenario, command: list[str] | None, values: dict[str, Value]) -> Html:
    if command is None:
        return tag("pre.command", repr(values))
    words = [part for word in command for part in (" ", tag("span", shell_line([word])))]
    parts = [tag("pre.command", *words[1:])]
    if options := overview.options_file(scenario, values):
        parts += [tag("p.note", "where {params_file} holds"), tag("pre.command", options)]
    return join(parts)


def _tiles(test: Validation) -> Html:
    default, tuned = distinct_numbers(test.default_cost, test.incumbent_cost, test.unit)
    tiles = [
        ("Default", default, _failures(test.default_timeouts, test.default_crashes)),
        ("Tuned", tuned, _failures(test.incumbent_timeouts, test.incumbent_crashes)),
    ]
    interval = "95% interval {} to {}".format(*map(number, test.interval)) if test.interval else ""
    if test.speedup is not None:
        tiles.append(("Speed-up", f"{number(test.speedup)}\u00d7", interval))
    elif test.gain is not None:
        tiles.append(("Gain", number(test.gain, test.unit), interval))
    tiles.append(("Wilcoxon p", f"{test.p_value:.2g}", f"paired over {test.sampled}"))
    basis = (
        f"{test.objective} of {count(test.runs, 'test run')} each, on {count(test.instances, 'instance')}."
    )
    boxes = (
        tag("div", tag("small", name), tag("b", value), tag("small", note)) for name, value, note in tiles
    )
    return join([tag("div.tiles", *boxes), tag("p.note", basis[0].upper() + basis[1:])])


def _failures(timeouts: int, crashes: int) -> str:
    kinds = (
        count(timeouts, "timeout") if timeouts else "",
        count(crashes, "crash", "crashes") if crashes else "",
    )
    return ", ".join(filter(None, kinds)) or "no failed run"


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
    unit = cost_unit(session.scenario.scorer)
    rows: list[list[str]] = [["default", tag("span.whole", number(ablation.default_cost, unit)), ""]]
    for step in ablation.steps:
        share = "" if step.share is None else bar(step.share, f"{step.share:.0%}")
        rows.append([tag("code", ablation.describe(step)), tag("span.whole", number(step.cost, unit)), share])
    parts = [table(["Step", "Cost", "Share of the gain"], rows)]
    if not ablation.complete:
        parts.append(tag("p.note", "Time ran out, so the last step holds all remaining changes."))
    parts.append(tag("p", tag("b", ablation.conclusion)))
    if ablation.short:
        parts.append(_command(session.scenario, ablation.command, ablation.values))
    if test := ablation.test:
        parts += [tag("p", verdict(test, "On the test instances it")), facts(evidence(test))]
        parts += [tag("p.note", caveat) for caveat in caveats(test)]
    note = tag("p.note", "From the default to the tuned configuration on training runs, greatest gain first.")
    return section("Ablation", note, *parts)
