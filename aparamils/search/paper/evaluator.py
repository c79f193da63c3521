"""Procedure 4 of the paper: bounded evaluation on the first N pairs, and the incumbent."""

import math
from bisect import bisect_right
from collections.abc import Generator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, TypeVar

from aparamils.runs.history import Job
from aparamils.runs.records import RunResult, Status
from aparamils.scenario.scoring import Score, capped_score
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

T = TypeVar("T")
Steps = Generator[Job | None, RunResult, T]
"""A procedure that yields each run that it needs, and is sent the result. None gives others a turn."""

CAP_MARGIN = 0.001
"""Added to a captime, so that it is positive and a capped run is strictly beyond its bound."""
_ROUNDING = 1 + 1e-9
_CALLS_PER_TURN = 64


@dataclass(slots=True)
class Estimate:
    """What the chains have seen of one configuration. The history may hold more, which they must not use."""

    configuration: Configuration
    asked: int = 0
    """The paper's N(θ). Capping can leave it above the number of costs."""
    costs: list[float] = field(default_factory=list)
    """Of the complete runs on the first pairs."""
    sums: list[float] = field(default_factory=lambda: [0.0])
    capped_at: float = 0.0
    """The longest captime that has stopped the run on the next pair."""

    def append(self, cost: float) -> None:
        self.costs.append(cost)
        self.sums.append(self.sums[-1] + cost)
        self.asked = max(self.asked, len(self.costs))
        self.capped_at = 0.0


class Batch(NamedTuple):
    """An evaluation in progress."""

    configuration: Configuration
    n: int
    allowance: float
    """The sum of costs beyond which it is capped."""


