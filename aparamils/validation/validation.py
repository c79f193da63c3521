"""The test of a result: two configurations on the same unseen pairs.

`plan_test` and `judge` are its two plain steps, for results from anywhere. `validate` does the runs between
them, and afterwards looks into what needs further runs: answers, suspect gains and single losses.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from aparamils.runs.broker import Broker
from aparamils.runs.records import Pair, RunResult
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.validation.answers import with_answers
from aparamils.validation.batch import run_batch, within
from aparamils.validation.comparison import Paired, compare, compare_briefly, compare_groups, compare_solved
from aparamils.validation.constraints import check_constraint
from aparamils.validation.findings import BASELINE, DEFAULT, TUNED, Findings
from aparamils.validation.losses import beyond_noise, loss_on, losses, worst_instance
from aparamils.validation.record import Validation as Validation
from aparamils.validation.short_command import try_short_command
from aparamils.validation.sitting import Rows, Sitting, distinct_pairs, is_measured
from aparamils.validation.sitting import validation_pairs as validation_pairs
from aparamils.validation.suspicion import Inquiry
from aparamils.validation.verdict import failed

FEWEST_PAIRS = 8
_LEAST_INQUIRY_SECONDS = 30.0
_REPEATS = 5
_NOTABLE_LOSS = 0.05
"""In times, a smaller one is not worth further runs."""


@dataclass(frozen=True)
class Plan:
    """The runs that a test wants: each of `configurations` on each of `pairs`, at the full cutoff."""

    baseline: Configuration
    tested: Configuration
    configurations: tuple[Configuration, ...]
    pairs: Sequence[Pair]
    subject: str = TUNED
    """What a sentence that starts with `tested` calls it."""
    baseline_name: str = DEFAULT
    by_run: bool = False
    """Whether the test speaks only of its own instances, so that each run counts as evidence."""


def plan_test(
    scenario: Scenario,
    incumbent: Configuration,
    baseline: Configuration | None = None,
    *,
    subject: str = TUNED,
    compares_answers: bool = False,
) -> Plan:
    """Against `baseline`, or else the scenario's, which in turn has to show that it beats the default.

    The default also runs where it is the reference for answers or for a constraint.
    """
    default = scenario.space.default
    needed = baseline is None or compares_answers or any(each.relative for each in scenario.constraints)
    baseline = baseline or scenario.baseline
    configurations = tuple(dict.fromkeys([baseline, incumbent, *[default] * needed]))
    name = DEFAULT if baseline == default else BASELINE
    return Plan(baseline, incumbent, configurations, planned_pairs(scenario), subject, name)


def planned_pairs(scenario: Scenario) -> list[Pair]:
    if scenario.test is None:
        return []
    return distinct_pairs(scenario, validation_pairs(scenario), scenario.validation.runs)


def judge(
    scenario: Scenario, plan: Plan, rows: Mapping[Pair, Mapping[Configuration, RunResult]]
) -> Validation | None:
    """The verdict on the pairs that have all their results; None if none has."""
    done = [(p, dict(rows[p])) for p in plan.pairs if all(c in rows.get(p, ()) for c in plan.configurations)]
    return Validation.of(assess(scenario, plan, done)) if done else None


def assess(
    scenario: Scenario, plan: Plan, rows: Rows, *, has_failed: bool = False, share: float = 1.0
) -> Findings:
    """All that the results show by themselves. `share` is the test's part of the significance level."""
    scorer, default, by_run = scenario.scorer, scenario.space.default, plan.by_run
    results, same = paired(rows, plan.baseline, plan.tested), plan.tested == plan.baseline
    test = compare(
        scorer, results, planned=len(plan.pairs), same=same, has_failed=has_failed, share=share, by_run=by_run
    )
    reference = default if default in plan.configurations else plan.baseline
    runs = [(pair, row[plan.baseline], row[plan.tested], row[reference]) for pair, row in rows]
    checks = tuple(check_constraint(each, runs) for each in scenario.constraints)
    test = replace(test, subject=plan.subject, baseline=plan.baseline_name, constraints=checks)
    if reference != plan.baseline and plan.baseline_name == BASELINE:
        own = compare_briefly(BASELINE, scorer, paired(rows, default, plan.baseline), by_run=by_run)
        test = replace(test, baseline_test=own)
    if test.outcome in ("wrong", "unsolved"):
        return test
    if any(each.broken for each in checks):
        test = replace(test, outcome="infeasible", too_few=False, needed_instances=None)
    if same:
        return test
    has_penalties = failed(test) != (0, 0) or (test.outcome == "better" and test.interval is None)
    exact = scenario.target.deterministic and not is_measured(scenario)
    return replace(
        test,
        both_solved=compare_solved(scorer, results, by_run=by_run) if has_penalties else None,
        worst=worst_instance(scorer, results, exact=exact) if test.instances > 1 else None,
        groups=compare_groups(scorer, results, scenario.group_of, by_run=by_run) if scenario.groups else (),
    )


