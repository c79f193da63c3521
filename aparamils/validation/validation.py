"""The test of a result: two configurations on the same unseen pairs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from aparamils.runs.broker import Broker
from aparamils.runs.records import Pair
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.validation.answers import with_answers
from aparamils.validation.batch import Row, run_batch
from aparamils.validation.comparison import Paired, compare, sampling_units
from aparamils.validation.constraints import check_constraint
from aparamils.validation.findings import DEFAULT, TUNED, Findings
from aparamils.validation.record import Validation as Validation
from aparamils.validation.sitting import Sitting, distinct_pairs
from aparamils.validation.sitting import validation_pairs as validation_pairs
from aparamils.validation.suspicion import Inquiry

FEWEST_PAIRS = 8
_LEAST_INQUIRY_SECONDS = 30.0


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
    """Compare with `baseline`, or else the default, on `scenario.test`; None if no pair was completed.

    `subject` names the incumbent at the start of a sentence.
    """
    default, sitting = scenario.space.default, Sitting(broker, scenario)
    baseline = baseline or default
    # The default's runs are the reference for answers and for relative constraints.
    answers = scenario.answer
    compares = broker.referee.checks and not (answers and (answers.check or answers.expected))
    needed = [default] if compares or any(each.relative for each in scenario.constraints) else []
    rows, planned = await run_test_pairs(
        sitting, [baseline, incumbent, *needed], wall, FEWEST_PAIRS, progress
    )
    if not rows:
        return None
    results = [Paired(pair, row[baseline], row[incumbent]) for pair, row in rows.items()]
    has_failed = sitting.has_failed(baseline) or sitting.has_failed(incumbent)
    test = compare(
        scenario.scorer, results, planned=planned, same=incumbent == baseline, has_failed=has_failed
    )
    test = replace(test, subject=subject, baseline=DEFAULT if baseline == default else "the baseline")
    inquiry_wall = max(_LEAST_INQUIRY_SECONDS, wall / 2)
    test = await with_answers(test, sitting, baseline, incumbent, results, inquiry_wall)
    test = _with_constraints(test, scenario, rows, (baseline, incumbent, *(needed or [baseline])))
    if test.outcome == "better" and not test.checked_instances:
        test = await Inquiry(sitting, baseline, incumbent, results).judge(test, inquiry_wall)
    return Validation.of(test)


async def run_test_pairs(
    sitting: Sitting,
    configurations: Sequence[Configuration],
    wall: float,
    at_least: int,
    progress: Callable[[float], None],
) -> tuple[dict[Pair, Row], int]:
    """The judged results, and the number of pairs that were planned.

    A time limit that the user set is strict. A derived one waits for `at_least` pairs, or it shows nothing.
    """
    scenario = sitting.scenario
    if scenario.test is None:
        return {}, 0
    pairs = distinct_pairs(scenario, validation_pairs(scenario), scenario.validation.runs)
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
    return await sitting.judged(dict(zip(pairs, rows, strict=False))), len(pairs)


def _with_constraints(
    test: Findings, scenario: Scenario, rows: dict[Pair, Row], three: Sequence[Configuration]
) -> Findings:
    """`three` are the baseline, the incumbent and the default."""
    units, _ = sampling_units(list(rows))
    runs = [(unit, [row[each] for each in three]) for unit, row in zip(units, rows.values(), strict=True)]
    checks = tuple(check_constraint(each, runs) for each in scenario.constraints)
    broken = any(each.broken for each in checks) and test.outcome not in ("wrong", "unsolved")
    return replace(test, constraints=checks, outcome="infeasible" if broken else test.outcome)
