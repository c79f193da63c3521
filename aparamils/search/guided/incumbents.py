"""The incumbent's rule: who is best on the pairs that the incumbent has finished. Under `versus`, a front."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from aparamils.runs.history import Job, Run
from aparamils.runs.records import RunResult, Status
from aparamils.scenario.constraints import Observed
from aparamils.scenario.scoring import Score, metric_means
from aparamils.search.guided.arrays import LARGEST, Ints
from aparamils.search.guided.costs import Costs
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_MOST_FORMER = 64


class Rank(NamedTuple):
    violation: float
    """Of the constraint that is broken most; at most 0 if all hold, and infinite if a metric is missing."""
    unsolved: int
    """Under `versus`, the runs that gave no metrics, whose mean is therefore over other pairs."""
    score: Score
    versus: float

    def covers(self, other: "Rank") -> bool:
        """Whether it is at least as good in every respect. Being nearer to feasible wins at any cost."""
        own, theirs = ((max(each.violation, 0.0), each.unsolved) for each in (self, other))
        return own < theirs if own != theirs else self.score <= other.score and self.versus <= other.versus


Handicap = Callable[[Configuration, Configuration], float]
"""By how much a challenger's cost may exceed its rival's, from what is known beyond their own runs."""


class Incumbents:
    """The configurations that nothing beats, cheapest first. They are run on the first `size` pairs."""

    def __init__(self, context: Context, costs: Costs, handicap: Handicap) -> None:
        self._context, self.costs, self.handicap, scenario = context, costs, handicap, context.scenario
        self._constraints, self._versus = scenario.constraints, scenario.objective.versus
        metric = scenario.metrics.get(self._versus or "")
        self._sign = -1 if metric and metric.maximize else 1
        self._references = [context.baseline] * any(each.relative for each in self._constraints)
        self._ranks: dict[Configuration, Rank] = {}
        self._revised = len(context.history.revised)
        space, fixed = scenario.search_space, scenario.search.fix
        self._fixed = {name: space.default.assignment[space.index[name]] for name in fixed}
        free = {name: value for name, value in context.baseline.active.items() if name not in fixed}
        self.baseline = space.replace(space.default, free) or space.default
        """With the fixed values, unlike the scenario's."""
        self.members = [context.first]
        self.former: list[Configuration] = []
        self.size = min(max(1, context.resumed.get(context.first, 0)), context.max_runs)
        costs.reserve(self.size)
        self.finished = self._finished()
        """The pairs, by index, on which all members have complete runs. Challengers are compared on these."""

    @property
    def best(self) -> Configuration:
        return self.members[0]

    @property
    def is_feasible(self) -> bool:
        return not self._constraints or (len(self.finished) > 0 and self.rank(self.best).violation <= 0)

    def extend(self, size: int) -> None:
        if size > self.size:
            self.size = size
            self.costs.reserve(size)
            self._update()

    def jobs(self) -> Iterable[Job]:
        """The runs that the members lack, pair by pair."""
        if len(self.finished) == self.size:
            return
        rows = [(each, self.costs[each]) for each in dict.fromkeys(self.members + self._references)]
        for k in np.flatnonzero(~np.all([row.complete[: self.size] for _, row in rows], axis=0)).tolist():
            yield from (
                self.costs.job(each, self.costs.pairs[k]) for each, row in rows if not row.complete[k]
            )

    def tell(self, run: Run) -> None:
        self.costs.update(run.configuration, run.pair)
        self._ranks.pop(run.configuration, None)
        if run.configuration in self.members or run.configuration in self._references:
            self._update()
        self.review()

    def review(self) -> None:
        """Follow the referee. If every member gave a wrong answer, the best measured other takes over."""
        history, costs = self._context.history, self.costs
        if self._revised < len(history.revised):
            for configuration in history.revised[self._revised :]:
                costs.rows.pop(configuration, None)
            self._revised, self._ranks = len(history.revised), {}
            others = list(filter(self.is_eligible, [*reversed(self.former), *costs.rows, self.baseline]))
            best = sorted(others, key=lambda each: -costs[each].complete[: self.size].sum())[:1]
            self._replace(list(filter(self.is_eligible, self.members)) or best or self.members, 0)
            for configuration in others:
                self.offer(configuration)
        elif len(self.finished) < self.size:  # stored runs come unannounced
            self._update()

    def is_in_space(self, configuration: Configuration) -> bool:
        return all(configuration.active.get(name, value) == value for name, value in self._fixed.items())

    def is_eligible(self, configuration: Configuration) -> bool:
        return self.is_in_space(configuration) and not self._context.history.referee.is_wrong(configuration)

    def offer(self, challenger: Configuration, chain: int = 0, allowance: float = 0) -> bool:
        """Whether it takes over: it must have finished the members' pairs, and none of them may cover it."""
        if not 0 < len(self.finished) <= len(self._context.history.results(challenger)):
            return False
        if challenger in self.members or not self.costs[challenger].complete[self.finished].all():
            return challenger in self.members
        rank = self.rank(challenger)
        if not self._versus:
            allowance += self.handicap(challenger, self.best)
            rank = rank._replace(score=Score(rank.score.failures, rank.score.cost - allowance))
        sound = list(filter(self.is_eligible, self.members))
        if any(self.rank(member).covers(rank) for member in sound) or not self.is_eligible(challenger):
            return False
        self._replace(
            [*(member for member in sound if not rank.covers(self.rank(member))), challenger], chain
        )
        return challenger in self.members

    def rank(self, configuration: Configuration, pairs: Ints | None = None) -> Rank:
        """On pairs on which its runs are complete; by default the members' finished ones."""
        if pairs is None:
            if configuration not in self._ranks:
                self._ranks[configuration] = self.rank(configuration, self.finished)
            return self._ranks[configuration]
        violation, unsolved, versus = 0.0, 0, 0.0
        if self._constraints or self._versus:
            runs = self.observed(configuration, pairs)
            violation = max((constraint.violation_on(runs) for constraint in self._constraints), default=0.0)
        if self._versus:
            results: list[RunResult] = [run[1] for run in runs]
            unsolved = sum(result.status is not Status.SUCCESS for result in results)
            versus = self._sign * metric_means(results).get(self._versus, self._sign * math.inf)
            violation = violation if versus < math.inf else math.inf
        score = self._context.scorer.score(self.costs[configuration].costs[pairs].tolist())
        return Rank(violation, unsolved, score, versus)

    def observed(self, configuration: Configuration, pairs: Ints) -> list[Observed]:
        """Its runs, each beside the baseline's if a constraint names that."""
        result, baseline = self._context.result, self._context.baseline
        return [
            (pair.instance, own, result(baseline, pair) if self._references else None)
            for pair in map(self.costs.pairs.__getitem__, pairs.tolist())
            if (own := result(configuration, pair))
        ]

    def gain_over(self, other: Configuration) -> float:
        """The incumbent's, in the mean over the pairs on which both have a finite cost or a bound."""
        own, theirs = self.costs[self.best], self.costs[other]
        both = own.complete & np.isfinite(own.costs) & np.isfinite(theirs.costs)
        gains = theirs.costs[both].clip(-LARGEST, LARGEST) - own.costs[both].clip(-LARGEST, LARGEST)
        return float(gains.sum()) / max(1, len(gains))

    def settle(self) -> None:
        """Choose the result from all finished runs, also those that no race has come to use."""
        context, results = self._context, self._context.history.results
        self.review()
        known = dict.fromkeys(
            [*context.resumed, self.baseline, *(run.configuration for run in context.history.log)]
        )
        measured = [each for each in known if len(results(each)) >= max(1, len(self.finished))]
        whole = [
            each for each in measured if len(results(each)) >= context.max_runs and self.is_eligible(each)
        ]
        if whole and len(self.finished) < context.max_runs and not (self._versus or self._constraints):
            self.costs.reserve(context.max_runs)
            if best := next((each for each in whole if self.costs[each].complete.all()), None):
                self.size = context.max_runs
                self._replace([self.best if self.costs[self.best].complete.all() else best], 0)
        for configuration in measured:
            self.offer(configuration)
        if self._is_baseline_better():
            self._replace([self.baseline], 0)

    def _is_baseline_better(self) -> bool:
        """Than the incumbent, on the pairs that both ran. A capped run counts where it has already lost."""
        own, theirs, score = self.costs[self.best], self.costs[self.baseline], self._context.scorer.score
        shared = np.flatnonzero(own.complete & theirs.complete)
        if self._versus or not len(shared) or not self.is_eligible(self.baseline):
            return False
        if self._constraints and (len(shared) < len(self.finished) or self.rank(self.baseline).violation > 0):
            return False
        pairs = (own.complete | (own.costs >= theirs.costs)) & (theirs.complete | (theirs.costs >= own.costs))
        return score(theirs.costs[pairs].tolist()) < score(own.costs[pairs].tolist())

    def _finished(self) -> Ints:
        rows = [self.costs[each].complete[: self.size] for each in self.members + self._references]
        return (rows[0] if len(rows) == 1 else np.all(rows, axis=0)).nonzero()[0]

    def _replace(self, members: list[Configuration], chain: int) -> None:
        gone = [member for member in self.members if member not in members]
        self.former = [each for each in self.former[-_MOST_FORMER:] if each not in gone + members] + gone
        self.members = members
        self._update(chain)

    def _update(self, chain: int | None = None) -> None:
        """After new runs of the members, or new members, which come with the number of their chain."""
        if not np.array_equal(finished := self._finished(), self.finished):
            self.finished, self._ranks = finished, {}
        elif chain is None:
            return
        if len(self.members) > 1 and len(finished):
            ranks = {each: self.rank(each) for each in self.members}
            ranked = sorted(ranks, key=lambda each: (max(ranks[each].violation, 0), ranks[each][1:]))
            self.members = []
            for each in ranked:
                is_covered = any(self.rank(member).covers(self.rank(each)) for member in self.members)
                (self.former if is_covered else self.members).append(each)
        self._context.announce(chain or 0)
