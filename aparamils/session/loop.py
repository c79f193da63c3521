"""Carries a search's requests to the workers, and their results back. This is the only place that waits."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import anyio
from anyio.to_thread import run_sync

from aparamils.runs.broker import execute
from aparamils.runs.history import Job, RunKey
from aparamils.runs.records import RunResult
from aparamils.runs.tasks import first_error
from aparamils.search.search import BATCH, Search
from aparamils.search.strategy import Fit
from aparamils.session.workers import Workers


class SearchLoop:
    def __init__(
        self,
        search: Search,
        workers: Workers,
        on_run: Callable[[Job, RunResult], None],
        *,
        inspect: bool = False,
    ) -> None:
        """`on_run` sees each executed run before the search does. With `inspect`, results carry output."""
        self._search = search
        self._workers = workers
        self._on_run = on_run
        self._inspect = inspect
        self._started: dict[RunKey, tuple[Job, float]] = {}
        self._tasks = anyio.create_task_group()

    async def run(self) -> str:
        """Search until the stop is requested, and give its reason. Unfinished runs are cancelled."""
        ledger, runner = self._search.ledger, self._workers.runner
        cores = max(1, self._workers.slots) * self._search.context.scenario.target.cores
        with first_error(), self._workers.following(self._resize):
            async with self._tasks as tasks:
                tasks.start_soon(ledger.watch_wall)
                tasks.start_soon(ledger.watch_suspension)
                tasks.start_soon(partial(ledger.watch_cpu, runner.cpu_in_flight, cores))
                self._resize(self._workers.slots)
                reason = await ledger.stop.wait()
                ledger.close(runner.cpu_in_flight())
                tasks.cancel_scope.cancel()
        self._search.history.pending.clear()
        return reason

    def running(self) -> list[tuple[Job, float]]:
        """The jobs at work, with their wall seconds so far."""
        now = time.monotonic()
        return [(job, now - started) for job, started in self._started.values()]

    def _resize(self, slots: int) -> None:
        """With no workers the wall clock stands still, and the runner holds the run that it is given."""
        self._search.ledger.pause(not slots)
        self._search.context.workers = max(1, slots)
        self._start(self._ask())

    def _ask(self) -> list[Job]:
        """Runs for the free workers. A fit is started on the way."""
        search, jobs = self._search, []
        for work in search.ask(search.context.workers - len(search.history.pending)):
            if isinstance(work, Job):
                jobs.append(work)
            else:
                self._tasks.start_soon(self._fit, work)
        if len(jobs) == BATCH:
            self._tasks.start_soon(self._ask_again)
        return jobs

    async def _ask_again(self) -> None:
        self._start(self._ask())

    def _start(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._tasks.start_soon(self._work, job)

    async def _work(self, job: Job) -> None:
        """One worker goes straight on to its next run, since a new task would cost it a turn of the loop."""
        while True:
            await self._run(job)
            if not (jobs := self._ask()):
                return
            job = jobs[0]
            self._start(jobs[1:])

    async def _run(self, job: Job) -> None:
        search, cache, key = self._search, self._search.history.cache, job.key
        if not cache.is_ready(job.pair.instance):
            await cache.prepare(job.pair.instance)
            if not job.fresh and cache.lookup(key, job.captime):
                search.withdraw(job)
                return
        self._started[key] = job, time.monotonic()
        try:
            request = replace(job.request, inspect=True) if self._inspect else job.request
            result = await execute(self._workers.runner, request)
        finally:
            del self._started[key]
        self._on_run(job, result)
        search.tell(job, result)

    async def _fit(self, fit: Fit) -> None:
        began = time.monotonic()
        value = await run_sync(fit)
        self._search.tell_fit(value, time.monotonic() - began)
        self._start(self._ask())
