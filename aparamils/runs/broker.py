"""Runs outside a search, such as a test's: awaited one by one, on a fixed number of worker slots."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

import anyio

from aparamils.errors import TargetError
from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.cache import RunCache, RunKey
from aparamils.runs.history import MOST_CONFIRMATIONS, Job
from aparamils.runs.records import Pair, Runner, RunRequest, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.space.configuration import Configuration


async def execute(runner: Runner, request: RunRequest) -> RunResult:
    result = await runner.run(request)
    if result.status is Status.ABORT:
        raise TargetError(
            f"the wrapper reported ABORT\n{result.failure or ''}".rstrip(),
            "Mend what the wrapper complains of; the same command then resumes.",
        )
    return result


class Slots:
    """Worker slots, whose number may change. First come, first served; taking a free one never yields."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._taken = 0
        self._waiting: deque[anyio.Event] = deque()

    def resize(self, count: int) -> None:
        self.count = count
        self._hand_out()

    async def acquire(self) -> None:
        if self._taken < self.count:
            self._taken += 1
            return
        self._waiting.append(turn := anyio.Event())
        try:
            await turn.wait()
        except BaseException:
            if turn.is_set():
                self.release()
            else:
                self._waiting.remove(turn)
            raise

    def release(self) -> None:
        self._taken -= 1
        self._hand_out()

    def _hand_out(self) -> None:
        while self._waiting and self._taken < self.count:
            self._taken += 1
            self._waiting.popleft().set()


@dataclass(slots=True)
class _PendingRun:
    job: Job
    ended: anyio.Event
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
        self.listeners: list[Callable[[Job, RunResult], None]] = []
        """Told of every run that was executed."""
        self._runner = runner
        self._slots = Slots(workers)
        self._pending: dict[RunKey, _PendingRun] = {}
        self._confirmations = Counter[Pair]()

    async def run(self, configuration: Configuration, pair: Pair, captime: float) -> RunResult:
        """The result, as the referee judges it."""
        job = Job(configuration, pair, captime)
        await self._prepare(job)
        if (result := self.cache.lookup(job.key, captime)) is not None:
            self.ledger.cached += 1
        elif self.referee.is_wrong(configuration):
            return RunResult(Status.WRONG, 0.0, captime, 0.0, 0.0)
        else:
            result = await self._run_now(job)
        await self._confirm(job.key)
        return self.referee.review(configuration, pair, result)

    async def measure(self, configuration: Configuration, pair: Pair, captime: float) -> RunResult:
        """Execute a run whatever the cache holds. The result has its output, and is not yet reviewed."""
        job = Job(configuration, pair, captime, fresh=True)
        await self._prepare(job)
        return await self._run_now(job)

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

    def running(self) -> list[tuple[Job, float]]:
        """The jobs that hold a slot, with their wall seconds so far."""
        now = anyio.current_time()
        return [(r.job, now - r.started) for r in self._pending.values() if r.started is not None]

    async def _prepare(self, job: Job) -> None:
        """Load the instance's stored runs, and wait for any process that does the same run."""
        if not self.cache.is_ready(job.pair.instance):
            await self.cache.prepare(job.pair.instance)
        self.referee.configurations.setdefault(job.configuration.id, job.configuration)
        while (run := self._pending.get(job.key)) is not None:
            await run.ended.wait()

    async def _confirm(self, key: RunKey) -> None:
        default, pair = self.referee.default, key[1]
        while (
            default and self.referee.needs_confirming(key) and self._confirmations[pair] < MOST_CONFIRMATIONS
        ):
            self._confirmations[pair] += 1
            if not (await self.measure(default, pair, self.referee.cutoff)).answer:
                return

    async def _run_now(self, job: Job) -> RunResult:
        run = self._pending[job.key] = _PendingRun(job, anyio.Event())
        try:
            await self._slots.acquire()
            try:
                run.started = anyio.current_time()
                result = await execute(self._runner, job.request)
            finally:
                self._slots.release()
            self.cache.add(job.configuration, job.pair, result)
            self.ledger.charge_run(0.0 if result.shared else result.cpu, result.overhead)
            for listener in self.listeners:
                listener(job, result)
            return result
        finally:
            del self._pending[job.key]
            run.ended.set()
