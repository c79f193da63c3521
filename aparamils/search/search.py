"""A whole search, driven from outside:

while not search.done:
    for work in search.ask(free_workers):
        start(work)
    search.tell(*next_result())
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from aparamils.runs.history import Job, Origin, Run
from aparamils.runs.records import RunResult
from aparamils.runs.references import References
from aparamils.search.paper.strategy import PaperStrategy
from aparamils.search.strategy import Context, Fit, Strategy
from aparamils.space.configuration import Configuration

BATCH = 32
"""The most runs that one `ask` gives. Between batches the caller tells what has ended, so that a search
that cannot keep up with its workers still learns."""
_GOAL_RUNS = (5, 20)
"""A lucky run must not end the search, so a goal has to hold on each instance, within these bounds."""


def new_strategy(context: Context) -> Strategy:
    """The one that the scenario names."""
    if context.scenario.search.strategy != "guided":
        return PaperStrategy(context)
    from aparamils.search.guided.strategy import Guided  # numpy takes 0.1 s to import

    return Guided(context)


class Search:
    """It keeps to the budget and has answers checked. The strategy decides all other runs."""

    def __init__(self, context: Context, strategy: Callable[[Context], Strategy] = new_strategy) -> None:
        self.context = context
        self.history, self.ledger = context.history, context.ledger
        self.on_incumbent: Callable[[int], None] = lambda chain: None
        """Called with the chain's number when the incumbent is new, or may rest on more pairs."""
        self.urgent: Callable[[], Iterator[Job]] = lambda: iter(())
        """Gives runs that the caller wants before any other."""
        self.strategy = strategy(context)
        context.announce = self._announce
        self._references = References(self.history, lambda: self.strategy.incumbent)
        self._told = 0
        self._is_fitting = False
        self._leaders: set[Configuration] = set(context.resumed)
        self._goal_checked: tuple[Configuration, int] | None = None
        self.catch_up()

    @property
    def done(self) -> bool:
        return self.ledger.stop.reason is not None

    def ask(self, free: int) -> list[Job | Fit]:
        """Up to `free` runs to start, and perhaps a fit, which takes no worker."""
        self.catch_up()
        history, stop, asked = self.history, self.ledger.stop, list[Job | Fit]()
        room = 0 if self.done else int(min(free, BATCH, self.ledger.runs_left - len(history.pending)))
        for job in (
            chain(self.urgent(), self._references.jobs(), self.strategy.jobs(room)) if room > 0 else ()
        ):
            if self.done:
                break
            if history.is_new(job):
                history.start(job)
                asked.append(job)
                if len(asked) == room:
                    break
        self._check_goal()
        if not (self.done or self._is_fitting) and (fit := self.strategy.fit()):
            self._is_fitting = True
            asked.append(fit)
        if free > 0 and not (history.pending or self._is_fitting):
            stop.request("exhausted")
        return asked

    def tell(self, job: Job, result: RunResult) -> None:
        self.history.pending.pop(job.key, None)
        self.history.add(Run(job.configuration, job.pair, result))
        self.ledger.charge_run(0.0 if result.shared else result.cpu, result.overhead)
        self._references.tell(job, result)
        self.catch_up()
        self._check_goal()
        self.ledger.check()

    def tell_fit(self, value: Any, seconds: float) -> None:
        self._is_fitting = False
        self.strategy.tell_fit(value, seconds)

    def withdraw(self, job: Job) -> None:
        """Take back a run that will not be told: it was lost, or a stored one has turned out to serve."""
        self.history.pending.pop(job.key, None)
        if not job.fresh and (stored := self.history.lookup(job.key, job.captime)):
            self.history.add(Run(job.configuration, job.pair, stored, Origin.STORED))
            self.ledger.cached += 1

    def catch_up(self) -> None:
        """Show the strategy what has been added to the history."""
        log = self.history.log
        while self._told < len(log):
            self._told += 1
            self.strategy.tell(log[self._told - 1])

    def settle(self) -> None:
        """Choose the result from the runs that are finished."""
        self.catch_up()
        self.strategy.settle()
        self._announce(0)

    def _announce(self, chain: int = 0) -> None:
        strategy, budget = self.strategy, self.ledger.budget
        if not strategy.incumbent_pairs:
            return
        leaders = {strategy.incumbent}
        if self.context.scenario.objective.versus and (budget.patience or budget.patience_runs):
            leaders |= {point.configuration for point in strategy.standing().front}
        if leaders - self._leaders:
            self.ledger.note_improvement()
        self._leaders = leaders
        self.on_incumbent(chain)

    def _check_goal(self) -> None:
        context, strategy, goal = self.context, self.strategy, self.ledger.budget.goal
        if goal is None or self._goal_checked == (now := (strategy.incumbent, len(strategy.incumbent_pairs))):
            return
        self._goal_checked, context.least_runs = now, 0
        standing, (fewest, most) = strategy.standing(), _GOAL_RUNS
        cost = standing.incumbent.cost
        if cost is not None and context.scorer.sign * (cost - goal) <= 0 and standing.feasible:
            instances = len(context.scenario.train.instances)
            context.least_runs = min(context.max_runs, max(fewest, min(most, instances)))
            if standing.incumbent.runs >= context.least_runs:
                self.ledger.stop.request("goal")
