"""Opening a target, here or on a cluster, together with its cache and its worker slots."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import anyio
from anyio.to_thread import run_sync

from aparamils.errors import InputError
from aparamils.runs.broker import Broker
from aparamils.runs.records import Runner, RunRequest, RunResult
from aparamils.runs.referee import Referee
from aparamils.runs.tasks import first_error, in_background
from aparamils.scenario.model import Answer, Scenario
from aparamils.session.disks import DiskGuard
from aparamils.session.durable_cache import FLUSH_SECONDS, DurableCache, needed_metrics
from aparamils.store.cache_database import CacheDatabase
from aparamils.targets.answers import agree, is_undecided
from aparamils.targets.cores import physical_cores, usable_cores
from aparamils.targets.functions.packing import packed
from aparamils.targets.runner import open_runner
from aparamils.targets.toolchain import with_changed_tools

_IDLE_TICKS = 8


def parallel_runs(scenario: Scenario, workers: int | None = None) -> int:
    """How many runs fit on this machine at once, when each takes `target.cores` slots."""
    cores = workers or scenario.search.workers or usable_cores()
    return max(1, (physical_cores() if isinstance(cores, str) else cores) // scenario.target.cores)


def new_referee(scenario: Scenario) -> Referee:
    rules = scenario.answer or Answer()
    return Referee(
        scenario.space.default,
        partial(agree, tolerance=rules.tolerance, absolute=rules.absolute_tolerance),
        cutoff=scenario.target.cutoff,
        checks=scenario.answer is not None,
        is_undecided=partial(is_undecided, rules=rules),
    )


def require_target(scenario: Scenario) -> None:
    if not (scenario.target.command or scenario.target.wrapper or scenario.target.function):
        raise InputError(
            "there is no command, wrapper or function to run",
            'Add a line such as command = "solver {params} {instance}" under [target]. '
            "To do the runs yourself, use `aparamils ask` and `aparamils tell`.",
            where=f"{scenario.source}: target" if scenario.source else "target",
        )


class _NoRunner:
    async def run(self, request: RunRequest) -> RunResult:
        raise InputError("a budget of 0 runs allows no run", "Give a larger one.", where="runs")

    def cpu_in_flight(self) -> float:
        return 0.0


@dataclass
class Workers:
    """A runner, and the number of runs that it can do at the moment."""

    scenario: Scenario
    """With its functions packed."""
    runner: Runner
    slots: int
    cpu_model: str = ""
    """A cluster's; empty for this machine."""
    _follower: Callable[[int], None] | None = None

    def cache(self, database: CacheDatabase) -> DurableCache:
        """Blocks."""
        scenario = self.scenario
        needed = needed_metrics(scenario)
        return DurableCache(scenario.spec, scenario.train, database, needed=needed, model=self.cpu_model)

    def broker(self, cache: DurableCache, referee: Referee) -> Broker:
        """The latest broker follows the number of slots."""
        broker = Broker(self.runner, cache, max(1, self.slots), referee=referee)
        self._follower = broker.resize
        self.resize(self.slots)
        return broker

    @contextmanager
    def following(self, follower: Callable[[int], None]) -> Iterator[None]:
        """Within the block, tell it each new number of slots."""
        self._follower = follower
        try:
            yield
        finally:
            self._follower = None

    def resize(self, slots: int) -> None:
        self.slots = slots
        if self._follower is not None:
            self._follower(slots)


@asynccontextmanager
async def open_workers(
    scenario: Scenario,
    *,
    warn: Callable[[str], None],
    cluster: Any = None,
    functions: Path | None = None,
    builds: Path | None = None,
    cpu_model: str | None = None,
    idle: bool = False,
) -> AsyncIterator[Workers]:
    """Functions and builds are kept in temporary folders unless others are given.

    On a cluster this waits for the first worker, and prefers those of `cpu_model`.
    `idle` workers will be given no run, and so need no program.
    """
    workers: Workers | None = None
    if not idle:
        require_target(scenario)

    def on_slots(slots: int) -> None:
        if workers is not None:
            workers.resize(slots)

    async with AsyncExitStack() as stack:
        spec = stack.enter_context(packed(scenario.spec, functions))
        if spec.target.build:
            spec = replace(spec, target=await run_sync(with_changed_tools, spec.target, builds))
        scenario = replace(scenario, target=spec.target, answer=spec.answer)
        if idle:
            workers = Workers(scenario, _NoRunner(), 1, cpu_model or "")
        elif cluster is None:
            slots = parallel_runs(scenario)
            runner = await stack.enter_async_context(open_runner(spec, slots, builds=builds))
            workers = Workers(
                scenario, DiskGuard(runner, [spec.target.directory, Path(gettempdir())], builds), slots
            )
        else:
            from aparamils.cluster.runner import open_cluster  # only a cluster needs its imports

            opening = open_cluster(
                spec,
                cluster,
                on_slots=on_slots,
                warn=warn,
                cpu_model=cpu_model,
                workers=scenario.search.workers,
                wall=scenario.budget.wall,
            )
            remote = await stack.enter_async_context(opening)
            workers = Workers(scenario, DiskGuard(remote, []), remote.slots, remote.cpu_model)
        yield workers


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
        async with in_background(keep_flushing):
            yield
    finally:
        await flush()


@asynccontextmanager
async def open_runs(
    scenario: Scenario,
    cache: Path | None,
    *,
    cluster: Any = None,
    builds: Path | None = None,
    warn: Callable[[str], None] = lambda text: None,
) -> AsyncIterator[Broker]:
    """For runs outside a search, such as those of validation and ablation."""
    with first_error(), closing(await run_sync(CacheDatabase, cache)) as database:
        async with open_workers(scenario, warn=warn, cluster=cluster, builds=builds) as workers:
            runs, referee = await run_sync(workers.cache, database), new_referee(scenario)
            referee.on_warning = warn
            broker = workers.broker(runs, referee)
            async with flushing(runs, runs.flush), in_background(broker.ledger.watch_suspension):
                yield broker
