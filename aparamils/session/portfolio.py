"""A session's part in a portfolio: rounds in place of one search, then building, storing and testing it.

Most of it is imported only when a portfolio is wanted, since numpy takes 0.1 s.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from typing import Any

import anyio
from anyio.to_thread import run_sync

from aparamils.errors import InputError
from aparamils.portfolio.features import Features, FeatureSource
from aparamils.portfolio.portfolio import Portfolio, PortfolioTest, stored_member
from aparamils.portfolio.prospect import launch_seconds, prospect
from aparamils.runs.broker import Broker
from aparamils.runs.budget import Stop
from aparamils.runs.records import Instance
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.search.search import Search, new_strategy
from aparamils.search.strategy import Context, Strategy
from aparamils.session.recorder import Recorder
from aparamils.session.workers import Workers
from aparamils.space.configuration import Configuration
from aparamils.space.hints import shown
from aparamils.store.session_database import SessionDatabase
from aparamils.validation.record import Validation
from aparamils.wording import count

_FEATURE_SECONDS = 10.0
"""While a portfolio is built, a feature command may take the cutoff, or this long if that is more."""


def stored_portfolio(
    scenario: Scenario, database: SessionDatabase, validation: Validation | None
) -> Portfolio | None:
    """The test of one that is the incumbent alone is the session's."""
    if not (data := database.fact("portfolio")):
        return None
    if test := database.fact("portfolio_test"):
        return Portfolio(scenario, data, PortfolioTest.from_json(test))
    return Portfolio(
        scenario, data, PortfolioTest(validation) if validation and data["kind"] == "single" else None
    )


