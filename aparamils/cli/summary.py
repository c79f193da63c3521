"""A session's result as text."""

import shutil
import textwrap
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from aparamils.analysis import overview
from aparamils.analysis.front import Front
from aparamils.analysis.portfolio import prospect_line
from aparamils.cli.output import say, say_prose, say_table, short_path
from aparamils.cli.solve import say_portfolio
from aparamils.scenario.model import Scenario
from aparamils.session.result import FailureSummary, Result
from aparamils.space.parameter import plain
from aparamils.validation import evidence as words
from aparamils.validation.findings import Findings, Suspicion, WrongTestRun
from aparamils.validation.verdict import answers_note, finding, remarks
from aparamils.wording import printable, shell_line

_MOST_POINTS = 10
_LONGEST_CHANGES = 60


def say_summary(scenario: Scenario, result: Result) -> None:
    say_portfolio(result)
    advice = overview.recommendation(scenario, result)
    if advice.changes:
        is_function = not scenario.target.is_program
        say(
            advice.headline,
            f"  {advice.changes!r}" if is_function else f"  {shell_line(advice.arguments)}",
            "",
        )
    for sentence in (overview.headline(scenario, result), *overview.qualifications(scenario, result)):
        say_prose(sentence)
    if result.validation:
        say_evidence(result.validation, brief=True)
    if advice.changes:
        _say_changes(scenario, result)
        say_command("Command", scenario, advice.command, advice.values)
    elif not result.feasible and result.incumbent is not None:
        say_command("Command", scenario, result.command, result.incumbent, ", the nearest miss")
    if result.front:
        _say_front(scenario, Front(scenario, result))
    say("", "Search")
    say_table(overview.search_facts(scenario, result, brief=result.validation is not None))
    if result.portfolio_prospect:
        say("", prospect_line(result.portfolio_prospect))
    _say_wrong_answers(result)
    _say_failures(result.failures)
    if result.out is not None:
        folder = short_path(result.out)
        steps = [(f"aparamils report {folder}", "")]
        if len(advice.changes) > 1:
            steps.insert(0, (f"aparamils ablate {folder}", "# the gain with fewer changes"))
        if remark := result.incumbent is not None and overview.command_remark(result):
            steps.append((f"aparamils export {folder}", f"# the search's result, {remark}"))
        say("", f"Saved in {folder}. Next:")
        say_table(steps)


def _say_changes(scenario: Scenario, result: Result) -> None:
    rows = overview.change_rows(scenario, result)
    say("", f"Changed parameters ({len(rows)} of {len(scenario.space.parameters)})")
    say_table(
        [
            (
                *(row.name, row.old, "->", row.new),
                "" if row.share is None else f"{row.share:4.0%} of the gain",
                f"(without it {row.without})" if row.without and len(rows) > 1 else "",
            )
            for row in rows
        ]
    )


def say_test(test: Findings) -> None:
    gate = [test.gate.reason] if test.gate else []
    for sentence in (*gate, finding(test), *remarks(test), answers_note(test)):
        say_prose(sentence)
    say_evidence(test)


def say_evidence(test: Findings, *, brief: bool = False) -> None:
    say("")
    say_table(words.evidence(test, brief=brief))
    for caveat in words.caveats(test):
        say_prose(caveat, "  ")
    if groups := words.group_table(test):
        say("")
        say_table(groups)
    if test.suspicion:
        _say_outputs(test.suspicion, words.labels(test))
    for run in test.wrong_examples[:1]:
        say("")
        _say_wrong_run(run, test)
    if blame := words.blame_sentence(test):
        say("")
        say_prose(blame, "  ")
    if test.suspicion:
        say("", words.remedy_intro(test.suspicion))
        say(*(f"  {line}" for line in test.suspicion.remedy.splitlines()))


def say_command(
    title: str, scenario: Scenario, command: list[str] | None, values: Mapping[str, Any], remark: str = ""
) -> None:
    if command is None:
        shown = {name: plain(value) for name, value in values.items()}
        say("", "Configuration" + remark, f"  {shown!r}")
        return
    directory = scenario.target.directory
    place = "" if directory == Path.cwd() else f" (in {short_path(directory)})"
    say("", title + remark + place, f"  {shell_line(command)}")
    if options := overview.options_file(scenario, values):
        say("", "where {params_file} holds", *(f"  {line}" for line in options.splitlines()))


def _say_outputs(suspicion: Suspicion, labels: tuple[str, str]) -> None:
    width = max(20, (min(160, shutil.get_terminal_size((120, 24)).columns) - 7) // 2)

    def column(label: str, output: str) -> list[str]:
        lines = printable(output).expandtabs().splitlines() or ["(nothing)"]
        return [label, *(line if len(line) <= width else line[: width - 3] + "..." for line in lines)]

    left, right = column(labels[0], suspicion.default_output), column(labels[1], suspicion.incumbent_output)
    say("", f"The end of the output{f' on {suspicion.instance}' if suspicion.instance else ''}")
    say_table([(a, "|", b) for a, b in zip_longest(left, right, fillvalue="")])


def _say_wrong_run(run: WrongTestRun, test: Findings | None = None) -> None:
    say_prose(words.wrong_run(run, test), "  ")
    if run.command:
        say(f"  To repeat it: {run.command}")


def _say_wrong_answers(result: Result) -> None:
    examples = overview.other_wrong_runs(result)
    if examples:
        say("", f"Wrong answers ({result.answers.wrong:,}); one rules a configuration out")
        if result.answers.blame:
            say_prose(result.answers.blame, "  ")
        _say_wrong_run(examples[0])


def _say_front(scenario: Scenario, front: Front) -> None:
    points = front.selection(_MOST_POINTS)
    rows = [
        (
            point.label,
            *front.cells(point),
            point.marks,
            textwrap.shorten(point.changes, _LONGEST_CHANGES, placeholder=" ..."),
        )
        for point in points
    ]
    say("", f"Trade-off ({front.basis})")
    say_table([("", front.objective, front.versus, "", "Changes"), *rows])
    if hidden := len(front.points) - len(points):
        say_prose(f"The report and result.json have {hidden} more, and each point's command.", "  ")
    for knee in (point for point in points if point.is_knee):
        say_command("Command", scenario, knee.command, knee.configuration, " of the knee")


def _say_failures(failures: FailureSummary) -> None:
    if not failures.by_kind:
        return
    say("", "Failed runs")
    say_table([(f"{amount:,}", kind) for kind, amount in failures.by_kind.items()])
    if failures.suspect:
        say_prose(failures.suspect, "  ")
    first_of_kind = {example.kind: example for example in reversed(failures.examples)}
    for example in list(first_of_kind.values())[::-1][:3]:
        say("", "For example", str(example))
