"""Turns requests for runs into as few processes as possible, on a fixed number of worker slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import anyio
from anyio.lowlevel import checkpoint

from aparamils.errors import TargetError
from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.cache import RunCache, RunKey
from aparamils.runs.records import Pair, Runner, RunRequest, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.runs.slots import Slots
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
        return RunRequest(self.configuration.active, *self.pair, self.captime)


@dataclass(slots=True)
class _Flight:
    job: Job
    landed: anyio.Event = field(default_factory=anyio.Event)
    started: float | None = None


class Broker:
    """Serves a run from the cache, else from a process that is already doing it, else from a new one."""

    def __init__(
        self,
        runner: Runner,
        cache: RunCache,
        workers: int,
        ledger: Ledger | None = None,
        referee: Referee | None = None,
    ) -> None:
        self.workers = workers
        self.cache = cache
        self.ledger = ledger or Ledger(Budget())
        self.referee = referee or Referee()
        cache.report_to(self.referee.observe)
        self.inspect = False
        """Whether every executed run is to carry its output."""
        self.listeners: list[Callable[[Job, RunResult], None]] = []
        """Told of every run that was executed."""
        self._runner = runner
        self._slots = Slots(workers)
        self._flights: dict[RunKey, _Flight] = {}
        self._confirmations: dict[Pair, int] = {}
        self._unclaimed: set[RunKey] = set()
        self._slot_idle: anyio.Event | None = None

    async def run(
        self, configuration: Configuration, pair: Pair, captime: float, chain: int = 0
    ) -> RunResult:
        if not self.cache.is_ready(pair.instance):
            await self.cache.prepare(pair.instance)
        key = (configuration.id, pair)
        self.referee.configurations.setdefault(configuration.id, configuration)
        while (result := self.cache.lookup(key, captime)) is None:
            if self.referee.is_wrong(configuration):
                return RunResult(Status.WRONG, 0.0, captime, 0.0, 0.0)
            if (flight := self._flights.get(key)) is not None:
                self.wake()
                await flight.landed.wait()
            elif self._may_start():
                self._unclaimed.discard(key)
                job = Job(configuration, pair, captime, chain)
                return await self._reviewed(job, await self._fly(self._book(job)))
            else:
                await self._await_last_runs()
        if key in self._unclaimed:
            self._unclaimed.remove(key)
        else:
            self.ledger.cached += 1
        if self.referee.disputed_runs():
            return await self._reviewed(Job(configuration, pair, captime, chain), result)
        return self.referee.review(configuration, pair, result)

    async def measure(self, configuration: Configuration, pair: Pair, captime: float) -> RunResult:
        """Execute a run whatever the cache holds. The result has its output, and is not yet reviewed."""
        if not self.cache.is_ready(pair.instance):
            await self.cache.prepare(pair.instance)
        job = Job(configuration, pair, captime)
        self.referee.configurations.setdefault(configuration.id, configuration)
        while (flight := self._flights.get(job.key)) is not None:
            await flight.landed.wait()
        return await self._fly(self._book(job), fresh=True)

    async def confirm_disputes(self) -> None:
        """Run the default again wherever that decides whether an answer is wrong."""
        for key in sorted(self.referee.disputed_runs()):
            await self._confirm(key)

    def resize(self, workers: int) -> None:
        """With no workers the wall clock stands still, and the runner holds the runs that it is given."""
        self.ledger.pause(not workers)
        self.workers = max(1, workers)
        self._slots.resize(self.workers)
        self.wake()

    def is_running(self, key: RunKey) -> bool:
        return key in self._flights

    def pending(self) -> list[Job]:
        """The jobs that hold a slot or wait for one."""
        return [flight.job for flight in self._flights.values()]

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
                        if self._is_wanted(job):
                            self._unclaimed.add(job.key)
                            runs.start_soon(self._fly_ahead, self._book(job))
                            if not self._has_idle_slot():
                                break
                self._slot_idle = anyio.Event()
                await self._slot_idle.wait()

    async def _reviewed(self, job: Job, result: RunResult) -> RunResult:
        await self._confirm(job.key)
        return self.referee.review(job.configuration, job.pair, result)

    async def _confirm(self, key: RunKey) -> None:
        default, pair = self.referee.default, key[1]
        if default and self.referee.needs_confirming(key) and self._may_start():
            # Twice at most: once for the seed, and once to see that the answer repeats.
            for _ in range(2 - self._confirmations.get(pair, 0)):
                self._confirmations[pair] = self._confirmations.get(pair, 0) + 1
                answered = (await self.measure(default, pair, self.referee.cutoff)).answer
                if not (answered and self.referee.needs_confirming(key) and self._may_start()):
                    return

    def _may_start(self) -> bool:
        return len(self._flights) < self.ledger.runs_left and self.ledger.stop.reason is None

    def _is_wanted(self, job: Job) -> bool:
        if job.key in self._flights or self.referee.is_wrong(job.configuration):
            return False
        self.referee.configurations.setdefault(job.configuration.id, job.configuration)
        return self.cache.lookup(job.key, job.captime) is None

    def _has_idle_slot(self) -> bool:
        return len(self._flights) < self.workers and self._may_start()

    def wake(self) -> None:
        """Have `fill_idle_slots` look for work again."""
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
        self.wake()
        return flight

    def _land(self, flight: _Flight) -> None:
        del self._flights[flight.job.key]
        flight.landed.set()
        self.wake()

    async def _fly_ahead(self, flight: _Flight) -> None:
        job = flight.job
        if not self.cache.is_ready(job.pair.instance):
            await self.cache.prepare(job.pair.instance)
        if self.cache.lookup(job.key, job.captime) is None:
            await self._fly(flight)
        else:
            self._unclaimed.discard(job.key)
            self._land(flight)

    async def _fly(self, flight: _Flight, *, fresh: bool = False) -> RunResult:
        job = flight.job
        try:
            await self._slots.acquire()
            try:
                flight.started = anyio.current_time()
                request = job.request
                if fresh or self.inspect:
                    request = replace(request, fresh=fresh, inspect=True)
                result = await self._runner.run(request)
            finally:
                self._slots.release()
            if result.status is Status.ABORT:
                raise TargetError(
                    f"the wrapper reported ABORT\n{result.failure or ''}".rstrip(),
                    "Mend what the wrapper complains of; the same command then resumes.",
                )
            self.cache.add(job.configuration, job.pair, result)
            self.ledger.charge_run(0.0 if result.shared else result.cpu, result.overhead)
            for listener in self.listeners:
                listener(job, result)
            return result
        finally:
            self._land(flight)
