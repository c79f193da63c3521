"""Turns requests for runs into as few processes as possible, on a fixed number of worker slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import anyio
from anyio.lowlevel import checkpoint

from aparamils.errors import TargetError
from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.cache import RunCache, RunKey
from aparamils.runs.records import Pair, Runner, RunRequest, RunResult, Status
from aparamils.space.configuration import Configuration


class Job(NamedTuple):
    configuration: Configuration
    pair: Pair
    captime: float
    chain: int = 0

    @property
    def key(self) -> RunKey:
        return self.configuration.id, self.pair

    @property
    def request(self) -> RunRequest:
        return RunRequest(self.configuration.active, self.pair.instance, self.pair.seed, self.captime)


@dataclass(slots=True)
class _Flight:
    job: Job
    landed: anyio.Event = field(default_factory=anyio.Event)
    started: float | None = None


class Broker:
    """Serves a run from the cache, else from a process that is already doing it, else from a new one."""

    def __init__(self, runner: Runner, cache: RunCache, workers: int, ledger: Ledger | None = None) -> None:
        self.workers = workers
        self.cache = cache
        self.ledger = ledger or Ledger(Budget())
        self.listeners: list[Callable[[Job, RunResult], None]] = []
        """Told of every run that was executed."""
        self._runner = runner
        self._slots = anyio.Semaphore(workers, fast_acquire=True)
        self._flights: dict[RunKey, _Flight] = {}
        self._unclaimed: set[RunKey] = set()
        self._slot_idle: anyio.Event | None = None

    async def run(
        self, configuration: Configuration, pair: Pair, captime: float, chain: int = 0
    ) -> RunResult:
        if not self.cache.is_ready(pair.instance):
            await self.cache.prepare(pair.instance)
        key = (configuration.id, pair)
        while (result := self.cache.lookup(key, captime)) is None:
            if (flight := self._flights.get(key)) is not None:
                self._notice_idle_slot()
                await flight.landed.wait()
            elif self._may_start():
                self._unclaimed.discard(key)
                return await self._fly(self._book(Job(configuration, pair, captime, chain)))
            else:
                await self._await_last_runs()
        if key in self._unclaimed:
            self._unclaimed.remove(key)
        else:
            self.ledger.cached += 1
        return result

    def is_running(self, key: RunKey) -> bool:
        return key in self._flights

    def running(self) -> list[tuple[Job, float]]:
        """The jobs that hold a slot, with their wall seconds so far."""
        now = anyio.current_time()
        return [(f.job, now - f.started) for f in self._flights.values() if f.started is not None]

    async def fill_idle_slots(self, suggest: Callable[[], Iterator[Job]]) -> None:
        """Until cancelled, give slots that nobody asks for to runs that will probably be asked for.

        A chain that waits for a run gets that run's slot back before this task wakes, so these runs
        need never be interrupted to make room.
        """
        async with anyio.create_task_group() as runs:
            while True:
                if self._has_idle_slot():
                    for job in suggest():
                        if job.key not in self._flights and self.cache.lookup(job.key, job.captime) is None:
                            self._unclaimed.add(job.key)
                            runs.start_soon(self._fly_ahead, self._book(job))
                            if not self._has_idle_slot():
                                break
                self._slot_idle = anyio.Event()
                await self._slot_idle.wait()

    def _may_start(self) -> bool:
        return len(self._flights) < self.ledger.runs_left and self.ledger.stop.reason is None

    def _has_idle_slot(self) -> bool:
        return len(self._flights) < self.workers and self._may_start()

    def _notice_idle_slot(self) -> None:
        if self._slot_idle is not None and len(self._flights) < self.workers:
            self._slot_idle.set()

    async def _await_last_runs(self) -> None:
        if self._flights:
            await next(iter(self._flights.values())).landed.wait()
            return
        await checkpoint()  # so that other chains see the last results
        self.ledger.stop.request("runs")
        await anyio.sleep_forever()

    def _book(self, job: Job) -> _Flight:
        flight = self._flights[job.key] = _Flight(job)
        self._notice_idle_slot()
        return flight

    def _land(self, flight: _Flight) -> None:
        del self._flights[flight.job.key]
        flight.landed.set()
        self._notice_idle_slot()

    async def _fly_ahead(self, flight: _Flight) -> None:
        job = flight.job
        if not self.cache.is_ready(job.pair.instance):
            await self.cache.prepare(job.pair.instance)
        if self.cache.lookup(job.key, job.captime) is None:
            await self._fly(flight)
        else:
            self._unclaimed.discard(job.key)
            self._land(flight)

    async def _fly(self, flight: _Flight) -> RunResult:
        job = flight.job
        try:
            await self._slots.acquire()
            try:
                flight.started = anyio.current_time()
                result = await self._runner.run(job.request)
            finally:
                self._slots.release()
            if result.status is Status.ABORT:
                raise TargetError(
                    f"the wrapper reported ABORT\n{result.failure or ''}".rstrip(),
                    "Mend what the wrapper complains of; the same command then resumes.",
                )
            self.cache.add(job.configuration, job.pair, result)
            self.ledger.charge_run(result.cpu)
            for listener in self.listeners:
                listener(job, result)
            return result
        finally:
            self._land(flight)
