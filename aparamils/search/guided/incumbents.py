"""The incumbent's rule: who is best on the pairs that the incumbent has finished. Under `versus`, a front."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from aparamils.runs.history import Job, Run
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.constraints import Observed
from aparamils.scenario.scoring import Score, metric_means
from aparamils.search.guided.model.encoding import Bools, Floats, Ints
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_MOST_ROWS = 512


class Row(NamedTuple):
    """A configuration's costs by pair. NaN stands for no run, and a capped run gives a lower bound."""

    costs: Floats
    complete: Bools
    failed: Bools
    seen: set[Pair]


class Costs:
    """The run history as arrays over the first pairs of the list. They are a cache, made on demand."""

    def __init__(self, context: Context, ceilings: Mapping[Instance, float]) -> None:
        """No run on an instance costs more than its ceiling, which is what a portfolio already achieves."""
        self._context, self._ceilings = context, ceilings
        self.pairs: list[Pair] = []
        self.index: dict[Pair, int] = {}
        self.rows: dict[Configuration, Row] = {}
        self.reserve(1)

    def reserve(self, count: int) -> None:
        if count > len(self.pairs):
            self.pairs = [
                self._context.pairs[k] for k in range(min(max(2 * count, 64), self._context.max_runs))
            ]
            self.index, self.rows = {pair: k for k, pair in enumerate(self.pairs)}, {}

    def __getitem__(self, configuration: Configuration) -> Row:
        if (row := self.rows.pop(configuration, None)) is None:
            size = len(self.pairs)
            row = Row(np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool), set())
        if len(self.rows) >= _MOST_ROWS:
            del self.rows[next(iter(self.rows))]
        self.rows[configuration] = row
        if len(results := self._context.history.results(configuration)) > len(row.seen):
            for pair in results.keys() - row.seen:
                self.update(configuration, pair)
        return row

    def update(self, configuration: Configuration, pair: Pair) -> None:
        context, ceiling = self._context, self._ceilings.get(pair.instance, math.inf)
        if (row := self.rows.get(configuration)) is None or not (
            result := context.result(configuration, pair)
        ):
            return
        row.seen.add(pair)
        if (k := self.index.get(pair)) is not None:
            is_capped = context.is_capped(result)
            cost = context.scorer.cost(result, pair.instance)
            if is_capped:
                cost = result.captime if context.scorer.timed and context.scorer.sign > 0 else math.nan
            row.costs[k], row.complete[k] = min(cost, ceiling), not is_capped or cost >= ceiling
            row.failed[k] = not is_capped and not context.scorer.solved(result) and cost <= ceiling

    def job(self, configuration: Configuration, pair: Pair, seconds: float = math.inf, chain: int = 0) -> Job:
        scorer = self._context.scorer
        ceiling = (
            self._ceilings.get(pair.instance, math.inf) if scorer.timed and scorer.sign > 0 else math.inf
        )
        return Job(configuration, pair, min(max(min(seconds, ceiling), 1e-3), scorer.cutoff), chain)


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
        self._context, self._costs, self._handicap, scenario = context, costs, handicap, context.scenario
        self._constraints, self._versus = scenario.constraints, scenario.objective.versus
        metric = scenario.metrics.get(self._versus or "")
        self._sign = -1 if metric and metric.maximize else 1
        self._references = [context.baseline] * any(each.relative for each in self._constraints)
        self._ranks: dict[Configuration, Rank] = {}
        self._revised = len(context.history.revised)
        self.members = [context.first]
        self.former: list[Configuration] = []
        self.size = 0
        self.finished: Ints = np.zeros(0, int)
        """The pairs, by index, on which all members have complete runs. Challengers are compared on these."""
        self.extend(min(max(1, context.resumed.get(context.first, 0)), context.max_runs))

    @property
    def is_feasible(self) -> bool:
        return not self._constraints or (len(self.finished) > 0 and self.rank(self.members[0]).violation <= 0)

    def extend(self, size: int) -> None:
        self.size = size
        self._costs.reserve(size)
        self._update()

    def jobs(self) -> Iterable[Job]:
        """The runs that the members lack, pair by pair."""
        if len(self.finished) == self.size:
            return
        rows = [(each, self._costs[each]) for each in dict.fromkeys(self.members + self._references)]
        for k in np.flatnonzero(~np.all([row.complete[: self.size] for _, row in rows], axis=0)).tolist():
            yield from (
                self._costs.job(each, self._costs.pairs[k]) for each, row in rows if not row.complete[k]
            )

    def tell(self, run: Run) -> None:
        self._costs.update(run.configuration, run.pair)
        if run.configuration in self.members or run.configuration in self._references:
            self._update()
        self.review()

    def review(self) -> None:
        """Follow the referee. If every member gave a wrong answer, the best measured of the rest takes over."""
        history, costs = self._context.history, self._costs
        if self._revised < len(history.revised):
            for configuration in history.revised[self._revised :]:
                costs.rows.pop(configuration, None)
            self._revised, self._ranks = len(history.revised), {}
            others = list(
                filter(self.is_eligible, [*reversed(self.former), *costs.rows, self._context.baseline])
            )
            best = sorted(others, key=lambda each: -costs[each].complete[: self.size].sum())[:1]
            self._replace(list(filter(self.is_eligible, self.members)) or best or self.members, 0)
            for configuration in others:
                self.offer(configuration)
        elif len(self.finished) < self.size:  # stored runs come unannounced
            self._update()

    def is_eligible(self, configuration: Configuration) -> bool:
        held, space = self._context.scenario.search.fix, self._context.scenario.search_space
        is_held = all(
            space.default.assignment[space.index[name]] == configuration.active[name]
            for name in held
            if name in configuration.active
        )
        return is_held and not self._context.history.referee.is_wrong(configuration)

    def offer(self, challenger: Configuration, chain: int = 0, allowance: float = 0) -> bool:
        """Whether it takes over: it must have finished the members' pairs, and none of them may cover it."""
        if not 0 < len(self.finished) <= len(self._context.history.results(challenger)):
            return False
        if challenger in self.members or not self._costs[challenger].complete[self.finished].all():
            return challenger in self.members
        rank = self.rank(challenger)
        if not self._versus:
            allowance += self._handicap(challenger, self.members[0])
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
        score = self._context.scorer.score(self._costs[configuration].costs[pairs].tolist())
        return Rank(violation, unsolved, score, versus)

    def observed(self, configuration: Configuration, pairs: Ints) -> list[Observed]:
        """Its runs, each beside the baseline's if a constraint names that."""
        result, baseline = self._context.result, self._context.baseline
        return [
            (pair.instance, own, result(baseline, pair) if self._references else None)
            for pair in map(self._costs.pairs.__getitem__, pairs.tolist())
            if (own := result(configuration, pair))
        ]

    def replace(self, configuration: Configuration) -> None:
        """Make it the one incumbent, on the pairs that it has."""
        self._replace([configuration], 0)

    def _replace(self, members: list[Configuration], chain: int) -> None:
        gone = [member for member in self.members if member not in members]
        self.former = [each for each in self.former[-_MOST_ROWS // 8 :] if each not in gone + members] + gone
        self.members = members
        self._update(chain)

    def _update(self, chain: int | None = None) -> None:
        rows = [self._costs[each].complete[: self.size] for each in self.members + self._references]
        if np.array_equal(finished := np.flatnonzero(np.all(rows, axis=0)), self.finished):
            if chain is None:
                return
        else:
            self.finished, self._ranks = finished, {}
        if len(self.members) > 1 and len(finished):
            ranked, self.members = (
                sorted(
                    self.members, key=lambda each: (max(self.rank(each).violation, 0), self.rank(each)[1:])
                ),
                [],
            )
            for each in ranked:
                is_covered = any(self.rank(member).covers(self.rank(each)) for member in self.members)
                (self.former if is_covered else self.members).append(each)
        if hasattr(self, "announce"):
            self.announce(chain or 0)
