"""What the terminal summary and the report both say about a session."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from aparamils.scenario.changes import changes
from aparamils.scenario.constraints import Constraint
from aparamils.scenario.model import Scenario
from aparamils.session.result import STOP_REASONS, Answers, Result, WrongAnswer
from aparamils.space.configuration import spell
from aparamils.targets.command import options_file_text
from aparamils.targets.diagnosis import remedy
from aparamils.validation.effect import RATIO_MEASURES
from aparamils.validation.findings import BASELINE, DEFAULT
from aparamils.validation.recommendation import Recommendation, Share, recommend
from aparamils.validation.verdict import answers_note, finding, remarks
from aparamils.wording import (
    cost_unit,
    count,
    distinct_numbers,
    duration,
    metric_value,
    number,
    shown_metrics,
)


def recommendation(scenario: Scenario, result: Result) -> Recommendation:
    """A result that an earlier release pickled has none of its own."""
    incumbent = None if result.incumbent is None else scenario.space.complete(result.incumbent)
    return result.recommendation or recommend(
        scenario, incumbent, result.validation, feasible=result.feasible
    )


def headline(scenario: Scenario, result: Result) -> str:
    """The reason for the recommendation. Unless there are changes to make, it starts with what to do."""
    if result.incumbent is None and not result.validation:
        return unsolved_headline(scenario, result)
    advice = recommendation(scenario, result)
    if not result.feasible:
        miss = _nearest_miss(scenario, result)
        return f"{advice.headline} Nothing that the search tried meets the constraints. {miss}"
    return advice.reason


def qualifications(scenario: Scenario, result: Result) -> list[str]:
    """The sentences that belong right under the headline."""
    test, answers = result.validation, result.answers
    said = []
    if test and not result.feasible and test.outcome != "infeasible":
        said.append(finding(test, "On the test instances the nearest miss", advise=False))
    said += remarks(test) if test else []
    if result.front and result.changed and (versus := scenario.objective.versus):
        own, default = (
            (test.metrics, test.default_metrics) if test else (result.metrics, result.default_metrics)
        )
        values = [metric_value(versus, means.get(versus)) for means in (own, default)]
        against = f" against the default's {values[1]}" if versus in default else ""
        said.append(f"It is one end of the trade-off, with {versus} {values[0]}{against}.")
    if shortfall := _shortfall(scenario, result):
        said.append(shortfall)
    if test and (test.checked_instances or not answers.instances):
        said.append(answers_note(test))
    elif answers.checked and answers.instances:
        but = ", but on no test instance" if test else ""
        said.append(f"Answers were checked on {count(answers.instances, 'instance')}{but}.")
    elif result.incumbent is not None:
        said.append(f"Answers were not checked{': there were none to compare' if answers.checked else ''}.")
    return said


def _shortfall(scenario: Scenario, result: Result) -> str:
    shared, sign = result.train_comparison, scenario.scorer.sign
    name = DEFAULT if scenario.baseline == scenario.space.default else BASELINE
    if not recommendation(scenario, result).changes or shared is None or not shared.runs:
        return ""
    default, tuned = shared.default_cost, shared.incumbent_cost
    if default is None or (tuned is not None and sign * tuned < sign * default):
        return ""
    costs = distinct_numbers(tuned, default, cost_unit(scenario.objective.measure))
    relation = f"no better than {name}{'' if tuned == default else ', but worse'}"
    pairs = count(shared.runs, "training pair")
    return f"On the {pairs} that both ran, the result is {relation}: {costs[0]} against {costs[1]}."


def _nearest_miss(scenario: Scenario, result: Result) -> str:
    def miss(constraint: Constraint) -> str:
        if absent := [name for name in constraint.metrics if name not in result.metrics]:
            return f"lacks the metric {absent[0]}"
        means = ", ".join(f"{n} = {metric_value(n, result.metrics[n])}" for n in constraint.metrics)
        share = constraint.violation(result.metrics, result.default_metrics)
        by = f" by {number(100 * share)}%" if 0 < share < 1e6 else ""
        return f"misses {constraint.text}{by}, with {means}"

    broken = [each for each in scenario.constraints if not each.holds(result.metrics, result.default_metrics)]
    if not broken and (bounds := scenario.objective.subject_to_each):
        return f"The nearest miss, shown below, misses {' or '.join(bounds)} on some instance."
    return f"The nearest miss, shown below, {' and '.join(map(miss, broken or scenario.constraints))}."


def metric_names(scenario: Scenario, known: Iterable[str]) -> list[str]:
    """The metrics that are worth a place beside the cost."""
    objective = scenario.objective
    names = shown_metrics(
        known, " ".join([*objective.subject_to, *objective.subject_to_each, objective.versus or ""])
    )
    return [name for name in names if name != objective.measure]


def search_facts(scenario: Scenario, result: Result, *, brief: bool = False) -> list[tuple[str, str]]:
    """`brief` leaves out the figures from training."""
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
    if result.more_budget is not None and result.stop_reason not in ("unfinished", "exhausted"):
        facts.append(("More budget", f"is {'likely' if result.more_budget else 'unlikely'} to pay"))
    if brief:
        return facts
    if result.incumbent is not None and result.train_runs:
        cost = number(result.train_cost, cost_unit(scenario.objective.measure))
        facts.append(("Training", f"{cost} ({result.objective}) on {count(result.train_runs, 'run')}"))
    names = dict.fromkeys([*metric_names(scenario, result.metrics), *{"memory"} & result.metrics.keys()])
    if names:
        facts.append(("Metrics", ", ".join(f"{n} {metric_value(n, result.metrics[n])}" for n in names)))
    if result.answers.checked:
        facts.append(("Answers", answer_counts(result.answers)))
    return facts


def answer_counts(answers: Answers) -> str:
    parts = [f"checked on {count(answers.instances, 'instance')} for the result"]
    parts.append(f"{count(answers.wrong, 'wrong run')} in the session")
    if answers.disputed:
        parts.append(f"{count(answers.disputed, 'instance')} in dispute, where the default gave no answer")
    return "; ".join(parts)


def other_wrong_runs(result: Result) -> list[WrongAnswer]:
    """The examples that the verdict does not show."""
    shown = (
        {(run.instance, run.seed) for run in result.validation.wrong_examples} if result.validation else set()
    )
    return [run for run in result.answers.examples if (run.instance, run.seed) not in shown]


def command_remark(result: Result) -> str:
    """Why the result's command is not simply to be used, or is not the tuned one."""
    outcome = result.validation.outcome if result.validation else ""
    if not result.feasible:
        return "the nearest miss"
    if outcome == "wrong":
        return "the best that gave no wrong answer"
    remarks = {"suspect": "under suspicion", "infeasible": "which breaks a constraint"}
    is_kept = result.recommendation and not result.recommendation.changes and outcome not in ("", "default")
    return remarks.get(outcome, "not recommended" if is_kept else "")


