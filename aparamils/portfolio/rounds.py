"""The search for a portfolio's members: rounds of the guided search, after Hydra (Xu and others, 2010).

The first round is an ordinary search. A later one has a ceiling on each instance, which is the portfolio's
cost there, so a candidate scores only by what it adds. After each round its result runs on the table's pairs.
"""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean, median
from typing import Any

from aparamils.portfolio.building import most_members
from aparamils.portfolio.choice import FEWEST_INSTANCES, is_clear_gain
from aparamils.portfolio.schedules import complementary
from aparamils.portfolio.table import MOST_REPETITIONS, Table, tabulate
from aparamils.runs.history import Job, Run
from aparamils.runs.records import Instance, Pair
from aparamils.search.guided.strategy import Guided
from aparamils.search.search import new_strategy
from aparamils.search.standing import Standing
from aparamils.search.strategy import Context, Fit, Strategy
from aparamils.space.configuration import Configuration

_FIRST_SHARE = 0.35
_AUTO_ROUNDS, _MOST_ROUNDS = 4, 8
_TABLE_SHARE = 0.3
"""Of the budget, the most that is planned for running all members on the table's pairs."""
_FEWEST_PAIRS, _MOST_PAIRS = 60, 1000
_CAP_FACTOR = 5.0
"""A new member runs this much longer than the portfolio, so that the price of choosing it is known."""
_PROMISING = 1.25
"""The least speed-up of the virtual best for which it is worth looking for further members."""
_SHORTEST_ROUND = 0.02
_BESIDE_MEMBERS: dict[str, Any] = {"stake_weight": 1.0, "easy_biases": (0.0, 0.0), "learns_hangs": False}
"""A later round can gain only where the portfolio is slow, and a failure elsewhere costs it nothing."""


