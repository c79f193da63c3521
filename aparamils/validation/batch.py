"""Runs several configurations on the same pairs, in turns, with every worker busy."""

import math
import random
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

import anyio

from aparamils.runs.broker import Broker
from aparamils.runs.records import Pair, RunResult
from aparamils.runs.tasks import first_error
from aparamils.scenario.pairs import PairList
from aparamils.space.configuration import Configuration

Row = dict[Configuration, RunResult]
Run = Callable[[Configuration, Pair, float], Awaitable[RunResult]]

_SHORTEST_LOOK = 0.001


@asynccontextmanager
async def within(broker: Broker, seconds: float, until: anyio.Event | None = None) -> AsyncIterator[None]:
    """Cancel the block after `seconds`, but not before `until` is set.

    The broker's clock counts them, which stands still under Ctrl-Z and while a cluster has no workers.
    """
    end = broker.ledger.wall + seconds

    async def watch(scope: anyio.CancelScope) -> None:
        while (left := end - broker.ledger.wall) > 1e-6:
            await anyio.sleep(max(left, _SHORTEST_LOOK))
        if until is not None:
            await until.wait()
        scope.cancel()

    with first_error():
        async with anyio.create_task_group() as tasks:
            if math.isfinite(seconds):
                tasks.start_soon(watch, tasks.cancel_scope)
            yield
            tasks.cancel_scope.cancel()


async def run_batch(
    broker: Broker,
    configurations: Sequence[Configuration],
    pairs: PairList | Sequence[Pair],
    captime: float,
    *,
    size: int,
    wall: float = math.inf,
    at_least: int = 0,
    progress: Callable[[float], None] = lambda done: None,
    run: Run | None = None,
) -> list[Row]:
    """The results of `run`, by default the broker's, on the first `size` pairs, a row for each pair.

    After `wall` seconds, once `at_least` rows are complete, only the unbroken prefix of complete rows is
    kept. Keeping later rows as well would favour the pairs that happen to run quickly.
    """
    distinct = list(dict.fromkeys(configurations))
    # A random order turns any advantage of going second, such as a warm page cache, into mere noise.
    order = random.Random()
    jobs = ((index, each) for index in range(size) for each in order.sample(distinct, len(distinct)))
    rows: dict[int, Row] = {}
    complete, start, enough = 0, broker.ledger.wall, anyio.Event()
    tasks_started = 0

    async def work() -> None:
        nonlocal complete
        for index, configuration in jobs:
            fill_slots()
            result = await (run or broker.run)(configuration, pairs[index], captime)
            rows.setdefault(index, {})[configuration] = result
            while len(rows.get(complete, ())) == len(distinct):
                complete += 1
            by_time = min(1.0, (broker.ledger.wall - start) / wall) if wall > 0 else 1.0
            progress(max(complete / size, min(by_time, complete / at_least if at_least else 1.0)))
            if complete >= at_least:
                enough.set()

    def fill_slots() -> None:
        nonlocal tasks_started
        while tasks_started < broker.workers:  # a cluster may have grown
            tasks_started += 1
            workers.start_soon(work)

    async with within(broker, wall, enough if at_least else None), anyio.create_task_group() as workers:
        fill_slots()
    return [rows[index] for index in range(complete)]
