"""A test that must show something, and stops once the answer is clear.

It looks at the results after ever more pairs. The looks share the significance level, so together they err
no more often than one test would. As in the rule of Haybittle and Peto, the last look keeps most of it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from aparamils.runs.records import Pair, Status
from aparamils.scenario.scoring import Scorer
from aparamils.validation.batch import run_batch
from aparamils.validation.comparison import Paired
from aparamils.validation.effect import measure_effect, needed_units
from aparamils.validation.findings import SIGNIFICANCE, Findings, Gate
from aparamils.validation.sitting import Rows, Sitting
from aparamils.validation.validation import Plan, Validation, compares_answers, inquire, paired
from aparamils.wording import count, number

Decision = Literal["passed", "worse", "undecided"]

_FIRST_LOOK, _GROWTH, _MOST_EARLY_LOOKS = 12, 1.5, 8
_EARLY_SHARE = 0.2
FEWEST_TIMED = 60
"""A pass waits until this many instances were timed, or all. A loss on one in 20 has then likely been met."""
_TIE = 1e-9
_CRASHES = (Status.CRASH, Status.MEMOUT)


@dataclass(frozen=True)
class Requirement:
    kind: Literal["better", "no-worse"]
    margin: float = 0.0
    """The share of the baseline's cost by which "no worse" may be worse."""


def looks(most: int) -> list[tuple[int, float]]:
    """After how many pairs to look, and each look's share of the significance level."""
    growth = max(_GROWTH, (most / _FIRST_LOOK) ** (1 / _MOST_EARLY_LOOKS))
    sizes = (round(_FIRST_LOOK * growth**step) for step in range(_MOST_EARLY_LOOKS))
    early = [size for size in sizes if size * math.sqrt(_GROWTH) < most]
    return [*((size, _EARLY_SHARE / len(early)) for size in early), (most, 1 - _EARLY_SHARE * bool(early))]


def decide(
    scorer: Scorer, requirement: Requirement, default: Sequence[float], tested: Sequence[float], share: float
) -> Decision:
    """One look at paired costs. To be no worse is to beat a baseline that is handicapped by the margin."""
    if requirement.kind == "no-worse":
        # The margin on a penalty that both pay would cover any loss elsewhere.
        kept = [(a, b) for a, b in zip(default, tested, strict=True) if min(a, b) < scorer.failure_cost]
        if not kept:
            return "undecided"
        scale = max((abs(a) for a, _ in kept if math.isfinite(a)), default=0.0) or 1.0
        default = [
            a + (requirement.margin + _TIE) * (abs(a) or _TIE * scale) if a < math.inf else a for a, _ in kept
        ]
        tested = [b for _, b in kept]
    found = measure_effect(scorer, default, tested, range(len(default)), share=share, extrapolate=False)
    return "undecided" if found.p_value >= SIGNIFICANCE else "passed" if found.direction > 0 else "worse"