class PortfolioPhase:
    """Without a portfolio in the scenario, it only notes whether one would pay."""

    def __init__(self, workers: Workers, database: SessionDatabase, recorder: Recorder) -> None:
        """Raises InputError for what would otherwise spoil the portfolio only after the search."""
        self._workers, self._database, self._recorder = workers, database, recorder
        self._scenario = scenario = workers.scenario
        self._members = list(map(scenario.space.complete, database.fact("members") or ()))
        self._data: dict[str, Any] | None = None
        self._source = FeatureSource.of(scenario) if scenario.portfolio.is_wanted else None
        if self._source:
            _check_budget(scenario)
            for doubt in _doubts(scenario):
                recorder.warn(doubt)

    @property
    def is_to_be_tested(self) -> bool:
        return self._data is not None and self._data["kind"] != "single"

    def strategy(self, context: Context) -> Strategy:
        if not self._source:
            return new_strategy(context)
        from aparamils.portfolio.rounds import Rounds

        rounds, space = Rounds(context, self._members), self._scenario.space

        def store_members() -> None:
            self._members = rounds.members
            self._recorder.changes.facts["members"] = [stored_member(space, each) for each in rounds.members]

        rounds.on_member = store_members
        return rounds

    def search_ended(self, search: Search | None) -> None:
        history, best = self._recorder.history, self._recorder.state.best(self._scenario.space)
        if self._source or (search and best):
            sound = (run for run in history.log if not history.referee.is_wrong(run.configuration))
            found = prospect(self._scenario, sound, best) if best and not self._source else None
            self._recorder.changes.facts["portfolio_prospect"] = found

    async def build(self, stop: Stop) -> bool:
        """Whether there is a new portfolio to store. One from the same runs is kept, with its test."""
        scenario, recorder, source = self._scenario, self._recorder, self._source
        if source is None or (incumbent := recorder.state.best(scenario.space)) is None:
            return False
        from aparamils.portfolio.building import build_portfolio
        from aparamils.portfolio.table import imported_results, own_results, tabulate

        ledger, stored = recorder.ledger, self._database.fact("portfolio")
        facts = (
            astuple(scenario.portfolio),
            source.table,
            ledger.executed,
            self._database.fact("imports"),
            incumbent.id,
        )
        basis = hashlib.sha256(ascii(facts).encode()).hexdigest()
        if stored and stored["basis"] == basis:
            self._data = stored
            return False
        is_stopped = stop.reason is not None  # by a callback, which still wants its result
        async with stop.cancelling(lambda: not is_stopped):
            if ledger.executed or ledger.cached:
                results = own_results(
                    recorder.history, await self._candidates(incumbent), scenario.target.cutoff
                )
            else:
                results = imported_results(recorder.history, scenario.target.cutoff)
            table = await run_sync(tabulate, scenario, results, incumbent)
            if not table.instances:
                recorder.warn("no portfolio was built, since the incumbent has no run on a training instance")
                return False
            features = await self._features(source, table.instances)
            arguments = scenario, table, features, source.table, launch_seconds(scenario)
            self._data = await run_sync(build_portfolio, *arguments, abandon_on_cancel=True) | {
                "basis": basis
            }
            recorder.changes.facts |= {"portfolio": self._data, "portfolio_test": None}
        return self._data is not None

    async def test(self, broker: Broker, wall: float, progress: Callable[[float], None]) -> Any:
        """The fact to store. A sitting that wants no portfolio leaves an earlier one's test as it is."""
        incumbent = self._recorder.state.best(self._scenario.space)
        if not (self._data and self.is_to_be_tested and incumbent):
            return None if self._source else self._database.fact("portfolio_test")
        from aparamils.portfolio.testing import run_test

        portfolio, is_local = Portfolio(self._scenario, self._data), not self._workers.cpu_model
        test = await run_test(broker, portfolio, incumbent, wall=wall, is_local=is_local, progress=progress)
        return test and test.to_json()

    async def _candidates(self, incumbent: Configuration) -> list[Configuration]:
        """The members, and others that ran as widely. This loads what earlier sittings have stored."""
        cache, space = self._recorder.history.cache, self._scenario.space
        for instance in self._database.instances().keys() & set(self._scenario.train.instances):
            await cache.prepare(instance)
        runs, found = Counter(id_ for id_, _ in cache.results()), [incumbent, *self._members]
        least = min(runs[incumbent.id], len(self._scenario.train.instances))
        for id_, values in self._database.configurations().items():
            if runs[id_] >= least:
                with suppress(InputError):
                    found.append(space.complete(values))
        return found

    async def _features(self, source: FeatureSource, instances: Sequence[Instance]) -> list[Features]:
        found = {each: row for each in instances if (row := source.listed(each))}
        limit, cores = max(self._scenario.target.cutoff, _FEATURE_SECONDS), self._workers.slots
        threads = anyio.CapacityLimiter(1 if self._workers.cpu_model else max(1, cores))

        async def compute(each: Instance) -> None:
            found[each] = await run_sync(
                source.features, each, limit, abandon_on_cancel=True, limiter=threads
            )

        try:
            with first_error():
                async with anyio.create_task_group() as tasks:
                    for instance in set(instances) - found.keys():
                        tasks.start_soon(compute, instance)
        finally:
            source.stop()
        lacking = [each for each in instances if not found[each].values]
        if lacking and (source.table or self._scenario.portfolio.feature_command):
            why = found[lacking[0]].fault or "the table has no row for it"
            self._recorder.warn(
                f"there are no features for {len(lacking)} of {count(len(instances), 'training instance')}, "
                f"such as {shown(lacking[0].name)}: {why}; such instances get the schedule"
            )
        return [found[each] for each in instances]


def _check_budget(scenario: Scenario) -> None:
    budget = scenario.budget
    if budget.wall is None and budget.cpu is None and budget.runs is None:
        raise InputError(
            "a portfolio's rounds share a budget, but this one has no known end",
            "Add --wall, --cpu or --runs.",
            where="portfolio",
        )


def _doubts(scenario: Scenario) -> list[str]:
    measure, doubts = scenario.objective.measure, []
    if scenario.portfolio.cores > 1 and measure == "runtime" and scenario.test and scenario.budget.runs != 0:
        doubts.append(
            "members that run side by side shorten the wait, but the test adds up the CPU time of all cores; "
            'if the wait is what matters, set measure = "wallclock"'
        )
    if scenario.portfolio.cores > 1 and not scenario.scorer.timed and measure != "quality":
        doubts.append(f"portfolio.cores has no effect under the measure {measure}")
    return doubts
