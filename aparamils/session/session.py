"""One sitting of a session: the search, then validation, with everything written as it happens."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import anyio
from anyio.to_thread import run_sync

from aparamils.errors import StoreError, TargetError
from aparamils.runs.broker import Broker
from aparamils.runs.budget import Ledger, Stop
from aparamils.runs.records import Runner
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.search.search import Search
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import BusyWorker, Observer, Progress
from aparamils.session.health import HealthCheck
from aparamils.session.publishing import build_result, write_result
from aparamils.session.recorder import Recorder
from aparamils.session.result import Result
from aparamils.session.state import State
from aparamils.session.workers import flushing, parallel_runs
from aparamils.space.configuration import Configuration
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import Changes, SessionDatabase
from aparamils.validation.validation import Validation, validate

_PROGRESS_SECONDS = 0.25
_LEAST_VALIDATION_SECONDS = 30.0


class Session:
    def __init__(
        self,
        scenario: Scenario,
        runner: Runner,
        cache: DurableCache,
        database: SessionDatabase,
        folder: SessionFolder | None,
        observer: Observer,
    ) -> None:
        self._scenario = scenario
        self._runner = runner
        self._cache = cache
        self._database = database
        self._folder = folder
        self._observer = observer
        self._state = state = State.read(database, scenario)
        state.warnings.clear()
        totals = state.totals
        totals.workers = parallel_runs(scenario)
        self._ledger = Ledger(
            scenario.budget,
            wall=totals.wall,
            cpu=totals.cpu,
            executed=totals.executed,
            cached=totals.cached,
            iterations=totals.iterations,
        )
        self._broker = Broker(runner, cache, totals.workers, self._ledger)
        self.recorder = Recorder(scenario, state, self._ledger, cache, database, observer)
        self._search = Search(scenario, self._broker, self.recorder, run_sync, self._incumbent())
        self._validated: float | None = None

    async def run(self, stop: Stop, *, with_runs: bool) -> Result:
        async with flushing(self._cache, self.recorder.flush), self._showing_progress():
            await self._tune(stop)
            self._publish(None)  # so that a kill during validation leaves the result of the search
            validation = await self._validate(stop)
            if stop.reason == "interrupted":
                self._state.totals.stop_reason = stop.reason
        if validation:
            self._database.write(Changes(facts={"validation": validation.to_json()}))
        return self._publish(validation, with_runs=with_runs)

    def _incumbent(self) -> Configuration | None:
        known = self._state.incumbent
        return self._scenario.space.complete(known.assignment) if known else None

    async def _tune(self, stop: Stop) -> None:
        totals, ledger = self._state.totals, self._ledger
        if totals.stop_reason == "exhausted":
            ledger.stop.request("exhausted")
        if totals.executed or self._state.incumbent:
            ending = "Its search is over" if ledger.stop.reason else "The search carries on"
            self._observer.note(
                f"Resuming the session after {totals.executed} runs and {totals.wall:.0f} s. {ending}."
            )
        self._database.write(Changes(facts={"validation": None}))
        totals.stop_reason = "unfinished"
        health = HealthCheck(self._scenario, self._broker, has_worked=self._cache.has_success)
        self._broker.listeners += [self.recorder.run_finished, health.run_finished]
        try:
            with first_error():
                reason = await self._search_until(stop, health)
            if stop.reason is None:
                health.raise_if_broken()
        except TargetError:
            ledger.close(0.0)
            self.recorder.search_ended(self._search.evaluator, "failed", {})
            await self.recorder.flush()
            with suppress(StoreError):
                self._publish(None)
            raise
        self.recorder.search_ended(self._search.evaluator, reason, self._search.importance())
        await self.recorder.flush()

    async def _search_until(self, stop: Stop, health: HealthCheck) -> str:
        async def relay_stop() -> None:
            self._ledger.stop.request(await stop.wait())

        known = self._state.incumbent
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(relay_stop)
            tasks.start_soon(health.watch)
            reason = await self._search.run(self._runner, recall=known.runs if known else 0)
            tasks.cancel_scope.cancel()
        return reason

    async def _validate(self, stop: Stop) -> Validation | None:
        scenario, incumbent = self._scenario, self._incumbent()
        wanted = scenario.test is not None and scenario.validation.runs > 0
        if not wanted or incumbent is None or not self._state.totals.solved or stop.reason == "interrupted":
            return None
        self._validated = 0.0
        self._broker = Broker(self._runner, self._cache, self._broker.workers)
        self._broker.listeners.append(self.recorder.check_answer)
        wall = scenario.validation.wall or max(_LEAST_VALIDATION_SECONDS, self._ledger.wall / 2)
        validation = None
        async with anyio.create_task_group() as tasks:

            async def cancel_on_stop() -> None:
                await stop.wait()
                tasks.cancel_scope.cancel()

            if stop.reason is None:
                tasks.start_soon(cancel_on_stop)
            validation = await validate(
                self._broker, scenario, incumbent, wall=wall, progress=self._note_validated
            )
            tasks.cancel_scope.cancel()
        return validation

    def _note_validated(self, share: float) -> None:
        self._validated = share

    def _publish(self, validation: Validation | None, *, with_runs: bool = False) -> Result:
        out = self._folder.path if self._folder else None
        result = build_result(
            self._scenario, self._state, self._database, validation, out, with_runs=with_runs
        )
        if self._folder:
            write_result(self._folder, result)
        return result

    @asynccontextmanager
    async def _showing_progress(self) -> AsyncIterator[None]:
        async def keep_showing() -> None:
            while True:
                self._observer.progress(self._progress())
                await anyio.sleep(_PROGRESS_SECONDS)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(keep_showing)
            yield
            tasks.cancel_scope.cancel()

    def _progress(self) -> Progress:
        evaluator, ledger, default = self._search.evaluator, self._ledger, self._scenario.space.default
        compared = min(len(evaluator.history(default).costs), evaluator.incumbent_runs)
        default_cost, incumbent_cost = (
            evaluator.scorer.reported(evaluator.score(configuration, compared)) if compared else None
            for configuration in (default, evaluator.incumbent)
        )
        running = self._broker.running()
        return Progress(
            phase="search" if self._validated is None else "validation",
            done=ledger.done if self._validated is None else self._validated,
            wall=ledger.wall,
            cpu=ledger.cpu,
            executed=ledger.executed,
            cached=ledger.cached,
            incumbent=self._state.incumbent,
            default_cost=default_cost,
            incumbent_cost=incumbent_cost,
            compared_runs=compared,
            workers=self._broker.workers,
            busy=tuple(
                BusyWorker(job.pair.instance.name, job.chain, age, job.captime) for job, age in running
            ),
        )