class Rounds:
    """A `Strategy`. Its incumbent is the best single member, and `members` grows with each round."""

    def __init__(self, context: Context, members: Sequence[Configuration] = ()) -> None:
        """`members` are those of earlier sittings."""
        self.members = list(members)
        self.on_member: Callable[[], None] = lambda: None
        self._context, self._size = context, most_members(context.scenario)
        is_auto = not isinstance(context.scenario.portfolio.size, int)
        self._rounds_left = max(
            1, min(_AUTO_ROUNDS if is_auto else self._size, _MOST_ROUNDS) + 1 - len(members)
        )
        self._pairs: Sequence[Pair] = (
            context.first_pairs(min(context.resumed.get(context.first, 0), context.max_runs))
            if members
            else []
        )
        self._best: tuple[Configuration, Sequence[Pair]] | None = (
            (context.first, self._pairs) if self._pairs else None
        )
        self._has_ceilings, self._is_searching = False, not self._best
        self._idle_rounds, self._executed_before = 0, context.ledger.executed
        self._fitting: Strategy | None = None
        self._next_fit: Fit | None = None
        self._end = 1 - (1 - context.ledger.progress) * (1 - _FIRST_SHARE)
        self._own = self._round_context(context.first, is_first=True)
        self._search: Strategy = (
            Guided(self._own, span=(0.0, self._end))
            if context.scenario.search.strategy == "guided"
            else new_strategy(self._own)
        )
        self._first, self._told = self._search, 0
        self._rounds_left -= self._is_searching

    @property
    def incumbent(self) -> Configuration:
        return self._best[0] if self._best else self._search.incumbent

    @property
    def incumbent_pairs(self) -> Sequence[Pair]:
        return self._best[1] if self._best else self._search.incumbent_pairs

    def jobs(self, free: int) -> Iterator[Job]:
        context, history = self._context, self._context.history
        while self._idle_rounds <= 2:
            self._own.workers = context.workers
            if self._is_searching and not self._is_round_over():
                yield from self._search.jobs(free)
                if history.pending or self._fitting or self._next_fit:
                    return
                if fit := self._search.fit():
                    self._next_fit = fit
                    return
            if self._is_searching:
                self._end_round()
            missing = list(self._missing())
            yield from missing
            if any(job.key in history.pending for job in missing):
                return
            self._choose_incumbent()
            self._begin_round()

    def fit(self) -> Fit | None:
        fit, self._next_fit = self._next_fit or (self._search.fit() if self._is_searching else None), None
        self._fitting = self._search if fit else None
        return fit

    def tell(self, run: Run) -> None:
        self._told += 1
        if self._is_searching:
            self._search.tell(run)

    def tell_fit(self, value: Any, seconds: float) -> None:
        fitting, self._fitting = self._fitting, None
        if fitting:
            fitting.tell_fit(value, seconds)

    def settle(self) -> None:
        if self._is_searching:
            self._search.settle()
            if self._context.ledger.stop.reason:
                self._enlist(self._search.incumbent)
        self._choose_incumbent()

    def standing(self) -> Standing:
        return self._context.standing(self.incumbent, self.incumbent_pairs)

    def importance(self) -> dict[str, float]:
        return self._first.importance()

    def more_budget_pays(self) -> bool | None:
        return None

    def _is_round_over(self) -> bool:
        return self._context.ledger.progress >= self._end and bool(self._best or self._search.incumbent_pairs)

    def _end_round(self) -> None:
        context, search = self._context, self._search
        search.settle()
        self._is_searching, self._next_fit = False, None
        self._enlist(search.incumbent)
        if not self._pairs:
            instances = len(set(context.scenario.train.instances))
            wanted = min(max(instances, min(_FEWEST_PAIRS, MOST_REPETITIONS * instances)), _MOST_PAIRS)
            price = self._price(search.incumbent, search.incumbent_pairs) * (self._rounds_left + 1)
            affordable = max(
                FEWEST_INSTANCES, _TABLE_SHARE / max(price, 1e-9), min(len(search.incumbent_pairs), wanted)
            )
            self._pairs = context.first_pairs(int(min(wanted, affordable, context.max_runs)))

    def _enlist(self, configuration: Configuration) -> None:
        if configuration not in self.members:
            self.members.append(configuration)
            self._context.ledger.note_improvement()
            self.on_member()

    def _missing(self) -> Iterator[Job]:
        """The members' runs on the table's pairs that are still to finish. The incumbent's have no cap."""
        context, cutoff = self._context, self._context.scorer.cutoff
        sound = [each for each in self.members if not context.history.referee.is_wrong(each)]
        leader = self.incumbent if self.incumbent in sound else next(iter(sound), None)
        known = {
            pair: cost for pair in self._pairs if leader and (cost := context.cost(leader, pair)) is not None
        }
        typical = median(known.values()) if known else math.inf
        for pair in self._pairs:
            for member in sound:
                captime = cutoff
                if member != leader and context.capping != "none":
                    captime = min(cutoff, _CAP_FACTOR * max(known.get(pair, math.inf), typical, 0.01))
                result = context.result(member, pair)
                enough = cutoff if member == leader else captime / 2  # a slightly longer run tells little
                if result is None or (context.is_capped(result) and result.captime < enough):
                    yield Job(member, pair, captime)

    def _choose_incumbent(self) -> None:
        """The best member among those whose runs on all the table's pairs are complete."""
        context, pairs, scores = self._context, self._pairs, {}
        for member in self.members if pairs else ():
            costs = [cost for pair in pairs if (cost := context.cost(member, pair)) is not None]
            if len(costs) == len(pairs):
                scores[member] = context.scorer.score(costs)
        if scores:
            self._best = min(scores, key=scores.__getitem__), pairs
            context.announce(0)

    def _begin_round(self) -> None:
        context, ledger = self._context, self._context.ledger
        self._idle_rounds = self._idle_rounds + 1 if ledger.executed == self._executed_before else 0
        self._executed_before, start = ledger.executed, ledger.progress
        reserve = 1.5 * self._price(self.incumbent, self._pairs) * len(self._pairs)
        self._end = start + (1 - start) / max(1, self._rounds_left) - reserve
        if self._end < start + max(_SHORTEST_ROUND, reserve / 2):
            self._end = 1 - reserve
        most = min(context.max_runs, MOST_REPETITIONS * len(context.scenario.train.instances))
        if self._end < start + max(_SHORTEST_ROUND, reserve / 2):
            if len(self._pairs) < most:  # too little is left for a round, so the table gets more pairs
                self._pairs = context.first_pairs(min(most, len(self._pairs) + 2 * context.workers + 2))
                self._idle_rounds = 0
                return
            self._end = 1.0
        ceilings, first = self._next_goal()
        self._has_ceilings, self._is_searching = bool(ceilings), True
        self._rounds_left -= 1
        self._own = self._round_context(first)
        if ceilings and len(self._pairs) < len(set(context.scenario.train.instances)):
            self._own.max_runs = len(self._pairs)
        self._search = Guided(
            self._own, ceilings, (start, self._end), **(_BESIDE_MEMBERS if ceilings else {})
        )
        for run in context.history.log[: self._told]:
            self._search.tell(run)

    def _next_goal(self) -> tuple[dict[Instance, float], Configuration]:
        """The ceilings of the next round, and where it starts.

        A full portfolio leaves its oldest member out, for the round to improve on. If a round with ceilings
        has found nothing that complements the incumbent, the next one is an ordinary search again.
        """
        table = self._table()
        if self._size == 1 or not table.instances:
            return {}, self.incumbent
        if self._has_ceilings and not _is_promising(table):
            return {}, self.incumbent
        kept = [table.configurations[at] for at in complementary(table.times, table.clock, self._size)]
        kept.sort(key=self.members.index)
        first = kept.pop(0) if len(kept) == self._size else self.incumbent
        costs: dict[Instance, dict[Configuration, list[float]]] = {}
        for pair in self._pairs:
            for member in kept:
                cost = self._context.cost(member, pair)
                costs.setdefault(pair.instance, {}).setdefault(member, []).append(
                    math.inf if cost is None else cost
                )
        ceilings = {instance: min(map(fmean, own.values())) for instance, own in costs.items()}
        return {instance: cost for instance, cost in ceilings.items() if cost < math.inf}, first

    def _table(self) -> Table:
        context = self._context
        results = {
            member: {pair: result for pair in self._pairs if (result := context.result(member, pair))}
            for member in self.members
            if not context.history.referee.is_wrong(member)
        }
        return tabulate(context.scenario, results, self.incumbent)

    def _round_context(self, first: Configuration, *, is_first: bool = False) -> Context:
        """A round has its own incumbent, which is the session's only until the table has a column."""
        context, own = self._context, copy.copy(self._context)
        own.announce = lambda chain: None if self._best else context.announce(chain)
        if not is_first:
            own.first, own.resumed, own.seed = first, {}, f"{context.seed} {context.ledger.executed}"
            own.starts = deque(
                each for each in dict.fromkeys([*context.starts, *self.members]) if each != first
            )
        return own

    def _price(self, configuration: Configuration, pairs: Sequence[Pair]) -> float:
        """The share of the budget that one of its runs takes."""
        context, budget = self._context, self._context.ledger.budget
        results = [result for pair in pairs if (result := context.result(configuration, pair))]
        cpu, wall = (fmean([getattr(each, name) for each in results] or [0.0]) for name in ("cpu", "wall"))
        overhead = fmean([each.overhead for each in results] or [0.0])
        spent = [
            (1.0, budget.runs),
            (max(cpu, budget.min_charge) + overhead, budget.cpu),
            ((wall + overhead + 0.002) / context.workers, budget.wall),
        ]
        return max((amount / limit for amount, limit in spent if limit), default=0.0)


def _is_promising(table: Table) -> bool:
    clock, best = table.clock, table.times.min(axis=2)
    if len(table.instances) < 2:
        return False
    single, virtual = clock.cost(table.times[..., 0]), clock.cost(best)
    if clock.is_timed:
        virtual = virtual + math.log(_PROMISING) if clock.is_geometric else virtual * _PROMISING
    return is_clear_gain(single.mean(axis=0), virtual.mean(axis=0), clock, 0.0 if clock.is_timed else 2.0)
