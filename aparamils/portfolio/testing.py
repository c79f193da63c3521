"""The test of a portfolio: it runs on the test instances, beside the baseline and the best single one."""

import math
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import anyio
from anyio.to_thread import run_sync

from aparamils.portfolio.portfolio import Portfolio, PortfolioTest, StoredSchedule
from aparamils.portfolio.prospect import launch_seconds
from aparamils.portfolio.script import script_text
from aparamils.portfolio.standalone.selection import select
from aparamils.runs.broker import Broker
from aparamils.runs.records import Pair, RunRequest, RunResult, Status
from aparamils.scenario.model import Answer, Scenario
from aparamils.scenario.placeholders import placeholders_in
from aparamils.space.configuration import Configuration
from aparamils.targets.runner import open_runner
from aparamils.validation.answers import with_answers
from aparamils.validation.batch import run_batch
from aparamils.validation.comparison import Paired
from aparamils.validation.findings import Findings
from aparamils.validation.sitting import Rows, Sitting
from aparamils.validation.suspicion import Inquiry
from aparamils.validation.validation import (
    FEWEST_PAIRS,
    Validation,
    assess,
    compares_answers,
    paired,
    plan_test,
)

SUBJECT, SINGLE = "The portfolio", "the best single configuration"
_WHOLE = Configuration((), {"": "portfolio"})
"""Stands for the portfolio among the configurations of a test, and before the referee."""
_MEMBERS_SHARE = 0.25

Solve = Callable[[Pair], Awaitable[RunResult]]


async def run_test(
    broker: Broker,
    portfolio: Portfolio,
    incumbent: Configuration,
    *,
    wall: float,
    is_local: bool,
    progress: Callable[[float], None] = lambda done: None,
) -> PortfolioTest | None:
    """None if no pair was completed."""
    scenario, sitting = portfolio.scenario, Sitting(broker, portfolio.scenario)
    plan = plan_test(scenario, _WHOLE, subject=SUBJECT, compares_answers=compares_answers(broker, scenario))
    async with AsyncExitStack() as stack:
        solve: Solve = _StepByStep(portfolio, sitting).solve
        if is_local and _script_can_be_judged(scenario):
            solve = await stack.enter_async_context(_script_runs(portfolio, broker.workers))
        cores = _Cores(broker.workers)

        async def run(configuration: Configuration, pair: Pair, captime: float) -> RunResult:
            async with cores.taken(portfolio.cores if configuration == _WHOLE and is_local else 1):
                if configuration != _WHOLE:
                    return await sitting.run(configuration, pair, captime)
                result = await solve(pair)
            broker.referee.observe((_WHOLE.id, pair), result)
            return result

        done = await run_batch(
            broker,
            [*plan.configurations, incumbent],
            plan.pairs,
            scenario.target.cutoff,
            size=len(plan.pairs),
            wall=wall * (1 - _MEMBERS_SHARE),
            at_least=min(len(plan.pairs), FEWEST_PAIRS) if scenario.validation.wall is None else 0,
            progress=progress,
            run=run,
        )
    rows = list(zip(plan.pairs, done, strict=False))
    if not rows:
        return None
    members = await _run_members(sitting, portfolio, rows, incumbent, wall * _MEMBERS_SHARE)
    rows, tests = await sitting.judged(rows), []
    for each in (plan, replace(plan, baseline=incumbent, baseline_name=SINGLE)):
        test = assess(scenario, each, rows, has_failed=sitting.has_failed(each.baseline))
        if any(map(broker.referee.is_wrong, [_WHOLE, *portfolio.configurations])):
            wrong = max(1, test.wrong)
            test = replace(
                test, outcome="wrong", speedup=None, gain=None, interval=None, p_value=1.0, wrong=wrong
            )
        else:
            test = await with_answers(
                test, sitting, each.baseline, _WHOLE, paired(rows, each.baseline, _WHOLE), 0
            )
        tests.append(test)
    if tests[0].outcome == "better" and not tests[0].checked_instances:
        tests[0] = await _unless_suspect(
            tests[0], sitting, plan.baseline, rows, members, wall * _MEMBERS_SHARE
        )
    walls = [row[_WHOLE].wall for _, row in rows if scenario.scorer.solved(row[_WHOLE])]
    adds_cores = portfolio.cores > 1 and scenario.objective.measure == "runtime"
    return PortfolioTest(
        Validation.of(tests[0]),
        Validation.of(tests[1]),
        [_best_cost(scenario, pair, row) for pair, row in members] if len(members) == len(rows) else [],
        fmean(walls) if adds_cores and walls else None,
    )


