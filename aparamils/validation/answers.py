"""What the test learns about answers: how many were checked, which were wrong, and why."""

from collections.abc import Sequence
from dataclasses import replace

from aparamils.runs.records import RunRequest, Status
from aparamils.runs.referee import WrongRun
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.targets.answers import brief
from aparamils.targets.command import repeat_line
from aparamils.validation.batch import within
from aparamils.validation.blame import Bisection
from aparamils.validation.comparison import Paired
from aparamils.validation.findings import Findings, WrongTestRun
from aparamils.validation.sitting import Sitting

_MOST_EXAMPLES = 3


async def with_answers(
    test: Findings,
    sitting: Sitting,
    baseline: Configuration,
    incumbent: Configuration,
    results: Sequence[Paired],
    wall: float,
) -> Findings:
    """One wrong answer is enough, also one that the cache holds from another instance."""
    scenario, referee = sitting.scenario, sitting.broker.referee
    verified = scenario.answer is not None and bool(scenario.answer.check or scenario.answer.expected)
    checked = {
        pair.instance
        for pair, _, result in results
        if result.status is Status.WRONG
        or (result.status is Status.SUCCESS and (verified or (result.answer and referee.reference(pair))))
    }
    disputed = sum((incumbent.id, each.pair) in referee.disputed_runs() for each in results)
    has_answers = referee.checks or scenario.answer is not None
    test = replace(test, checked_instances=len(checked), has_answers=has_answers, disputed=disputed)
    wrong = [run for run in referee.wrong_runs() if run.configuration_id == incumbent.id]
    if not wrong:
        return test

    async def is_wrong(candidate: Configuration) -> bool:
        await sitting.run(candidate, wrong[0].pair, scenario.target.cutoff)
        await sitting.broker.confirm_disputes()
        return referee.is_wrong(candidate)

    bisection = Bisection(scenario.space, baseline, incumbent, is_wrong)
    if not referee.is_wrong(baseline):
        async with within(sitting.broker, wall):
            await bisection.run()
    return replace(
        test,
        outcome="wrong",
        speedup=None,
        gain=None,
        interval=None,
        p_value=1.0,
        percent=None,
        too_few=False,
        needed_instances=None,
        wrong=len(wrong),
        wrong_examples=tuple(_example(scenario, incumbent, run) for run in wrong[:_MOST_EXAMPLES]),
        blame=bisection.blame,
    )


def _example(scenario: Scenario, configuration: Configuration, run: WrongRun) -> WrongTestRun:
    failure = run.result.failure
    cause = ": ".join(filter(None, (failure.kind, failure.detail))) if failure else ""
    instance, seed = run.pair
    request = RunRequest(configuration.active, instance, seed, scenario.target.cutoff)
    command = repeat_line(scenario.spec, request, with_check=not run.reference)
    return WrongTestRun(instance.name, seed, brief(run.result.answer), brief(run.reference), cause, command)
