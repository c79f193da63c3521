"""Opening a target together with its cache and its worker slots."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path

import anyio
from anyio.to_thread import run_sync

from aparamils.runs.broker import Broker
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.session.durable_cache import FLUSH_SECONDS, DurableCache
from aparamils.store.cache_database import CacheDatabase
from aparamils.targets.cores import usable_cores
from aparamils.targets.runner import open_runner

_IDLE_TICKS = 8


def parallel_runs(scenario: Scenario, workers: int | None = None) -> int:
    """How many runs fit at once, when each takes `target.cores` slots."""
    return max(1, (workers or scenario.search.workers or usable_cores()) // scenario.target.cores)


@asynccontextmanager
async def flushing(cache: DurableCache, flush: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Call `flush` soon after every run, now and then without one, and once more however the block ends."""

    async def keep_flushing() -> None:
        due, idle = anyio.current_time(), 0
        while True:
            due = max(due + FLUSH_SECONDS, anyio.current_time())
            await anyio.sleep_until(due)
            idle += 1
            if cache.has_news or idle >= _IDLE_TICKS:
                idle = 0
                await flush()

    try:
        with first_error():
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(keep_flushing)
                yield
                tasks.cancel_scope.cancel()
    finally:
        await flush()


@asynccontextmanager
async def open_runs(
    scenario: Scenario, cache: Path | None, workers: int | None = None
) -> AsyncIterator[Broker]:
    """For runs outside a search, such as those of validation and ablation."""
    width = parallel_runs(scenario, workers)
    with first_error(), closing(await run_sync(CacheDatabase, cache)) as database:
        async with open_runner(scenario.spec, width) as runner:
            runs = await run_sync(DurableCache, scenario, database)
            async with flushing(runs, runs.flush):
                yield Broker(runner, runs, width)