class _Cores:
    """The workers' cores, of which a parallel portfolio takes several."""

    def __init__(self, count: int) -> None:
        self._count, self._free, self._turn = count, anyio.Semaphore(count), anyio.Lock()

    @asynccontextmanager
    async def taken(self, wanted: int) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            async with self._turn:
                for _ in range(min(wanted, self._count)):
                    await stack.enter_async_context(self._free)
            yield


def _script_can_be_judged(scenario: Scenario) -> bool:
    """Not where the time is a wrapper's own figure or leaves a build out, or where checks need the member."""
    target, answer = scenario.target, scenario.answer or Answer()
    check = answer.check if isinstance(answer.check, tuple) else ()
    used = placeholders_in([*check, answer.file, *(metric.file_size for metric in scenario.metrics.values())])
    needs_member = any(key.startswith(("params", "slot")) for key in used)
    return bool(target.command) and not (target.build or target.anytime or needs_member)


@asynccontextmanager
async def _script_runs(portfolio: Portfolio, workers: int) -> AsyncIterator[Solve]:
    """The exported script as a target, with the scenario's limits for each core and its checks."""
    scenario, cores = portfolio.scenario, portfolio.cores
    target, is_cpu = scenario.target, scenario.objective.measure != "wallclock"
    with tempfile.TemporaryDirectory(prefix="aparamils-") as folder:
        script = Path(folder, "portfolio.py")
        script.write_text(script_text(portfolio))
        keep = (
            ["--keep={scratch}"]
            if "scratch" in placeholders_in([*target.command, *target.env.values()])
            else []
        )
        options = ["--seed={seed}", "--specifics={specifics}", *keep]
        whole = replace(
            target,
            command=(
                sys.executable,
                "-IS",
                str(script),
                *options,
                "--",
                *["{instance}" if scenario.train.instances[0].name else ""],
            ),
            stdin=None,
            env={name: text for name, text in target.env.items() if not placeholders_in([text])},
            cutoff=target.cutoff * (cores if is_cpu else 1),
            cores=target.cores * cores,
            memory=target.memory and target.memory * cores + 2**25,
        )
        async with open_runner(replace(scenario.spec, target=whole), workers) as runner:

            async def solve(pair: Pair) -> RunResult:
                result = await runner.run(RunRequest({}, *pair, whole.cutoff, fresh=True))
                listed = portfolio.source.listed(pair.instance) if portfolio.data["selector"] else None
                return (
                    _delayed(result, listed.seconds, whole.cutoff)
                    if listed and scenario.scorer.timed
                    else result
                )

            yield solve


def _delayed(result: RunResult, seconds: float, cutoff: float) -> RunResult:
    """The features in a table were computed elsewhere, and their time counts all the same."""
    late = result.status is Status.SUCCESS and result.runtime + seconds > cutoff
    status = Status.TIMEOUT if late else result.status
    return replace(result, status=status, runtime=result.runtime + seconds, wall=result.wall + seconds)


