"""Why a search solved nothing, and what to do about it."""

from aparamils.scenario.model import Scenario
from aparamils.session.result import Result
from aparamils.targets.diagnosis import remedy
from aparamils.wording import count, duration, number


def unsolved_headline(scenario: Scenario, result: Result) -> str:
    if result.stop_reason in ("interrupted", "unfinished"):
        return "Nothing has been solved yet, so there is no configuration to recommend."
    cause, advice = _diagnosis(scenario, result)
    return f"Nothing was solved: {cause}. So there is no configuration to recommend. {advice}."


def _diagnosis(scenario: Scenario, result: Result) -> tuple[str, str]:
    counts, target = result.counts, scenario.target
    kinds = result.failures.by_kind
    wrong, late = result.answers.wrong, counts.timeouts + counts.capped
    other = counts.executed - late - counts.crashes - counts.memouts - wrong
    most = max(late, counts.crashes, counts.memouts, wrong, other)
    if not counts.executed and counts.cached:
        return "every run that the cache holds had failed", "`aparamils check` shows how a run fails"
    if not counts.executed:
        return "the budget ended before the first run did", "Give a larger budget, or easier instances"
    runs = "every run" if most >= counts.executed else f"{most:,} of {count(counts.executed, 'run')}"
    if most == late:
        limits = "target.cutoff" if target.wall_limit is None else "target.cutoff and target.wall_limit"
        advice = f"Raise {limits}, or choose easier instances"
        if scenario.objective.measure == "quality" and not target.anytime and target.function is None:
            advice += "; if the target prints costs as it goes, set target.anytime = true"
        return f"{runs} reached the cutoff of {duration(target.cutoff)}", advice
    if most == counts.memouts:
        limit = f" at {number(target.memory, 'bytes')}" if target.memory else ""
        return f"{runs} ran out of memory{limit}", "Raise target.memory, or choose smaller instances"
    if most == wrong:
        return f"{runs} gave a wrong answer", "Compare the example below with the [answer] table"
    if most == counts.crashes:
        kind = max(kinds, key=kinds.__getitem__, default="")
        example = next((each for each in result.failures.examples if each.kind == kind), None)
        advice = remedy(scenario.spec, example) if example else "`aparamils check` tries the default alone"
        return f"{runs} crashed{kind and f' ({kind})'}", advice.rstrip(".")
    if scenario.objective.measure == "runlength":
        return f"{runs} went beyond the cutoff length of {target.cutoff_length}", "Raise target.cutoff_length"
    if scenario.objective.measure in scenario.metrics:
        name = scenario.objective.measure
        return f"{runs} ended without the metric {name}", f"Compare metrics.{name} with what a run gives"
    return "no configuration kept a sound run", "Give a larger budget, and see the failed runs below"
