"""Turns requests for runs into as few processes as possible, on a fixed number of worker slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import anyio
from anyio.lowlevel import checkpoint

from aparamils.errors import TargetError
from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.cache import RunCache, RunKey
from aparamils.runs.history import Job as Job
from aparamils.runs.records import Pair, Runner, RunRequest, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.runs.slots import Slots
from aparamils.space.configuration import Configuration


@dataclass(slots=True)
class _PendingRun:
    job: Job
    ended: anyio.Event | None = None
    """Made only for a run that somebody waits for."""
    started: float | None = None

    async def wait(self) -> None:
        self.ended = self.ended or anyio.Event()
        await self.ended.wait()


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
        self._pending: dict[RunKey, _PendingRun] = {}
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
            if (run := self._pending.get(key)) is not None:
                self.wake()
                await run.wait()
            elif self._may_start():
                self._unclaimed.discard(key)
                job = Job(configuration, pair, captime, chain)
                return await self._reviewed(job, await self._run_now(job))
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
        while (run := self._pending.get(job.key)) is not None:
            await run.wait()
        return await self._run_now(job, fresh=True)

    async def try_out(self, request: RunRequest) -> RunResult:
        """Execute a call that stands for no configuration. Neither cache nor referee hears of it."""
        await self._slots.acquire()
        try:
            return await self._runner.run(request)
        finally:
            self._slots.release()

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
        return key in self._pending

    def pending(self) -> list[Job]:
        """The jobs that hold a slot or wait for one."""
        return [run.job for run in self._pending.values()]

    def running(self) -> list[tuple[Job, float]]:
        """The jobs that hold a slot, with their wall seconds so far."""
        now = anyio.current_time()
        return [(r.job, now - r.started) for r in self._pending.values() if r.started is not None]

    async def fill_idle_slots(self, suggest: Callable[[], Iterator[Job]]) -> None:
        """Until cancelled, give slots that nobody asks for to runs that will probably be asked for.

        A chain that waits for a run gets that run's slot back before this task wakes, so these runs
        need never be interrupted to make room.
        """
        async with anyio.create_task_group() as tasks:
            while True:
                for run in self._book_ahead(suggest):
                    tasks.start_soon(self._run_ahead, run, suggest)
                self._slot_idle = anyio.Event()
                await self._slot_idle.wait()

    def _book_ahead(self, suggest: Callable[[], Iterator[Job]]) -> Iterator[_PendingRun]:
        for job in suggest() if self._has_idle_slot() else ():
            if self._is_wanted(job):
                self._unclaimed.add(job.key)
                yield self._book(job)
                if not self._has_idle_slot():
                    return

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
        return len(self._pending) < self.ledger.runs_left and self.ledger.stop.reason is None

    def _is_wanted(self, job: Job) -> bool:
        if job.key in self._pending or self.referee.is_wrong(job.configuration):
            return False
        self.referee.configurations.setdefault(job.configuration.id, job.configuration)
        return self.cache.lookup(job.key, job.captime) is None

    def _has_idle_slot(self) -> bool:
        return len(self._pending) < self.workers and self._may_start()

    def wake(self) -> None:
        """Have `fill_idle_slots` look for work again."""
        if self._slot_idle is not None and len(self._pending) < self.workers:
            self._slot_idle.set()

    async def _await_last_runs(self) -> None:
        if self._pending:
            await next(iter(self._pending.values())).wait()
            return
        await checkpoint()  # so that other chains see the last results
        self.ledger.stop.request("runs")
        await anyio.sleep_forever()

    def _book(self, job: Job) -> _PendingRun:
        run = self._pending[job.key] = _PendingRun(job)
        self.wake()
        return run

    def _release(self, run: _PendingRun) -> None:
        del self._pending[run.job.key]
        if run.ended is not None:
            run.ended.set()

    async def _run_now(self, job: Job, *, fresh: bool = False) -> RunResult:
        try:
            return await self._execute(self._book(job), fresh=fresh)
        finally:
            self.wake()

    async def _run_ahead(self, run: _PendingRun | None, suggest: Callable[[], Iterator[Job]]) -> None:
        """Unless a chain waited for a run, its slot goes straight on to the next."""
        while run is not None:
            job = run.job
            if not self.cache.is_ready(job.pair.instance):
                await self.cache.prepare(job.pair.instance)
            if self.cache.lookup(job.key, job.captime) is None:
                await self._execute(run)
            else:
                self._unclaimed.discard(job.key)
                self._release(run)
            run = None if run.ended else next(self._book_ahead(suggest), None)
            self.wake()

    async def _execute(self, run: _PendingRun, *, fresh: bool = False) -> RunResult:
        job = run.job
        try:
            await self._slots.acquire()
            try:
                run.started = anyio.current_time()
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
            self._release(run)