class _StepByStep:
    """Follows the plan with one fresh run for each step. A core runs only for as long as no other has won."""

    def __init__(self, portfolio: Portfolio, sitting: Sitting) -> None:
        self._portfolio, self._sitting, self._overhead = (
            portfolio,
            sitting,
            launch_seconds(portfolio.scenario),
        )
        self._scorer = portfolio.scenario.scorer

    async def solve(self, pair: Pair) -> RunResult:
        portfolio, data, scorer = self._portfolio, self._portfolio.data, self._scorer
        winner, elapsed, busy = await self._race(data["first"], pair, self._overhead)
        busy += self._overhead
        if winner is None:
            schedule = data["schedule"]
            if data["selector"]:
                found = await run_sync(portfolio.source.features, pair.instance, data["features"]["limit"])
                choice = select(data["selector"], found.values)
                schedule = schedule if choice is None else data["selector"]["menu"][choice]
                elapsed, busy = elapsed + found.seconds, busy + found.seconds
            winner, elapsed, more = await self._race(schedule, pair, elapsed)
            busy += more
        runtime = busy if scorer.objective.measure == "runtime" else elapsed
        if winner is None:
            is_late = not scorer.timed or elapsed >= scorer.cutoff * (1 - 1e-9)
            return RunResult(
                Status.TIMEOUT if is_late else Status.CRASH, runtime, scorer.cutoff, busy, elapsed
            )
        return replace(winner, runtime=runtime, cpu=busy, wall=elapsed) if scorer.timed else winner

    async def _race(
        self, schedule: StoredSchedule, pair: Pair, start: float
    ) -> tuple[RunResult | None, float, float]:
        """The winning run, the time at which all is over, and the seconds of all cores together."""
        scorer, members = self._scorer, self._portfolio.configurations
        if not scorer.timed:
            results = [await self._sitting.run(members[core[0][0]], pair, scorer.cutoff) for core in schedule]
            return min(results, key=lambda each: scorer.cost(each, pair.instance), default=None), start, 0.0
        winner, deadline, ends = None, scorer.cutoff, []
        for core in schedule:
            now = start
            for member, seconds in core:
                if (captime := min(seconds or math.inf, deadline - now)) <= 0:
                    break
                result = await self._sitting.run(members[member], pair, captime)
                now += captime if result.status is Status.TIMEOUT and captime < math.inf else result.runtime
                if result.status in (Status.SUCCESS, Status.WRONG):
                    winner, deadline = result, now
                    break
            ends.append(now)
        ends = [min(end, deadline) for end in ends]
        return winner, max(ends, default=start), sum(end - start for end in ends)


async def _run_members(
    sitting: Sitting, portfolio: Portfolio, rows: Rows, incumbent: Configuration, wall: float
) -> Rows:
    """For the virtual best, and to check each member's answers. None runs longer than is known to suffice."""
    scorer, known = sitting.scenario.scorer, dict(rows)

    async def run(member: Configuration, pair: Pair, captime: float) -> RunResult:
        if scorer.timed:
            solved = [
                known[pair][each].runtime for each in (_WHOLE, incumbent) if scorer.solved(known[pair][each])
            ]
            captime = min([captime, *(1.5 * seconds + 0.01 for seconds in solved)])
        return await sitting.run(member, pair, captime)

    done = await run_batch(
        sitting.broker,
        portfolio.configurations,
        list(known),
        scorer.cutoff,
        size=len(rows),
        wall=wall,
        run=run,
    )
    return await sitting.judged(list(zip(known, done, strict=False)))


def _best_cost(scenario: Scenario, pair: Pair, row: dict[Configuration, RunResult]) -> float | None:
    scorer = scenario.scorer
    costs = [scorer.cost(result, pair.instance) for result in row.values() if scorer.solved(result)]
    return scorer.sign * min(costs) if costs else None


async def _unless_suspect(
    test: Findings, sitting: Sitting, baseline: Configuration, rows: Rows, members: Rows, wall: float
) -> Findings:
    """Where answers go unchecked, a member may be fast because it does less. Each is looked into."""
    known, solved = dict(rows), sitting.scenario.scorer.solved
    for member in members[0][1] if members else ():
        results = [
            Paired(pair, known[pair][baseline], row[member]) for pair, row in members if solved(row[member])
        ]
        if member != baseline and results and test.outcome == "better":
            test = await Inquiry(sitting, baseline, member, results).judge(test, wall)
    return test