class Change(NamedTuple):
    name: str
    old: str
    new: str
    share: float | None
    without: str
    """What taking it back cost; empty if that was not measured."""


def change_rows(scenario: Scenario, result: Result) -> list[Change]:
    """The incumbent's changes to the baseline, the most valuable first."""
    space, baseline = scenario.space, scenario.baseline
    changed = changes(space, baseline, space.complete(result.incumbent or {}))
    # A parameter that goes with its parent has a share of its own as well.
    shares = {
        name: share for share in sorted(result.shares, key=lambda s: -len(s.names)) for name in share.names
    }
    order = {id(share): rank for rank, share in enumerate(result.shares)}
    rows = []
    for name in sorted(changed, key=lambda name: order.get(id(shares.get(name)), len(order))):
        share, old = shares.get(name), spell(baseline.assignment[space.index[name]])
        without = _without(scenario, share) if share else ""
        rows.append(Change(name, old, spell(changed[name]), share.share if share else None, without))
    return rows


def _without(scenario: Scenario, share: Share) -> str:
    cost, without, bound = share.cost, share.cost_without, "at least " * share.at_least
    if cost is None or without is None:
        text = "runs fail"
    elif scenario.objective.measure in RATIO_MEASURES and cost > 0:
        text = f"{bound}{number(without / cost)} times as long"
    else:
        costs = distinct_numbers(without, cost, cost_unit(scenario.objective.measure))
        text = f"{bound}{costs[0]} in place of {costs[1]}"
    return f"{text}, on {count(share.runs, 'training run')}"


def options_file(scenario: Scenario, values: Mapping[str, Any]) -> str:
    """The file that goes with the tuned command, if the command reads one."""
    if not any("{params_file}" in word for word in scenario.target.command):
        return ""
    active = scenario.space.complete(values).active
    return options_file_text(scenario.target, {name: active[name] for name in values if name in active})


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
