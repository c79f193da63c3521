"""A session's result as text."""

from collections.abc import Mapping
from pathlib import Path

from aparamils.analysis import overview
from aparamils.cli.output import say, say_prose, say_table, short_path
from aparamils.scenario.model import Scenario
from aparamils.session.result import FailureSummary, Result
from aparamils.space.configuration import Value
from aparamils.validation.evidence import caveats, evidence
from aparamils.validation.validation import Validation
from aparamils.validation.verdict import answers_note
from aparamils.wording import shell_line


def say_summary(scenario: Scenario, result: Result) -> None:
    say_prose(overview.headline(scenario, result))
    if result.validation:
        say_prose(answers_note(result.validation))
        say_evidence(result.validation)
    say("", "Search")
    say_table(overview.search_facts(scenario, result))
    _say_failures(result.failures)
    if result.changed:
        say("", f"Changed parameters ({len(result.changed)} of {len(scenario.space.parameters)})")
        say_table([(name, old, "->", new) for name, old, new in overview.changes(scenario, result)])
    if important := overview.important(result):
        say("", "Seemed to matter most")
        say_prose(", ".join(f"{name} ({share:.0%})" for name, share in important), "  ")
    if result.incumbent is not None:
        say_command("Command", scenario, result.command, result.incumbent)
    if result.out is not None:
        folder = short_path(result.out)
        say("", f"Saved in {folder}. Next:")
        if len(result.changed) > 1:
            say(f"  aparamils ablate {folder}")
        say(f"  aparamils report {folder}")


def say_evidence(test: Validation) -> None:
    say("")
    say_table(evidence(test))
    for caveat in caveats(test):
        say_prose(caveat, "  ")


def say_command(
    title: str, scenario: Scenario, command: list[str] | None, values: Mapping[str, Value]
) -> None:
    if command is None:
        say("", "Configuration", f"  {dict(values)!r}")
        return
    directory = scenario.target.directory
    place = "" if directory == Path.cwd() else f" (in {short_path(directory)})"
    say("", title + place, f"  {shell_line(command)}")
    if options := overview.options_file(scenario, values):
        say("", "where {params_file} holds", *(f"  {line}" for line in options.splitlines()))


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