async def run_gate(
    sitting: Sitting, plan: Plan, requirement: Requirement, wall: float, progress: Callable[[float], None]
) -> Validation | None:
    """None if no pair was completed."""
    scenario, broker, scorer = sitting.scenario, sitting.broker, sitting.scenario.scorer
    plan = replace(plan, pairs=_with_repeats(sitting, plan.pairs), by_run=True)
    pairs, end, schedule = plan.pairs, broker.ledger.wall + wall, looks(len(plan.pairs))
    rows: Rows = []

    async def run(plan: Plan, wanted: Sequence[Pair]) -> Rows:
        is_repeat = len(set(pairs)) < len(pairs)
        found = await run_batch(
            broker,
            plan.configurations,
            wanted,
            scenario.target.cutoff,
            size=len(wanted),
            wall=max(0.0, end - broker.ledger.wall),
            progress=lambda done: progress(min(1.0, (len(rows) + done * len(wanted)) / len(pairs))),
            run=broker.measure if is_repeat else sitting.run,
        )
        return list(zip(wanted, found, strict=False))

    async def vouches_for_the_rest() -> bool:
        """No pass before every instance has run. Where only a crash could show, the tested side suffices."""
        seen = {pair.instance for pair, _ in rows}
        rest = list({pair.instance: pair for pair in reversed(pairs) if pair.instance not in seen}.values())
        if rest and (len(seen) < FEWEST_TIMED or compares_answers(broker, scenario) or scenario.constraints):
            return False
        found = await run(replace(plan, configurations=(plan.tested,)), rest) if rest else []
        return len(found) == len(rest) and all(scorer.solved(row[plan.tested]) for _, row in found)

    decision: Decision = "undecided"
    for size, share in schedule:
        rows += await run(plan, pairs[len(rows) : size])
        if not rows:
            return None
        is_last = len(rows) < size or size == len(pairs)
        share = schedule[-1][1] if is_last else share
        results = paired(await sitting.judged(rows), plan.baseline, plan.tested)
        if broker.referee.is_wrong(plan.tested) or _new_crashes(results):
            break
        sound = [each for each in results if each.default.status is not Status.WRONG]
        default = [scorer.cost(each.default, each.pair.instance) for each in sound]
        tested = [scorer.cost(each.incumbent, each.pair.instance) for each in sound]
        decision = decide(scorer, requirement, default, tested, share) if sound else "undecided"
        if is_last or decision == "worse" or (decision == "passed" and await vouches_for_the_rest()):
            break
    test = await inquire(sitting, plan, await sitting.judged(rows), wall, end, share=share)
    if len(rows) == size:  # it stopped of its own accord
        test = replace(test, planned_runs=size)
    return Validation.of(replace(test, gate=_gate(test, requirement, decision, results, plan, scorer)))


def _with_repeats(sitting: Sitting, pairs: Sequence[Pair]) -> Sequence[Pair]:
    """A deterministic target's times are noisy all the same, so measuring a pair again tells more."""
    scenario = sitting.scenario
    if not (sitting.measured and scenario.target.deterministic):
        return pairs
    return [pairs[index % len(pairs)] for index in range(scenario.validation.runs)]


def _new_crashes(results: Sequence[Paired]) -> list[Paired]:
    known = {each.pair.instance for each in results if each.default.status in _CRASHES}
    return [each for each in results if each.incumbent.status in _CRASHES and each.pair.instance not in known]


def _gate(
    test: Findings,
    requirement: Requirement,
    decision: Decision,
    results: Sequence[Paired],
    plan: Plan,
    scorer: Scorer,
) -> Gate:
    margin, subject = f"{number(100 * requirement.margin)}%", test.subject[0].lower() + test.subject[1:]
    is_strict = requirement.kind == "better"

    def gate(decided: Decision | Literal["faulty"], reason: str) -> Gate:
        return Gate(requirement.kind, requirement.margin, decided, reason)

    if test.outcome == "wrong":
        return gate("faulty", f"Failed: {subject} gives wrong answers.")
    if crashes := _new_crashes(results):
        first = crashes[0]
        kind = f" ({first.incumbent.failure.kind})" if first.incumbent.failure else ""
        place = first.pair.instance.name or f"seed {first.pair.seed}"
        return gate("faulty", f"Failed: {subject} crashes on {place}{kind}, where {test.baseline} does not.")
    faults = {
        "unsolved": "solves nothing",
        "infeasible": "breaks a constraint",
        "suspect": "may skip the work",
    }
    if test.outcome in faults:
        return gate("faulty", f"Failed: {subject} {faults[test.outcome]}.")
    if decision == "passed":
        shown = f"is better than {test.baseline}" if is_strict else f"is no worse than {test.baseline}"
        return gate(decision, f"Passed: {subject} {shown}{'' if is_strict else f', within {margin}'}.")
    if decision == "worse":
        by = "" if is_strict else f", by more than {margin}"
        return gate(decision, f"Failed: {subject} is worse than {test.baseline}{by}.")
    asked = f"is better than {test.baseline}" if is_strict else f"stays within {margin} of {test.baseline}"
    if test.runs < (needed := needed_units(scorer)):
        pairs = f"{count(test.runs, 'pair')} {'is' if test.runs == 1 else 'are'}"
        return gate(decision, f"Failed: could not tell, as {pairs} too few. It takes at least {needed}.")
    more = "A larger --wall" if test.runs < len(plan.pairs) else "A larger --runs, or more instances,"
    return gate(
        decision,
        f"Failed: could not tell from {count(test.runs, 'pair')} whether {subject} {asked}. "
        f"{more} may settle it.",
    )