def paired(rows: Rows, baseline: Configuration, tested: Configuration) -> list[Paired]:
    return [Paired(pair, row[baseline], row[tested]) for pair, row in rows]


def compares_answers(broker: Broker, scenario: Scenario) -> bool:
    """Whether answers are checked against the default's."""
    answer = scenario.answer
    return broker.referee.checks and not (answer and (answer.check or answer.expected))


async def validate(
    broker: Broker,
    scenario: Scenario,
    incumbent: Configuration,
    *,
    wall: float,
    progress: Callable[[float], None],
    baseline: Configuration | None = None,
    subject: str = TUNED,
) -> Validation | None:
    """Test a result that is to be shipped, on `scenario.test`; None if no pair was completed."""
    compares = compares_answers(broker, scenario)
    plan = plan_test(scenario, incumbent, baseline, subject=subject, compares_answers=compares)
    sitting = Sitting(broker, scenario)
    test, rows = await run_test(sitting, plan, wall, progress)
    if test and test.outcome == "better":
        async with within(broker, further_seconds(wall)):
            shortens = await try_short_command(sitting, incumbent, paired(rows, plan.baseline, incumbent))
            test = replace(test, short_command=shortens)
    return test


async def run_test(
    sitting: Sitting, plan: Plan, wall: float, progress: Callable[[float], None]
) -> tuple[Validation | None, Rows]:
    end = sitting.broker.ledger.wall + wall
    rows = await run_pairs(sitting, plan.configurations, plan.pairs, wall, FEWEST_PAIRS, progress)
    return Validation.of(await inquire(sitting, plan, rows, wall, end)) if rows else None, rows


def further_seconds(wall: float) -> float:
    """What each look into a finding may take, after a test that had `wall` seconds."""
    return max(_LEAST_INQUIRY_SECONDS, wall / 2)


async def run_pairs(
    sitting: Sitting,
    configurations: Sequence[Configuration],
    pairs: Sequence[Pair],
    wall: float,
    at_least: int,
    progress: Callable[[float], None],
) -> Rows:
    """The judged results.

    A time limit that the user set is strict. A derived one waits for `at_least` pairs, or it shows nothing.
    """
    scenario = sitting.scenario
    rows = await run_batch(
        sitting.broker,
        configurations,
        pairs,
        scenario.target.cutoff,
        size=len(pairs),
        wall=wall,
        at_least=min(len(pairs), at_least) if scenario.validation.wall is None else 0,
        progress=progress,
        run=sitting.run,
    )
    return await sitting.judged(list(zip(pairs, rows, strict=False)))


async def inquire(
    sitting: Sitting, plan: Plan, rows: Rows, wall: float, end: float, *, share: float = 1.0
) -> Findings:
    """The findings, with those that take further runs. The test had `wall` seconds, until `end`."""
    scenario, both = sitting.scenario, (plan.baseline, plan.tested)
    results, further = paired(rows, *both), further_seconds(wall)
    test = assess(scenario, plan, rows, has_failed=any(map(sitting.has_failed, both)), share=share)
    test = await with_answers(test, sitting, *both, results, further)
    if test.outcome == "better" and not test.checked_instances:
        test = await Inquiry(sitting, *both, results).judge(test, further)
    if test.instances > 1 and test.outcome in ("better", "not significant", "mixed"):
        left = further if scenario.validation.wall is None else end - sitting.broker.ledger.wall
        async with within(sitting.broker, max(0.0, left)):
            test = await _with_repeated_loss(test, sitting, plan, results)
    return test


async def _with_repeated_loss(
    test: Findings, sitting: Sitting, plan: Plan, results: Sequence[Paired]
) -> Findings:
    """One run cannot tell a loss from bad luck, so new runs alone decide about the worst instance."""
    scenario, scorer = sitting.scenario, sitting.scenario.scorer
    lost = losses(scorer, results)
    worst = max(lost, key=lambda instance: fmean(lost[instance]), default=None)
    has_seeds = (
        not scenario.target.deterministic and scenario.test is not None and scenario.test.seeds is None
    )
    if worst is None or len(lost[worst]) >= _REPEATS or not (has_seeds or sitting.measured):
        return test
    if not test.worst and fmean(lost[worst]) <= _NOTABLE_LOSS * sitting.measured:
        return test
    seed = next(each.pair.seed for each in results if each.pair.instance == worst)
    pairs = [Pair(worst, seed + has_seeds * (1 + repeat)) for repeat in range(_REPEATS)]
    both, run = (plan.baseline, plan.tested), sitting.run if has_seeds else sitting.broker.measure
    rows = await run_batch(sitting.broker, both, pairs, scenario.target.cutoff, size=len(pairs), run=run)
    again = paired(list(zip(pairs, rows, strict=True)), *both)
    others = test.worst.others if test.worst else 0
    confirmed = beyond_noise(losses(scorer, again))
    return replace(test, worst=loss_on(worst, scorer, again, others=others) if confirmed else None)
