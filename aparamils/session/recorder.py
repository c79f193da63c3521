"""Keeps a session's state up to date as its search goes on, and gathers what is to be stored."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from aparamils.runs.budget import Ledger
from aparamils.runs.history import Job, Origin, RunHistory
from aparamils.runs.records import Failure, Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.search import Search
from aparamils.search.standing import Point, best_of
from aparamils.search.strategy import Context
from aparamils.session.answers import AnswerBook
from aparamils.session.events import Incumbent, Observer
from aparamils.session.result import TrainComparison
from aparamils.session.state import TEST_FACTS, State, incumbent_to_json, new_incumbent
from aparamils.space.configuration import Configuration
from aparamils.store.cache_database import curve_text
from aparamils.store.database import to_blob
from aparamils.store.session_database import Changes, RunRow
from aparamils.targets.answers import brief
from aparamils.validation.comparison import zero_notes
from aparamils.validation.recommendation import measure_shares

_EXAMPLES = 5
_MOST_RUN_WARNINGS = 10
_IMPORTED_STARTS = 3


class Recorder:
    """It does no waiting and no writing, so that a session and a `Tuner` can both use it."""

    def __init__(
        self,
        scenario: Scenario,
        state: State,
        history: RunHistory,
        observer: Observer,
        clock: Callable[[], float],
    ) -> None:
        self.state = state
        self.history = history
        self.ledger = _resumed_ledger(scenario, state, clock)
        self.answers = AnswerBook(scenario, history.referee, history.cache, self.warn)
        self.changes = Changes()
        """What is still to be stored, apart from the state and the latest runs."""
        self._scenario = scenario
        self._space = scenario.space
        self._scorer = scenario.scorer
        self._observer = observer
        self._finished: list[tuple[float, Job, str, float, RunResult]] = []
        """They become rows in batches, which takes a fraction of the time."""
        self._facts_changed = True
        self._tested = self._result()
        self._costs: list[float] = []
        self._costs_of: tuple[Configuration, int, Pair] | None = None
        """The incumbent, the number of revisions, and the last pair for which `_costs` hold."""

    def new_context(
        self, workers: int, inherited: Sequence[Configuration], *, resumes: bool = True
    ) -> Context:
        """For a search that carries on from the state. `inherited` is the result of one that it replaces."""
        context, state = Context(self._scenario, self.history, self.ledger, workers), self.state
        if resumes and state.incumbent and (state.totals.executed or state.totals.cached):
            incumbent = self._space.complete(state.incumbent.assignment)
            context.resume(incumbent, state.incumbent.runs, {p.configuration: p.runs for p in state.front})
        for configuration in context.resumed:
            self.history.referee.configurations.setdefault(configuration.id, configuration)
        context.propose([*inherited, *(point.configuration for point in self.best_imported())])
        return context

    def best_imported(self) -> list[Point]:
        imported = (run for run in self.history.log if run.origin is Origin.IMPORTED)
        return best_of(self._scenario, imported, _IMPORTED_STARTS)

    def warn(self, text: str) -> None:
        if text and text not in self.state.warnings:
            self.state.warnings.append(text)
            self._facts_changed = True
            self._observer.warning(text)

    def run_finished(self, job: Job, result: RunResult) -> str:
        """Gives the status under which the run is recorded."""
        capped = result.status is Status.TIMEOUT and job.captime < self._scorer.cutoff
        status = "capped" if capped else str(result.status)
        cost = math.inf if status in ("capped", "pruned") else self._scorer.cost(result, job.pair.instance)
        statuses = self.state.totals.statuses
        statuses[status] = statuses.get(status, 0) + 1
        if result.failure and status in ("crash", "memout"):
            self._count_failure(result.failure)
        self._finished.append((self.ledger.wall, job, status, cost, result))
        if result.warning and len(self.state.warnings) < _MOST_RUN_WARNINGS:
            self.warn(result.warning)
        return status

    def note_incumbent(self, search: Search, chain: int) -> None:
        context, incumbent, pairs = search.context, search.strategy.incumbent, search.strategy.incumbent_pairs
        known, costs, revisions = self.state.incumbent, self._costs, len(self.history.revised)
        if not 0 < len(costs) <= len(pairs) or self._costs_of != (
            incumbent,
            revisions,
            pairs[len(costs) - 1],
        ):
            costs.clear()
        elif len(costs) == len(pairs):
            return
        is_same = known is not None and (bool(costs) or self._space.complete(known.assignment) == incumbent)
        costs += (math.inf if (c := context.cost(incumbent, p)) is None else c for p in pairs[len(costs) :])
        self._costs_of = incumbent, revisions, pairs[-1]
        results = (context.result(incumbent, pair) for pair in pairs)
        self.state.totals.solved = any(result and self._scorer.solved(result) for result in results)
        cost = self._scorer.reported(self._scorer.score(costs))
        if known is None or not is_same:
            self._announce(self._set_incumbent(incumbent, cost, len(pairs), chain))
        elif (known.runs, known.cost) != (len(pairs), cost):
            self._observer.incumbent_extended(self._set_incumbent(incumbent, cost, len(pairs), known.chain))

    def note_standing(self, search: Search) -> None:
        if not search.strategy.incumbent_pairs:
            return
        state, standing = self.state, search.strategy.standing()
        state.metrics, state.feasible = standing.incumbent.metrics, standing.feasible
        state.front = standing.front
        state.default_metrics = standing.default.metrics if standing.default else {}
        shared = TrainComparison(standing.shared_runs, standing.default_cost, standing.incumbent_cost)
        state.comparison = shared if shared.runs else None
        self._facts_changed = True

    def note_imported(self) -> None:
        """Until the search has a result of its own, the best imported configuration stands in."""
        state, totals = self.state, self.state.totals
        if state.incumbent and (totals.executed or totals.cached):
            return
        for point in self.best_imported()[:1]:
            known, totals.solved, state.metrics = state.best(self._space), True, point.metrics
            state.feasible = all(
                each.violation(point.metrics) <= 0 for each in self._scenario.constraints if not each.relative
            )
            incumbent = self._set_incumbent(point.configuration, point.cost, point.runs, 0)
            if known != point.configuration:
                self._announce(incumbent)

    def note_answers(self) -> None:
        state = self.state
        state.answers = self.answers.summary(state.best(self._space), state.answers)
        state.wrong_runs = [(run.configuration_id, run.pair) for run in self.answers.wrong_runs()]
        self.changes.facts |= state.answer_facts()

    def drop_wrong_result(self) -> None:
        """Outside the search nothing is raced, so a wrong incumbent gives way to the front or default."""
        state, best, default = self.state, self.state.best(self._space), self._space.default
        is_wrong = self.history.referee.is_wrong
        state.front = [point for point in state.front if not is_wrong(point.configuration)]
        self._facts_changed = True
        if best is None or not is_wrong(best):
            return
        shared = state.comparison or TrainComparison(0, None, None)
        fallback = Point(default, shared.default_cost, state.default_metrics, shared.runs)
        point = next(
            iter(state.front), fallback if default == self._scenario.baseline else Point(default, None, {}, 0)
        )
        state.metrics, state.comparison = point.metrics, None
        state.totals.solved = not is_wrong(point.configuration)
        self._announce(self._set_incumbent(point.configuration, point.cost, point.runs, 0))

    def search_ended(self, search: Search | None, reason: str) -> None:
        """Without a search, it was over before this sitting began."""
        if search is not None:
            self.note_standing(search)
            self.state.importance = search.strategy.importance() or self.state.importance
            self._note_findings(search)
        self.note_imported()
        self.state.totals.stop_reason = reason
        self.answers.tell_of_disputes(is_final=True)
        self.drop_wrong_result()
        self.note_answers()

    def test_ended(self, facts: dict[str, Any]) -> None:
        self.drop_wrong_result()
        self.note_answers()
        if facts:
            self.changes.facts |= dict.fromkeys(TEST_FACTS) | facts | {"awaits_test": False}
            self._tested = self._result()

    def take_changes(self) -> Changes:
        """All that has happened since the last call, for one transaction."""
        changes, self.changes = self.changes, Changes()
        finished, self._finished = self._finished, []
        changes.runs = [self._row(*each) for each in finished]
        changes.configurations |= {job.configuration.id: job.configuration.active for _, job, *_ in finished}
        totals = self.state.totals
        for name in _SPENT:
            setattr(totals, name, getattr(self.ledger, name))
        changes.facts["totals"] = asdict(totals)
        if self._facts_changed:
            self._facts_changed = False
            changes.facts |= self.state.facts(self._space)
            if self._tested != (result := self._result()):  # a test stays for as long as its subject does
                self._tested = result
                changes.facts = dict.fromkeys([*TEST_FACTS, "shares", "more_budget"]) | changes.facts
        return changes

    def _note_findings(self, search: Search) -> None:
        """What the search's runs show beside the incumbent."""
        scenario, best = self._scenario, self.state.best(self._space)
        shares = measure_shares(scenario, best, self.history.results) if best else []
        self.changes.facts["shares"] = [asdict(share) for share in shares]
        self.changes.facts["more_budget"] = search.strategy.more_budget_pays()
        if scenario.objective.statistic == "geomean":
            solved = (run for run in self.history.log if self._scorer.solved(run.result))
            for note in zero_notes(
                self._scorer, [self._scorer.cost(r.result, r.pair.instance) for r in solved]
            ):
                self.warn(note)

    def _result(self) -> tuple[Configuration | None, list[Configuration]]:
        return self.state.best(self._space), [point.configuration for point in self.state.front]

    def _row(self, finished: float, job: Job, status: str, cost: float, result: RunResult) -> RunRow:
        return RunRow(
            *(finished, job.chain, job.configuration.id, to_blob(job.pair.instance.name), job.pair.seed),
            *(job.captime, status, result.runtime, result.cpu, result.wall),
            cost=self._scorer.sign * cost if cost < math.inf else None,
            failure=result.failure.kind if result.failure and status not in ("capped", "timeout") else "",
            answer=to_blob(result.answer and brief(result.answer)),
            metrics=json.dumps(dict(result.metrics)),
            curve=curve_text(result.curve),
        )

    def _count_failure(self, failure: Failure) -> None:
        kinds = self.state.totals.failure_kinds
        kinds[failure.kind] = kinds.get(failure.kind, 0) + 1
        if kinds[failure.kind] <= 2 and len(self.state.examples) < _EXAMPLES:
            self.state.examples.append(failure)
            self._facts_changed = True

    def _announce(self, incumbent: Incumbent) -> None:
        self.state.trajectory.append(incumbent)
        self.changes.trajectory.append(incumbent_to_json(incumbent, self._space))
        self._observer.new_incumbent(incumbent)

    def _set_incumbent(
        self, configuration: Configuration, cost: float | None, runs: int, chain: int
    ) -> Incumbent:
        ledger = self.ledger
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


_SPENT = ("wall", "cpu", "executed", "cached", "iterations", "improved_at", "improved_after")


def _resumed_ledger(scenario: Scenario, state: State, clock: Callable[[], float]) -> Ledger:
    """Its stop is requested if the search is over."""
    totals, best, goal = state.totals, state.incumbent, scenario.budget.goal
    ledger = Ledger(scenario.budget, clock=clock, **{name: getattr(totals, name) for name in _SPENT})
    if totals.stop_reason == "exhausted":
        ledger.stop.request("exhausted")
    cost = best.cost if best and totals.stop_reason == "goal" else None
    if goal is not None and cost is not None and scenario.scorer.sign * (cost - goal) <= 0:
        ledger.stop.request("goal")
    if ledger.stop.reason:
        ledger.close(0.0, wall=totals.wall)
    return ledger
