"""One sitting of a session: the search, then the test, with everything written as it happens."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import anyio

from aparamils.errors import AparamilsError, StoreError
from aparamils.runs.budget import Stop
from aparamils.runs.history import Job, RunHistory
from aparamils.runs.records import Instance, RunResult
from aparamils.runs.referee import Referee
from aparamils.runs.tasks import in_background
from aparamils.search.search import Search
from aparamils.session.durable_cache import DurableCache
from aparamils.session.edits import FileEdited
from aparamils.session.events import BusyWorker, Observer, Progress
from aparamils.session.health import CrashWatch, HealthCheck, LoadWatch
from aparamils.session.importing import Import, take_in
from aparamils.session.loop import SearchLoop
from aparamils.session.portfolio import PortfolioPhase
from aparamils.session.publishing import build_result, write_result
from aparamils.session.recorder import Recorder
from aparamils.session.result import Result, TrainComparison
from aparamils.session.resuming import recall_answers, recall_runs
from aparamils.session.state import State
from aparamils.session.workers import Workers, flushing
from aparamils.space.configuration import Configuration
from aparamils.store.files import keep_output
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import Changes, SessionDatabase
from aparamils.validation.front import validate_front
from aparamils.validation.validation import validate
from aparamils.wording import count, settings

_PROGRESS_SECONDS = 0.25
_LEAST_VALIDATION_SECONDS = 30.0


class Session:
    """The session database changes while the search runs, and once more when the test is complete.

    `result.json` is withdrawn before each such change, so a kill never leaves one that contradicts it.
    """

    def __init__(
        self,
        workers: Workers,
        cache: DurableCache,
        referee: Referee,
        database: SessionDatabase,
        folder: SessionFolder | None,
        observer: Observer,
        *,
        keeps_output: bool = False,
    ) -> None:
        self._scenario = scenario = workers.scenario
        self._workers = workers
        self._cache = cache
        self._database = database
        self._folder = folder
        self._observer = observer
        self._state = state = State.read(database, scenario.space)
        state.warnings.clear()
        state.totals.workers = workers.slots
        self.history = RunHistory(referee, cache)
        self.recorder = Recorder(scenario, state, self.history, observer, anyio.current_time)
        self._ledger = self.recorder.ledger
        self._portfolio = PortfolioPhase(workers, database, self.recorder)
        self._keeps_output = keeps_output and folder is not None
        self._outputs: list[tuple[int, str, str, str]] = []
        self._used: set[Instance] = set()
        self._load = LoadWatch(0 if workers.cpu_model else workers.slots * scenario.target.cores)
        self._search: Search | None = None
        self._running: Callable[[], list[tuple[Job, float]]] = list
        self._validated: float | None = None
        self._writing = anyio.Lock(fast_acquire=True)
        self._is_recording = False
        """Whether the periodic writes include the session. A stored result stays until a run outdates it."""
        self._is_published = True

    async def run(
        self, stop: Stop, inherited: Sequence[Configuration], imports: Sequence[Import], *, with_runs: bool
    ) -> Result:
        """`inherited` is the result of the search that this one replaces."""
        take_in(imports, self._scenario, self._database, self.recorder, self._observer)
        was_over = self._ledger.stop.reason is not None
        try:
            async with flushing(self._cache, self._flush), in_background(self._keep_showing):
                await self._tune(stop, inherited)
                if stop.reason != "interrupted" and await self._portfolio.build(stop):
                    await self._flush(is_final=True)
                    self._publish()
                if stop.reason != "interrupted" and (incumbent := self._to_be_tested()):
                    self.recorder.test_ended(await self._test(incumbent, stop))
                if stop.reason == "interrupted" and not (was_over and self._database.fact("validation")):
                    self._state.totals.stop_reason = stop.reason
                if self._scenario.scorer.timed:
                    self.recorder.warn(self._load.warning())
                await self._flush(is_final=True)
        except FileEdited:
            # Only what was written before the edit can be trusted.
            self._state = State.read(self._database, self._scenario.space)
            self._state.totals.stop_reason = "edited"
            self._write(Changes(facts={"totals": asdict(self._state.totals)}))
            self._publish()
            raise
        return self._publish(with_runs=with_runs)

    async def _tune(self, stop: Stop, inherited: Sequence[Configuration]) -> None:
        recorder, ledger, totals = self.recorder, self._ledger, self._state.totals
        self._tell_of_resuming()
        await recall_answers(self._database, self._scenario.space, self.history)
        context = recorder.new_context(max(1, self._workers.slots), inherited)
        await recall_runs(context, self._database, recorder.warn)
        if (reason := ledger.stop.reason) is None:
            totals.stop_reason, recorder.changes.facts["awaits_test"] = "unfinished", False
            self._is_recording = not (self._folder and self._folder.result.exists())
            self._search = search = Search(context, self._portfolio.strategy)
            search.on_incumbent = lambda chain: recorder.note_incumbent(search, chain)
            try:
                reason = await self._search_until(stop, search)
            except (FileEdited, StoreError):
                raise
            except AparamilsError:
                ledger.close(0.0)
                recorder.search_ended(search, "failed")
                await self._flush(is_final=True)
                with suppress(StoreError):
                    self._publish()
                raise
        recorder.search_ended(self._search, reason)
        self._portfolio.search_ended(self._search)
        recorder.changes.facts["awaits_test"] = reason != "interrupted" and bool(self._to_be_tested())
        await self._flush(is_final=True)
        self._publish()  # so that a kill during the test leaves the result of the search

    def _tell_of_resuming(self) -> None:
        totals, reason = self._state.totals, self._ledger.stop.reason
        if totals.executed or self._state.incumbent:
            ending = "Its search is over" if reason else "The search carries on"
            self._observer.note(
                f"Resuming the session after {totals.executed} runs and {totals.wall:.0f} s. {ending}."
            )
        is_owed = self._database.fact("awaits_test") and not self._database.fact("validation")
        is_finished = reason == totals.stop_reason and not is_owed
        if totals.executed and is_finished and reason in ("wall", "cpu", "runs", "iterations"):
            self._observer.warning(  # not stored, so that the result stays what it was
                f"the budget was already spent ({count(totals.executed, 'run')}), so the search ran nothing "
                "new; a larger one extends it"
            )

    async def _search_until(self, stop: Stop, search: Search) -> str:
        scenario, recorder = self._scenario, self.recorder
        health = HealthCheck(scenario, self.history, recorder.warn, has_worked=self._cache.has_success)
        crashes = CrashWatch(scenario, self._observer.warning)
        search.urgent = health.probes

        def run_finished(job: Job, result: RunResult) -> None:
            self._note_run(job, result)
            health.run_finished(job, result)
            crashes.run_finished(job, result)

        async def relay_stop() -> None:
            self._ledger.stop.request(await stop.wait())

        loop = SearchLoop(search, self._workers, run_finished, inspect=self._keeps_output)
        self._running = loop.running
        async with in_background(relay_stop):
            reason = await loop.run()
        search.settle()
        if stop.reason is None:
            health.raise_if_broken()
        return reason

    def _note_run(self, job: Job, result: RunResult) -> None:
        self._is_recording = True
        status, (instance, seed) = self.recorder.run_finished(job, result), job.pair
        if instance not in self._used:
            self._used.add(instance)
            self.recorder.changes.instances[instance] = self._cache.instance_identities[instance]
        if self._keeps_output and (output := result.output):
            heading = f"{settings(job.configuration.active)}\ninstance {instance.name}, seed {seed}: {status}"
            self._outputs.append((self._ledger.executed + 1, heading, output.tail, output.errors))
        self._load.run_finished(job, result)
        self._observer.run_finished(job.request, result)

    def _to_be_tested(self) -> Configuration | None:
        scenario = self._scenario
        is_wanted = scenario.test is not None and scenario.validation.runs and scenario.budget.runs != 0
        return self._state.best(scenario.space) if is_wanted else None

    async def _test(self, incumbent: Configuration, stop: Stop) -> dict[str, Any]:
        """The facts to store of the test; none if it was cut short."""
        scenario, facts = self._scenario, dict[str, Any]()
        self._validated = 0.0
        broker = self._workers.broker(self._cache, self.history.referee)
        broker.listeners.append(self._load.run_finished)
        self._running = broker.running
        wall = scenario.validation.wall or max(_LEAST_VALIDATION_SECONDS, self._ledger.wall / 2)
        front = [point.configuration for point in self._state.front]
        share = 1 / 3 if front or self._portfolio.is_to_be_tested else 1.0
        is_stopped = stop.reason is not None  # by a callback, which still wants its test
        async with stop.cancelling(lambda: not is_stopped), in_background(broker.ledger.watch_suspension):
            test = await validate(
                broker, scenario, incumbent, wall=share * wall, progress=self._showing(0, share)
            )
            facts["validation"] = test and test.to_json()
            left = max(wall - broker.ledger.wall, wall / 2 if scenario.validation.wall is None else 0)
            facts["portfolio_test"] = await self._portfolio.test(broker, left, self._showing(share, 1))
            if front:
                tested = await validate_front(
                    broker, scenario, front, wall=left, progress=self._showing(share, 1)
                )
                facts["front_test"] = tested and tested.to_json()
            return facts
        return {}

    async def _flush(self, *, is_final: bool = False) -> None:
        """Runs reach the cache before the session refers to them. Cancelling it loses nothing."""
        with anyio.CancelScope(shield=True):
            async with self._writing:  # or a slow write could land on top of a later one
                if not (is_final or self._is_recording):
                    await self._cache.flush()
                    return
                self._is_recording = not is_final
                changes, outputs, self._outputs = self.recorder.take_changes(), self._outputs, []
                await self._cache.flush(then=lambda: self._write(changes, outputs))
        while self._cache.edits.outputs:
            self.recorder.warn(
                f"the target seems to write {self._cache.edits.outputs.pop()}, which its call names, so the "
                "session cannot be resumed and parallel runs share that file; put it in {scratch}"
            )

    def _write(self, changes: Changes, outputs: Sequence[tuple[int, str, str, str]] = ()) -> None:
        if self._folder and self._is_published:
            self._folder.withdraw_result()
            self._is_published = False
        self._database.write(changes)
        if self._folder and outputs:
            keep_output(self._folder.output, outputs)

    def _publish(self, *, with_runs: bool = False) -> Result:
        out = self._folder.path if self._folder else None
        result = build_result(self._scenario, self._state, self._database, out, with_runs=with_runs)
        if self._folder:
            self._is_published = True
            write_result(self._folder, result)
        return result

    def _showing(self, start: float, end: float) -> Callable[[float], None]:
        def note(done: float) -> None:
            self._validated = start + (end - start) * done

        return note

    async def _keep_showing(self) -> None:
        while True:
            if self._search and not self._search.done:
                self._state.totals.workers = max(self._state.totals.workers, self._workers.slots)
                self.recorder.note_standing(self._search)
                self.recorder.answers.tell_of_disputes()
                if self.recorder.answers.has_changed:
                    self.recorder.note_answers()
            self._observer.progress(self._progress())
            await anyio.sleep(_PROGRESS_SECONDS)

    def _progress(self) -> Progress:
        state, ledger = self._state, self._ledger
        shared = state.comparison or TrainComparison(0, None, None)
        return Progress(
            phase="search" if self._validated is None else "validation",
            done=ledger.progress if self._validated is None else self._validated,
            wall=ledger.wall,
            cpu=ledger.cpu,
            executed=ledger.executed,
            cached=ledger.cached,
            incumbent=state.incumbent,
            default_cost=shared.default_cost,
            incumbent_cost=shared.incumbent_cost,
            compared_runs=shared.runs,
            workers=max(1, self._workers.slots),
            busy=tuple(
                BusyWorker(job.pair.instance.name, job.chain, age, job.captime)
                for job, age in self._running()
            ),
            metrics=state.metrics,
            feasible=state.feasible,
            front=len(state.front),
        )
