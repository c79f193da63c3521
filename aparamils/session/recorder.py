"""Turns what the search does into the session's state, its database rows and its events."""

import math
from dataclasses import asdict

from aparamils.runs.broker import Job
from aparamils.runs.budget import Ledger
from aparamils.runs.records import Failure, Instance, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import Incumbent, Observer
from aparamils.session.state import State, incumbent_to_json
from aparamils.store.database import to_blob
from aparamils.store.session_database import Changes, RunRow, SessionDatabase

_EXAMPLES = 5


class Recorder:
    def __init__(
        self,
        scenario: Scenario,
        state: State,
        ledger: Ledger,
        cache: DurableCache,
        database: SessionDatabase,
        observer: Observer,
    ) -> None:
        self.state = state
        self._scenario = scenario
        self._scorer = scenario.scorer
        self._ledger = ledger
        self._cache = cache
        self._database = database
        self._observer = observer
        self._changes = Changes()
        self._facts_changed = True
        self._used: set[Instance] = set()
        self._answers: dict[Instance, str] = {}

    def warn(self, text: str) -> None:
        if text not in self.state.warnings:
            self.state.warnings.append(text)
            self._facts_changed = True
            self._observer.warning(text)

    def run_finished(self, job: Job, result: RunResult) -> None:
        instance, seed = job.pair
        capped = result.status is Status.TIMEOUT and job.captime < self._scorer.cutoff
        status = "capped" if capped else str(result.status)
        cost = math.inf if capped else self._scorer.cost(result, instance)
        statuses = self.state.totals.statuses
        statuses[status] = statuses.get(status, 0) + 1
        kind = self._count_failure(result.failure) if status in ("crash", "memout") and result.failure else ""
        self._changes.configurations[job.configuration.id] = job.configuration.active
        self._changes.runs.append(
            RunRow(
                *(self._ledger.wall, job.chain, job.configuration.id, to_blob(instance.name), seed),
                *(job.captime, status, result.runtime, result.cpu, result.wall),
                cost=self._scorer.sign * cost if cost < math.inf else None,
                failure=kind,
            )
        )
        if instance not in self._used:
            self._used.add(instance)
            self._changes.instances[instance] = self._cache.instance_identities[instance]
        self.check_answer(job, result)
        self._observer.run_finished(job.request, result)

    def check_answer(self, job: Job, result: RunResult) -> None:
        instance = job.pair.instance
        if result.answer and self._answers.setdefault(instance, result.answer) != result.answer:
            self.warn(
                f"instance {instance.name} was called both SAT and UNSAT: some configuration gives wrong "
                "answers, so make the wrapper check them"
            )

    def incumbent_changed(self, evaluator: Evaluator, chain: int) -> None:
        incumbent = self._note_incumbent(evaluator, chain)
        self.state.trajectory.append(incumbent)
        self._changes.trajectory.append(incumbent_to_json(incumbent))
        self._observer.new_incumbent(incumbent)

    def incumbent_extended(self, evaluator: Evaluator, chain: int) -> None:
        known = self.state.incumbent
        if known is None:
            self.incumbent_changed(evaluator, chain)
        elif known.runs != evaluator.incumbent_runs:
            self._observer.incumbent_extended(self._note_incumbent(evaluator, known.chain))

    def search_ended(self, evaluator: Evaluator, reason: str, importance: dict[str, float]) -> None:
        if evaluator.incumbent_runs:
            self.incumbent_extended(evaluator, 0)
        self.state.totals.stop_reason = reason
        self.state.importance = importance or self.state.importance
        self._facts_changed = True

    async def flush(self) -> None:
        """Runs reach the cache before the session refers to them. Cancelling it loses nothing."""
        changes, self._changes = self._changes, Changes()
        totals, ledger = self.state.totals, self._ledger
        totals.wall, totals.cpu, totals.iterations = ledger.wall, ledger.cpu, ledger.iterations
        totals.executed, totals.cached = ledger.executed, ledger.cached
        changes.facts = {"totals": asdict(totals)} | (self.state.facts() if self._facts_changed else {})
        self._facts_changed = False
        await self._cache.flush(then=lambda: self._database.write(changes))

    def _count_failure(self, failure: Failure) -> str:
        kinds = self.state.totals.failure_kinds
        kinds[failure.kind] = kinds.get(failure.kind, 0) + 1
        if kinds[failure.kind] <= 2 and len(self.state.examples) < _EXAMPLES:
            self.state.examples.append(failure)
            self._facts_changed = True
        return failure.kind

    def _note_incumbent(self, evaluator: Evaluator, chain: int) -> Incumbent:
        ledger, configuration, runs = self._ledger, evaluator.incumbent, evaluator.incumbent_runs
        self.state.incumbent = Incumbent(
            wall=ledger.wall,
            cpu=ledger.cpu,
            executed=ledger.executed,
            cost=self._scorer.reported(evaluator.score(configuration, runs)),
            runs=runs,
            chain=chain,
            iteration=ledger.iterations + 1,
            configuration=configuration.active,
            assignment=dict(zip(self._scenario.space.index, configuration.assignment, strict=True)),
        )
        self.state.totals.solved = evaluator.solved_any()
        self._facts_changed = True
        return self.state.incumbent
