"""Turns what the search does into the session's state, its database rows and its events."""

import json
import math
from dataclasses import asdict
from pathlib import Path

from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Failure, Instance, Output, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.standing import Point, Standing
from aparamils.session.answers import AnswerBook
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import Incumbent, Observer
from aparamils.session.result import TrainComparison
from aparamils.session.state import State, incumbent_to_json, new_incumbent
from aparamils.space.configuration import Configuration
from aparamils.store.database import to_blob
from aparamils.store.kept_output import keep_output
from aparamils.store.session_database import Changes, RunRow, SessionDatabase
from aparamils.targets.answers import brief
from aparamils.wording import settings

_EXAMPLES = 5
_MOST_RUN_WARNINGS = 10


class Recorder:
    def __init__(
        self,
        scenario: Scenario,
        state: State,
        broker: Broker,
        cache: DurableCache,
        database: SessionDatabase,
        observer: Observer,
    ) -> None:
        self.state = state
        self.answers = AnswerBook(scenario, broker.referee, cache, self.warn)
        self.output_folder: Path | None = None
        """Where the runs' output is kept, if it is."""
        self._space = scenario.space
        self._scorer = scenario.scorer
        self._ledger = broker.ledger
        self._referee = broker.referee
        self._cache = cache
        self._database = database
        self._observer = observer
        self._changes = Changes()
        self._finished: list[tuple[float, Job, str, float, RunResult]] = []
        """They become rows in batches, which takes a fraction of the time."""
        self._outputs: list[tuple[int, str, str, str]] = []
        self._facts_changed = True
        self._used: set[Instance] = set()

    def warn(self, text: str) -> None:
        if text and text not in self.state.warnings:
            self.state.warnings.append(text)
            self._facts_changed = True
            self._observer.warning(text)

    def run_finished(self, job: Job, result: RunResult) -> None:
        instance = job.pair.instance
        capped = result.status is Status.TIMEOUT and job.captime < self._scorer.cutoff
        status = "capped" if capped else str(result.status)
        cost = math.inf if capped else self._scorer.cost(result, instance)
        statuses = self.state.totals.statuses
        statuses[status] = statuses.get(status, 0) + 1
        if result.failure and status in ("crash", "memout"):
            self._count_failure(result.failure)
        self._finished.append((self._ledger.wall, job, status, cost, result))
        if instance not in self._used:
            self._used.add(instance)
            self._changes.instances[instance] = self._cache.instance_identities[instance]
        if self.output_folder and result.output:
            self._keep(job, status, result.output)
        if result.warning and len(self.state.warnings) < _MOST_RUN_WARNINGS:
            self.warn(result.warning)
        self._observer.run_finished(job.request, result)

    def incumbent_changed(self, evaluator: Evaluator, chain: int) -> None:
        self._ledger.improved_at = self._ledger.wall
        self._announce(self._note_evaluated(evaluator, chain))

    def incumbent_extended(self, evaluator: Evaluator, chain: int) -> None:
        known = self.state.incumbent
        if known is None:
            self.incumbent_changed(evaluator, chain)
        elif known.runs != evaluator.incumbent_runs:
            self._observer.incumbent_extended(self._note_evaluated(evaluator, known.chain))

    def note_standing(self, standing: Standing) -> None:
        state = self.state
        if {point.configuration for point in standing.front} - {point.configuration for point in state.front}:
            self._ledger.improved_at = self._ledger.wall
        state.metrics, state.feasible, state.front = (
            standing.incumbent.metrics,
            standing.feasible,
            standing.front,
        )
        state.default_metrics = standing.default.metrics if standing.default else {}
        shared = TrainComparison(standing.shared_runs, standing.default_cost, standing.incumbent_cost)
        state.comparison = shared if shared.runs else None
        self._facts_changed = True

    def note_answers(self) -> None:
        state = self.state
        state.answers = self.answers.summary(state.best(self._space), state.answers)
        state.wrong_runs = [(run.configuration_id, run.pair) for run in self.answers.wrong_runs()]
        self._changes.facts |= state.answer_facts()

    def drop_wrong_result(self) -> None:
        """Outside the search nothing is raced, so a wrong incumbent gives way to the front or default."""
        state, best, default = self.state, self.state.best(self._space), self._space.default
        state.front = [point for point in state.front if not self._referee.is_wrong(point.configuration)]
        self._facts_changed = True
        if best is None or not self._referee.is_wrong(best):
            return
        shared = state.comparison or TrainComparison(0, None, None)
        point = next(
            iter(state.front), Point(default, shared.default_cost, state.default_metrics, shared.runs)
        )
        state.metrics, state.comparison = point.metrics, None
        state.totals.solved = not self._referee.is_wrong(point.configuration)
        self._announce(self._note_incumbent(point.configuration, point.cost, point.runs, 0))

    def search_ended(self, evaluator: Evaluator, reason: str, importance: dict[str, float]) -> None:
        if evaluator.incumbent_runs:
            self.incumbent_extended(evaluator, 0)
        self.state.totals.stop_reason = reason
        self.state.importance = importance or self.state.importance
        self.answers.tell_of_disputes(is_final=True)
        self.drop_wrong_result()
        self.note_answers()

    async def flush(self) -> None:
        """Runs reach the cache before the session refers to them. Cancelling it loses nothing."""
        changes, self._changes = self._changes, Changes()
        outputs, self._outputs = self._outputs, []
        finished, self._finished = self._finished, []
        changes.runs = [self._row(*each) for each in finished]
        changes.configurations = {job.configuration.id: job.configuration.active for _, job, *_ in finished}
        totals, ledger = self.state.totals, self._ledger
        totals.wall, totals.cpu, totals.iterations = ledger.wall, ledger.cpu, ledger.iterations
        totals.executed, totals.cached, totals.improved_at = (
            ledger.executed,
            ledger.cached,
            ledger.improved_at,
        )
        changes.facts |= {"totals": asdict(totals)} | (
            self.state.facts(self._space) if self._facts_changed else {}
        )
        self._facts_changed = False

        def write() -> None:
            self._database.write(changes)
            if outputs and self.output_folder:
                keep_output(self.output_folder, outputs)

        await self._cache.flush(then=write)
        while self._cache.edits.outputs:
            self.warn(
                f"the target seems to write {self._cache.edits.outputs.pop()}, which its call names, so the "
                "session cannot be resumed and parallel runs share that file; put it in {scratch}"
            )

    def _row(self, finished: float, job: Job, status: str, cost: float, result: RunResult) -> RunRow:
        return RunRow(
            *(finished, job.chain, job.configuration.id, to_blob(job.pair.instance.name), job.pair.seed),
            *(job.captime, status, result.runtime, result.cpu, result.wall),
            cost=self._scorer.sign * cost if cost < math.inf else None,
            failure=result.failure.kind if result.failure and status not in ("capped", "timeout") else "",
            answer=to_blob(result.answer and brief(result.answer)),
            metrics=json.dumps(result.metrics),
        )

    def _keep(self, job: Job, status: str, output: Output) -> None:
        name, seed = job.pair.instance.name, job.pair.seed
        heading = f"{settings(job.configuration.active)}\ninstance {name}, seed {seed}: {status}"
        self._outputs.append((self._ledger.executed, heading, output.tail, output.errors))

    def _count_failure(self, failure: Failure) -> None:
        kinds = self.state.totals.failure_kinds
        kinds[failure.kind] = kinds.get(failure.kind, 0) + 1
        if kinds[failure.kind] <= 2 and len(self.state.examples) < _EXAMPLES:
            self.state.examples.append(failure)
            self._facts_changed = True

    def _announce(self, incumbent: Incumbent) -> None:
        self.state.trajectory.append(incumbent)
        self._changes.trajectory.append(incumbent_to_json(incumbent, self._space))
        self._observer.new_incumbent(incumbent)

    def _note_evaluated(self, evaluator: Evaluator, chain: int) -> Incumbent:
        configuration, runs = evaluator.incumbent, evaluator.incumbent_runs
        cost = self._scorer.reported(evaluator.score(configuration, runs)) if runs else None
        self.state.totals.solved = evaluator.solved_any() and not self._referee.is_wrong(configuration)
        return self._note_incumbent(configuration, cost, runs, chain)

    def _note_incumbent(
        self, configuration: Configuration, cost: float | None, runs: int, chain: int
    ) -> Incumbent:
        ledger = self._ledger
        spent = {"wall": ledger.wall, "cpu": ledger.cpu, "executed": ledger.executed}
        self.state.incumbent = new_incumbent(
            configuration,
            self._space,
            **spent,
            cost=cost,
            runs=runs,
            chain=chain,
            iteration=ledger.iterations + 1,
        )
        self._facts_changed = True
        return self.state.incumbent
