"""What the terminal summary and the report both say about a session."""

from collections.abc import Mapping

from aparamils.scenario.model import Scenario
from aparamils.session.result import STOP_REASONS, Result
from aparamils.space.configuration import Value, spell
from aparamils.targets.command import options_file_text
from aparamils.validation.validation import cost_unit
from aparamils.validation.verdict import finding
from aparamils.wording import count, duration, number

_NOTABLE_SHARE = 0.03


def headline(scenario: Scenario, result: Result) -> str:
    if result.incumbent is None:
        if result.stop_reason in ("interrupted", "unfinished"):
            return "Nothing has been solved yet, so there is no configuration to recommend."
        return (
            "Nothing was solved, so there is no configuration to recommend. "
            "Try a longer cutoff, a larger budget or easier instances."
        )
    if result.validation:
        return finding(result.validation)
    if not result.changed:
        return "The search has found nothing better than the default."
    if scenario.test is None:
        return "The tuned configuration is not validated, as the scenario has no test instances."
    return "The tuned configuration is not validated: only training runs speak for it."


def search_facts(scenario: Scenario, result: Result) -> list[tuple[str, str]]:
    counts = result.counts
    kinds = [
        f"{counts.executed:,} executed",
        f"{counts.cached:,} cached",
        f"{counts.capped:,} capped",
        count(counts.timeouts, "timeout"),
        count(counts.crashes, "crash", "crashes"),
        count(counts.memouts, "memory-out"),
    ]
    facts = [
        ("Stopped" if result.stop_reason != "unfinished" else "State", STOP_REASONS[result.stop_reason]),
        (
            "Time",
            f"{duration(result.wall)} on {count(result.workers, 'worker')}, {duration(result.cpu)} of CPU",
        ),
        ("Runs", ", ".join(kind for index, kind in enumerate(kinds) if not index or kind[0] != "0")),
    ]
    if result.incumbent is not None:
        cost = number(result.train_cost, cost_unit(scenario.scorer))
        facts.append(("Training", f"{cost} ({result.objective}) on {count(result.train_runs, 'run')}"))
    return facts


def changes(scenario: Scenario, result: Result) -> list[tuple[str, str, str]]:
    """The name, default and tuned value of each changed parameter."""
    space = scenario.space
    return [
        (name, spell(space.parameters[space.index[name]].default), spell(value))
        for name, value in result.changed.items()
    ]


def important(result: Result) -> list[tuple[str, float]]:
    return [(name, share) for name, share in result.importance.items() if share >= _NOTABLE_SHARE][:5]


def options_file(scenario: Scenario, values: Mapping[str, Value]) -> str:
    """The file that goes with the tuned command, if the command reads one."""
    if any("{params_file}" in word for word in scenario.target.command):
        return options_file_text(scenario.target, values)
    return ""
