"""One sitting of a session: the search, then validation, with everything written as it happens."""

from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import anyio
from anyio.to_thread import run_sync

from aparamils.errors import AparamilsError, StoreError
from aparamils.runs.budget import Ledger, Stop
from aparamils.runs.referee import Referee
from aparamils.runs.references import References
from aparamils.runs.tasks import in_background
from aparamils.search.search import Search
from aparamils.session.durable_cache import DurableCache
from aparamils.session.edits import FileEdited
from aparamils.session.events import BusyWorker, Observer, Progress
from aparamils.session.goal import Goal
from aparamils.session.health import CrashWatch, HealthCheck
from aparamils.session.load import LoadWatch
from aparamils.session.publishing import build_result, write_result
from aparamils.session.recorder import Recorder
from aparamils.session.result import Result, TrainComparison
from aparamils.session.state import State
from aparamils.session.workers import Workers, flushing
from aparamils.space.configuration import Configuration
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import Changes, SessionDatabase
from aparamils.validation.front import validate_front
from aparamils.validation.validation import validate

_PROGRESS_SECONDS = 0.25
_LEAST_VALIDATION_SECONDS = 30.0


class Session:
    def __init__(
        self,
        workers: Workers,
        cache: DurableCache,
        referee: Referee,
        database: SessionDatabase,
        folder: SessionFolder | None,
        observer: Observer,
        inherited: Sequence[Configuration] = (),
    ) -> None:
        """`inherited` is the result of the search that this one replaces."""
        self._scenario = scenario = workers.scenario
        self._workers = workers
        self._cache = cache
        self._database = database
        self._folder = folder
        self._observer = observer
        self._state = state = State.read(database, scenario.space)
        state.warnings.clear()
        totals = state.totals
        totals.workers = workers.slots
        spent = ("wall", "cpu", "executed", "cached", "iterations", "improved_at")
        self._ledger = Ledger(scenario.budget, **{name: getattr(totals, name) for name in spent})
        self._broker = workers.broker(cache, referee, self._ledger)
        self.recorder = Recorder(scenario, state, self._broker, cache, database, observer)
        incumbent = scenario.space.complete(state.incumbent.assignment) if state.incumbent else None
        remembered = [(p.configuration, p.runs) for p in state.front] + [(each, 0) for each in inherited]
        self._search = Search(
            scenario, self._broker, self.recorder, run_sync, incumbent, remembered=remembered
        )
        self._load = LoadWatch(0 if workers.cpu_model else workers.slots * scenario.target.cores)
        self._validated: float | None = None

    def keep_output(self) -> None:
        if self._folder:
            self._broker.inspect, self.recorder.output_folder = True, self._folder.output

    async def run(self, stop: Stop, *, with_runs: bool) -> Result:
        try:
            async with flushing(self._cache, self.recorder.flush), in_background(self._keep_showing):
                await self._tune(stop)
                self._publish()  # so that a kill during validation leaves the result of the search
                test = await self._validate(stop)
                if stop.reason == "interrupted":
                    self._state.totals.stop_reason = stop.reason
                if self._scenario.scorer.timed:
                    self.recorder.warn(self._load.warning())
        except FileEdited:
            # Only what was written before the edit can be trusted.
            self._state = State.read(self._database, self._scenario.space)
            self._state.totals.stop_reason = "edited"
            self._database.write(Changes(facts={"totals": asdict(self._state.totals)}))
            self._publish()
            raise
        self._database.write(Changes(facts=test))
        return self._publish(with_runs=with_runs)

    async def _tune(self, stop: Stop) -> None:
        self._resume()
        health = HealthCheck(
            self._scenario, self._broker, self.recorder.warn, has_worked=self._cache.has_success
        )
        try:
            reason = await self._search_until(stop, health)
            if stop.reason is None:
                health.raise_if_broken()
        except (FileEdited, StoreError):
            raise
        except AparamilsError:
            self._ledger.close(0.0)
            self.recorder.search_ended(self._search.evaluator, "failed", {})
            await self.recorder.flush()
            with suppress(StoreError):
                self._publish()
            raise
        self._note_standing()
        self.recorder.search_ended(self._search.evaluator, reason, self._search.importance())
        await self.recorder.flush()

    def _resume(self) -> None:
        state, ledger, goal = self._state, self._ledger, self._scenario.budget.goal
        totals, best = state.totals, state.incumbent
        if totals.stop_reason == "exhausted":
            ledger.stop.request("exhausted")
        cost = best.cost if best and totals.stop_reason == "goal" else None
        if goal is not None and cost is not None and self._scenario.scorer.sign * (cost - goal) <= 0:
            ledger.stop.request("goal")
        if ledger.stop.reason:
            ledger.close(0.0, wall=totals.wall)
        if totals.executed or best:
            ending = "Its search is over" if ledger.stop.reason else "The search carries on"
            self._observer.note(
                f"Resuming the session after {totals.executed} runs and {totals.wall:.0f} s. {ending}."
            )
        self._database.write(Changes(facts={"validation": None, "front_test": None}))
        totals.stop_reason = "unfinished"

    async def _search_until(self, stop: Stop, health: HealthCheck) -> str:
        async def relay_stop() -> None:
            self._ledger.stop.request(await stop.wait())

        scenario, broker, search = self._scenario, self._broker, self._search
        references = References(broker, scenario.space.default, lambda: search.evaluator.incumbent)
        crashes = CrashWatch(scenario, self._observer.warning)
        watchers = (self.recorder, self._load, health, references, crashes)
        broker.listeners += [each.run_finished for each in watchers]
        tasks: list[Callable[[], Coroutine[Any, Any, None]]]
        tasks = [relay_stop, health.watch, references.watch, self._ledger.watch_suspension]
        if scenario.budget.goal is not None:
            goal = Goal(scenario.budget.goal, len(scenario.train.instances), search, self._ledger.stop)
            broker.listeners.append(goal.wake)
            tasks.append(goal.watch)
        known = self._state.incumbent
        async with in_background(*tasks):
            return await search.run(self._workers.runner, recall=known.runs if known else 0)

    async def _validate(self, stop: Stop) -> dict[str, Any]:
        """The facts to store of the test."""
        scenario, state = self._scenario, self._state
        incumbent, facts = state.best(scenario.space), dict[str, Any]()
        if (
            scenario.test is None
            or not scenario.validation.runs
            or incumbent is None
            or stop.reason == "interrupted"
        ):
            return facts
        self._validated = 0.0
        referee = self._broker.referee
        referee.listeners[:] = [self.recorder.answers.standing_changed]  # the search is over
        self._broker = broker = self._workers.broker(self._cache, referee)
        broker.listeners.append(self._load.run_finished)
        wall = scenario.validation.wall or max(_LEAST_VALIDATION_SECONDS, self._ledger.wall / 2)
        front = [point.configuration for point in state.front]
        share = 1 / 3 if front else 1.0
        is_stopped = stop.reason is not None  # by a callback, which still wants its test
        async with stop.cancelling(lambda: not is_stopped), in_background(broker.ledger.watch_suspension):
            test = await validate(
                broker, scenario, incumbent, wall=share * wall, progress=self._showing(0, share)
            )
            facts["validation"] = test and test.to_json()
            if front:
                left = max(wall - broker.ledger.wall, wall / 2 if scenario.validation.wall is None else 0)
                tested = await validate_front(
                    broker, scenario, front, wall=left, progress=self._showing(share, 1)
                )
                facts["front_test"] = tested and tested.to_json()
        self.recorder.drop_wrong_result()
        self.recorder.note_answers()
        return facts

    def _showing(self, start: float, end: float) -> Callable[[float], None]:
        def note(done: float) -> None:
            self._validated = start + (end - start) * done

        return note

    def _note_standing(self) -> None:
        if self._search.evaluator.incumbent_runs:  # a finished session that is opened again has none
            self.recorder.note_standing(self._search.standing())

    def _publish(self, *, with_runs: bool = False) -> Result:
        out = self._folder.path if self._folder else None
        result = build_result(self._scenario, self._state, self._database, out, with_runs=with_runs)
        if self._folder:
            write_result(self._folder, result)
        return result

    async def _keep_showing(self) -> None:
        while True:
            if self._ledger.stop.reason is None:
                self._state.totals.workers = max(self._state.totals.workers, self._broker.workers)
                self._note_standing()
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
            done=ledger.done if self._validated is None else self._validated,
            wall=ledger.wall,
            cpu=ledger.cpu,
            executed=ledger.executed,
            cached=ledger.cached,
            incumbent=state.incumbent,
            default_cost=shared.default_cost,
            incumbent_cost=shared.incumbent_cost,
            compared_runs=shared.runs,
            workers=self._broker.workers,
            busy=tuple(
                BusyWorker(job.pair.instance.name, job.chain, age, job.captime)
                for job, age in self._broker.running()
            ),
            metrics=state.metrics,
            feasible=state.feasible,
            front=len(state.front),
        )
