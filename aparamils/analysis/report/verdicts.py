"""The parts of the report that show commands, and a test: its figures, groups and doubts."""

from collections.abc import Mapping
from typing import Any

from aparamils.analysis import overview
from aparamils.analysis.report.markup import Html, facts, join, section, table, tag
from aparamils.scenario.model import Scenario
from aparamils.session.result import Result
from aparamils.space.parameter import plain
from aparamils.validation import evidence as words
from aparamils.validation.findings import Findings, WrongTestRun
from aparamils.validation.verdict import has_crashes, interval_ends, interval_without_failures
from aparamils.wording import count, distinct_numbers, number, shell_line


def tiles(test: Findings) -> Html:
    default, tuned = distinct_numbers(test.default_cost, test.incumbent_cost, test.unit)
    names = words.labels(test)
    shown = [
        (names[0], default, words.failures(test.default_timeouts, test.default_crashes, test.default_wrong)),
        (names[1], tuned, words.failures(test.incumbent_timeouts, test.incumbent_crashes, test.wrong)),
    ]
    interval = "95% interval {} to {}".format(*interval_ends(test)) if test.interval else "no interval"
    if ends := interval_without_failures(test):
        interval = "95% interval {} to {}, if neither fails".format(*ends)
    if test.speedup is not None and not has_crashes(test):
        shown.append(("Speed-up", f"{number(test.speedup)}\u00d7", interval))
    elif test.gain is not None and not has_crashes(test):
        percent = "" if test.percent is None else f" ({number(test.percent)}%)"
        shown.append(("Gain", number(test.gain, test.unit) + percent, interval))
    if test.wilcoxon_p is None:
        shown.append(("Wilcoxon's test", words.p_text(test.p_value), f"paired over {test.sampled}"))
    elif test.outcome != "wrong":
        wilcoxon = f"Wilcoxon's {words.p_text(test.wilcoxon_p)}"
        shown.append((f"Paired over {test.sampled}", words.p_text(test.p_value), wilcoxon))
    basis = (
        f"{test.objective} of {count(test.runs, 'test run')} each, on {count(test.instances, 'instance')}."
    )
    boxes = (
        tag("div", tag("small", name), tag("b", value), tag("small", note))
        for name, value, note in shown[: 1 if test.outcome == "default" else None]
    )
    parts = [tag("div.tiles", *boxes), tag("p.note", basis[0].upper() + basis[1:])]
    if rows := words.metric_rows(test):
        parts.append(facts(rows))
    return join(parts)


def groups(test: Findings | None) -> Html:
    rows = words.group_table(test) if test else []
    if not rows:
        return Html()
    note = f"Verdicts and intervals allow for the {len(rows) - 1} groups that were tested."
    return section("By group of instances", tag("p.note", note), tag("div.scroll", table(rows[0], rows[1:])))


def doubts(test: Findings) -> Html:
    """The caveats, and whatever speaks against the gain."""
    parts = [tag("p.note", caveat) for caveat in words.caveats(test)]
    if suspicion := test.suspicion:
        place = f" on {suspicion.instance}" if suspicion.instance else ""
        outputs = zip(words.labels(test), (suspicion.default_output, suspicion.incumbent_output), strict=True)
        columns = (
            tag("div", tag("h3", label, place), tag("pre", text or "(nothing)")) for label, text in outputs
        )
        parts.append(tag("div.columns.outputs", *columns))
    parts += map(_wrong_run, test.wrong_examples)
    if blame := words.blame_sentence(test):
        parts.append(tag("p.notice", blame))
    if suspicion:
        parts += [tag("p", words.remedy_intro(suspicion)), tag("pre.command", suspicion.remedy)]
    return join(parts)


def wrong_answers(result: Result) -> Html:
    examples, answers = overview.other_wrong_runs(result), result.answers
    if not examples:
        return Html()
    note = f"{count(answers.wrong, 'run')} gave a wrong answer. One is enough to rule a configuration out."
    blame = [tag("p.notice", answers.blame)] if answers.blame else []
    return section("Wrong answers", tag("p.note", note), *blame, *map(_wrong_run, examples[:5]))


def _wrong_run(run: WrongTestRun) -> Html:
    sentence = words.wrong_run(run)
    return join([tag("p", sentence), tag("pre.command", run.command)])


def command_block(
    scenario: Scenario, command: list[str] | None, values: Mapping[str, Any], *, alone: bool = False
) -> Html:
    """Text to copy. The options file that the command reads follows, unless it is to stand `alone`."""
    if command is None:
        return tag("pre.command", repr({name: plain(value) for name, value in values.items()}))
    words = [part for word in command for part in (" ", tag("span", shell_line([word])))]
    parts = [tag("pre.command", *words[1:])]
    if options := not alone and overview.options_file(scenario, values):
        parts += [tag("p.note", "where {params_file} holds"), tag("pre.command", options)]
    return join(parts)