class Evaluator:
    """Shared by all chains. Other chains act during every `yield`, so nothing is assumed across one."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.incumbent = context.first
        self.batches: dict[int, Batch] = {}
        self.new_results = 0
        """How many results were new to the chains. While it stands still, they go round in circles."""
        self._scorer = context.scorer
        self._is_wrong = context.history.referee.is_wrong
        self._multiplier = context.scenario.search.bound_multiplier
        self._estimates: dict[str, Estimate] = {}
        self._calls = 0
        self._former = [context.scenario.search_space.default]
        """The default and the earlier incumbents, oldest first."""
        for configuration, runs in context.resumed.items():
            estimate = self.estimate(configuration)
            for index in range(min(runs, context.max_runs)):
                if (cost := context.cost(configuration, context.pairs[index])) is None:
                    break
                estimate.append(cost)

    def estimate(self, configuration: Configuration) -> Estimate:
        estimate = self._estimates.get(configuration.id)
        if estimate is None:
            estimate = self._estimates[configuration.id] = Estimate(configuration)
        return estimate

    @property
    def incumbent_runs(self) -> int:
        return len(self.estimate(self.incumbent).costs)

    def score(self, configuration: Configuration, n: int) -> Score:
        """The estimate from the first `n` pairs, which must be complete."""
        estimate = self.estimate(configuration)
        if self._scorer.objective.statistic == "mean" and math.isfinite(estimate.sums[n]):
            return Score(0, estimate.sums[n] / n)
        return self._scorer.score(estimate.costs[:n])

    def captime(self, remainder: float) -> float:
        return min(self._scorer.cutoff, remainder + CAP_MARGIN)

    def allowance(self, n: int, bound: Score | None) -> float:
        """The sum of `n` costs beyond which `objective` caps an evaluation."""
        allowance, sums = self._own_allowance(n, bound), self.estimate(self.incumbent).sums
        if self.context.capping == "aggressive" and n < len(sums) and self._multiplier < math.inf:
            return min(allowance, self._multiplier * sums[n] * _ROUNDING)
        return allowance

    def objective(
        self, configuration: Configuration, n: int, bound: Score | None = None, chain: int = 0
    ) -> Steps[Score]:
        """The estimate on the first `n` pairs, or a capped score if it is above the bound."""
        yield from self._extend_incumbent(n, chain)
        contends = n >= self.incumbent_runs
        score = yield from self._evaluate(Batch(configuration, n, self.allowance(n, bound)), chain)
        if contends and not score.capped:
            yield from self._challenge(configuration, n, chain)
        return score

    def revise(self, configuration: Configuration) -> None:
        """Judge counted runs again. Their number stays, since evaluations in progress rely on it."""
        context, estimate = self.context, self.estimate(configuration)
        for index in range(len(estimate.costs)):
            if (cost := context.cost(configuration, context.pairs[index])) is not None:
                estimate.costs[index] = cost
        estimate.sums[:] = accumulate(estimate.costs, initial=0.0)
        if self._is_wrong(self.incumbent) and (sound := self._best_sound()):
            self._promote(sound, 0)

    def _extend_incumbent(self, n: int, chain: int) -> Steps[None]:
        """Lines 1 and 2: no configuration has more runs than the incumbent."""
        if self.incumbent_runs >= n:
            return
        while self.incumbent_runs < n:
            self.batches[chain] = Batch(self.incumbent, n, math.inf)
            yield from self._run_next(self.incumbent, self._scorer.cutoff, chain)
        self.context.announce(chain)

    def _evaluate(self, batch: Batch, chain: int) -> Steps[Score]:
        """Lines 3 to 12."""
        self._calls += 1
        if self._calls % _CALLS_PER_TURN == 0:
            yield None  # a chain that finds all its runs in the history must not keep the others waiting
        configuration, n, allowance = self.batches[chain] = batch
        estimate = self.estimate(configuration)
        estimate.asked = max(estimate.asked, n)
        while (done := len(estimate.costs)) < n and not estimate.sums[done] > allowance:  # a sum may be NaN
            remainder = allowance - estimate.sums[done] if allowance < math.inf else math.inf
            if estimate.capped_at > remainder:
                return capped_score(n - done)
            yield from self._run_next(configuration, self.captime(remainder), chain)
        if estimate.sums[min(done, n)] > allowance:
            return capped_score(n + 1 - bisect_right(estimate.sums, allowance))
        return self.score(configuration, n)

    def _challenge(self, configuration: Configuration, n: int, chain: int) -> Steps[None]:
        """Line 13, for a configuration with `n` complete runs.

        Other chains may have changed the incumbent meanwhile, so whichever has fewer runs catches up first.
        """
        while configuration != (incumbent := self.incumbent):
            own = self.score(configuration, n)
            of_incumbent = yield from self._evaluate(Batch(incumbent, n, self._own_allowance(n, own)), chain)
            if self._is_wrong(configuration) or (own >= of_incumbent and not self._is_wrong(incumbent)):
                break
            if incumbent == self.incumbent and n >= self.incumbent_runs:
                self._promote(configuration, chain)
            elif n < self.incumbent_runs:
                n = self.incumbent_runs
                allowance = self._own_allowance(n, self.score(self.incumbent, n))
                if (yield from self._evaluate(Batch(configuration, n, allowance), chain)).capped:
                    break
        self.context.announce(chain)

    def _run_next(self, configuration: Configuration, captime: float, chain: int) -> Steps[None]:
        estimate = self.estimate(configuration)
        index = len(estimate.costs)
        pair = self.context.pairs[index]
        result = yield Job(configuration, pair, captime, chain)
        self.new_results += 1
        if len(estimate.costs) > index:
            return  # another chain asked for the same run
        if result.status is Status.TIMEOUT and captime < self._scorer.cutoff:
            estimate.capped_at = max(estimate.capped_at, captime)
        else:
            estimate.append(self._scorer.cost(result, pair.instance))

    def _own_allowance(self, n: int, bound: Score | None) -> float:
        """What the bound alone allows, without regard to the incumbent."""
        if self.context.capping == "none" or bound is None or bound.failures:
            return math.inf
        return n * bound.cost * _ROUNDING

    def _promote(self, configuration: Configuration, chain: int) -> None:
        self._former.append(self.incumbent)
        self.incumbent = configuration
        self.context.announce(chain)

    def _best_sound(self) -> Configuration | None:
        """The latest incumbent that gave no wrong answer, or whatever beats it on all its pairs."""
        sound = [e for e in self._estimates.values() if e.costs and not self._is_wrong(e.configuration)]
        if not sound:
            return None
        former = (self.estimate(c) for c in reversed(self._former) if not self._is_wrong(c))
        n = len(next((e for e in former if e.costs), max(sound, key=lambda e: len(e.costs))).costs)
        contenders = (e.configuration for e in sound if len(e.costs) >= n)
        return min(contenders, key=lambda configuration: self.score(configuration, n))
