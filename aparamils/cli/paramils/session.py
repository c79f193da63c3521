"""One run of `aparamils paramils`: its stages, then the test of the incumbent."""

from dataclasses import replace
from pathlib import Path

import anyio

from aparamils.cli.main import INTERRUPTED
from aparamils.cli.paramils.deepening import Stage, stage_scenario
from aparamils.cli.paramils.output import Output
from aparamils.runs.budget import Stop
from aparamils.runs.records import RunResult
from aparamils.runs.signals import run_interruptibly
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.result import STOP_REASONS, Result
from aparamils.session.tuning import run_session
from aparamils.session.workers import open_runs
from aparamils.space.configuration import Configuration
from aparamils.validation.batch import run_batch

_CACHE = "aparamils-cache.sqlite"


def search_and_test(scenario: Scenario, stages: list[Stage], folder: Path, output: Output) -> int:
    async def work(stop: Stop) -> int:
        await _search(scenario, stages, folder, output, stop)
        output.finish(*await _test(scenario, folder.parent / _CACHE, output, stop))
        return INTERRUPTED if stop.reason else 0

    return run_interruptibly(work)


async def _search(scenario: Scenario, stages: list[Stage], folder: Path, output: Output, stop: Stop) -> None:
    result: Result | None = None
    for number, stage in enumerate(stages, 1):
        staged = stage_scenario(scenario, stage, output.spent)
        if staged is None or stop.reason:
            continue
        if result:
            search = replace(staged.search, start=output.best.assignment, random_starts=0)
            staged = replace(staged, search=search)
        if len(stages) > 1:
            output.say(f"Stage {number} of {len(stages)}: N = {stage.n}, cutoff {stage.cutoff}")
        output.cutoff = stage.cutoff
        # ParamILS never resumes, so each search starts afresh; it is the cache that carries over.
        result = await run_session(
            staged, out=folder, cache=folder.parent / _CACHE, fresh=True, observer=output, stop=stop
        )
        output.spent.add(result.wall, result.cpu, result.counts.executed, result.iterations)
    if result:
        output.say(f"The search ended after {output.spent.runs} runs: {STOP_REASONS[result.stop_reason]}.")
        for warning in _failures(result):
            output.warning(warning)


def _failures(result: Result) -> list[str]:
    warnings = [f"{count} runs failed: {kind}" for kind, count in result.failures.by_kind.items()]
    if result.failures.suspect:
        warnings.append(result.failures.suspect)
    if result.incumbent is None:
        warnings.append("no run was solved, so the final configuration is not known to be any good")
    return warnings


async def _test(scenario: Scenario, cache: Path, output: Output, stop: Stop) -> tuple[float | None, int]:
    """The incumbent's cost on the test pairs, and their number. Unlike validation, it runs no default."""
    if scenario.test is None or not scenario.validation.runs or stop.reason:
        return None, 0
    best = scenario.space.complete(output.best.assignment)
    pairs = PairList(scenario.test, scenario.target, scenario.search.seed)
    size = min(scenario.validation.runs, pairs.limit)
    output.say(f"Computing validation result on independent data -- {size} runs")
    rows: list[dict[Configuration, RunResult]] = []

    async def cancel_on_stop(scope: anyio.CancelScope) -> None:
        await stop.wait()
        scope.cancel()

    async with open_runs(scenario, cache) as broker, anyio.create_task_group() as tasks:
        broker.listeners.append(lambda job, result: output.run_finished(job.request, result))
        tasks.start_soon(cancel_on_stop, tasks.cancel_scope)
        rows = await run_batch(broker, [best], pairs, scenario.target.cutoff, size=size)
        tasks.cancel_scope.cancel()
    if not rows:
        return None, 0
    scorer = scenario.scorer
    costs = [scorer.cost(row[best], pairs[at].instance) for at, row in enumerate(rows)]
    output.say("\n".join(f"{pairs[at].instance.name}: {cost}" for at, cost in enumerate(costs)))
    cost = scorer.reported(scorer.score(costs))
    output.say(f"Combined result: {'not finite, since runs failed' if cost is None else cost}")
    return cost, len(rows)
