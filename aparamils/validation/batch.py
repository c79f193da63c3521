"""Runs several configurations on the same pairs, with every worker busy."""

import math
from collections.abc import Callable, Sequence

import anyio

from aparamils.runs.broker import Broker
from aparamils.runs.records import RunResult
from aparamils.runs.tasks import first_error
from aparamils.scenario.pairs import PairList
from aparamils.space.configuration import Configuration


async def run_batch(
    broker: Broker,
    configurations: Sequence[Configuration],
    pairs: PairList,
    captime: float,
    *,
    size: int,
    wall: float = math.inf,
    at_least: int = 0,
    progress: Callable[[float], None] = lambda done: None,
) -> list[dict[Configuration, RunResult]]:
    """The results on the first `size` pairs, a row for each pair.

    After `wall` seconds, once `at_least` rows are complete, only the unbroken prefix of complete rows is
    kept. Keeping later rows as well would favour the pairs that happen to run quickly.
    """
    distinct = list(dict.fromkeys(configurations))
    # Who goes first alternates, so that nobody always finds the instance in the page cache.
    jobs = ((i, each) for i in range(size) for each in distinct[:: -1 if i % 2 else 1])
    rows: dict[int, dict[Configuration, RunResult]] = {}
    complete = 0
    start = anyio.current_time()

    async def work(scope: anyio.CancelScope) -> None:
        nonlocal complete
        for index, configuration in jobs:
            result = await broker.run(configuration, pairs[index], captime)
            rows.setdefault(index, {})[configuration] = result
            while len(rows.get(complete, ())) == len(distinct):
                complete += 1
            by_time = min(1.0, (anyio.current_time() - start) / wall) if wall > 0 else 1.0
            progress(max(complete / size, min(by_time, complete / at_least if at_least else 1.0)))
            if complete >= at_least:
                scope.deadline = start + wall

    with first_error():
        async with anyio.create_task_group() as workers:
            if not at_least:
                workers.cancel_scope.deadline = start + wall
            for _ in range(broker.workers):
                workers.start_soon(work, workers.cancel_scope)
    return [rows[index] for index in range(complete)]
