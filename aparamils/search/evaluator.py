"""Procedure 4 of the paper: bounded evaluation on the first N pairs, and the incumbent."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, Protocol

from anyio.lowlevel import checkpoint

from aparamils.runs.broker import Broker
from aparamils.runs.cache import serve
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.scenario.scoring import Score, capped_score
from aparamils.space.configuration import Configuration

CAP_MARGIN = 0.001
"""Added to a captime, so that it is positive and a capped run is strictly beyond its bound."""
DEFAULT_N = 100
_ROUNDING = 1 + 1e-9
_CALLS_PER_TURN = 64


class IncumbentListener(Protocol):
    def incumbent_changed(self, evaluator: "Evaluator", chain: int) -> None: ...

    def incumbent_extended(self, evaluator: "Evaluator", chain: int) -> None:
        """The incumbent may have gained runs."""


@dataclass(slots=True)
class History:
    """What this search has asked about one configuration."""

    configuration: Configuration
    asked: int = 0
    """The paper's N(θ). Capping can leave it above the number of costs."""
    costs: list[float] = field(default_factory=list)
    """Of the complete runs on the first pairs."""
    results: list[RunResult] = field(default_factory=list)
    sums: list[float] = field(default_factory=lambda: [0.0])
    seconds: float = 0.0
    """What those runs took, without penalties."""
    capped_at: float = 0.0
    """The longest captime that has stopped the run on the next pair."""

    def append(self, cost: float, result: RunResult) -> None:
        self.costs.append(cost)
        self.results.append(result)
        self.seconds += result.runtime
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
    """Shared by all chains. Other chains act during every `await`, so nothing is assumed across one."""

    def __init__(
        self, scenario: Scenario, broker: Broker, start: Configuration, listener: IncumbentListener
    ) -> None:
        settings = scenario.search
        self.scorer = scenario.scorer
        self.pairs = PairList(scenario.train, scenario.target, settings.seed)
        adaptive = settings.strategy in ("focused", "guided")
        self.max_runs = min(self.pairs.limit, settings.n or (self.pairs.limit if adaptive else DEFAULT_N))
        self.capping = settings.capping if self.scorer.cappable else "none"
        self.incumbent = start
        self.batches: dict[int, Batch] = {}
        self.new_results = 0
        """How many answers were new to this search. While it stands still, the search is in a rut."""
        self.broker = broker
        self.listeners: list[Callable[[Configuration, Pair, RunResult], None]] = []
        """Told of every answer, whether or not it took a new run."""
        self._multiplier = settings.bound_multiplier
        self._listener = listener
        self._histories: dict[str, History] = {}
        self._calls = 0
        self.former = [scenario.search_space.default]
        """The default and the earlier incumbents, oldest first."""
        self.revisions = 0
        """How often the referee has changed results that were already counted."""
        self.choose_incumbent: Callable[[], None] | None = None
        """Set by a strategy that has a rule of its own, in place of line 13 and the fall-back."""
        broker.referee.listeners.append(self._revise)

    def history(self, configuration: Configuration) -> History:
        history = self._histories.get(configuration.id)
        if history is None:
            history = self._histories[configuration.id] = History(configuration)
        return history

    def histories(self) -> list[History]:
        return list(self._histories.values())

    def promote(self, configuration: Configuration, chain: int) -> None:
        self.former.append(self.incumbent)
        self.incumbent = configuration
        self._listener.incumbent_changed(self, chain)

    def announce(self, chain: int) -> None:
        """Tell the listener that the incumbent may have gained runs."""
        if self.incumbent_runs:
            self._listener.incumbent_extended(self, chain)

    @property
    def incumbent_runs(self) -> int:
        return len(self.history(self.incumbent).costs)

    def score(self, configuration: Configuration, n: int) -> Score:
        """The estimate from the first `n` pairs, which must be complete."""
        history = self.history(configuration)
        if self.scorer.objective.statistic == "mean" and math.isfinite(history.sums[n]):
            return Score(0, history.sums[n] / n)
        return self.scorer.score(history.costs[:n])

    def is_capped(self, result: RunResult) -> bool:
        return result.status is Status.TIMEOUT and result.captime < self.scorer.cutoff

    def captime(self, remainder: float) -> float:
        return min(self.scorer.cutoff, remainder + CAP_MARGIN)

    def allowance(self, n: int, bound: Score | None) -> float:
        """The sum of `n` costs beyond which `objective` caps an evaluation."""
        allowance, sums = self.own_allowance(n, bound), self.history(self.incumbent).sums
        if self.capping == "aggressive" and n < len(sums) and self._multiplier < math.inf:
            return min(allowance, self._multiplier * sums[n] * _ROUNDING)
        return allowance

    async def objective(
        self, configuration: Configuration, n: int, bound: Score | None = None, chain: int = 0
    ) -> Score:
        """The estimate on the first `n` pairs, or a capped score if it is above the bound."""
        await self._extend_incumbent(n, chain)
        contends = n >= self.incumbent_runs
        score = await self._evaluate(Batch(configuration, n, self.allowance(n, bound)), chain)
        if contends and not score.capped:
            await self.challenge(configuration, n, chain)
        return score

    async def measure(self, configuration: Configuration, n: int, bound: Score | None, chain: int) -> Score:
        """Like `objective`, but the incumbent is not extended, replaced or used as a bound."""
        return await self._evaluate(Batch(configuration, n, self.own_allowance(n, bound)), chain)

    async def challenge(self, configuration: Configuration, n: int, chain: int) -> None:
        """Line 13, for a configuration with `n` complete runs.

        Other chains may have changed the incumbent meanwhile, so whichever has fewer runs catches up first.
        """
        while configuration != (incumbent := self.incumbent) and self.choose_incumbent is None:
            own = self.score(configuration, n)
            of_incumbent = await self.measure(incumbent, n, own, chain)
            if self.broker.referee.is_wrong(configuration):
                break
            if own >= of_incumbent and not self.broker.referee.is_wrong(incumbent):
                break
            if incumbent == self.incumbent and n >= self.incumbent_runs:
                self.promote(configuration, chain)
            elif n < self.incumbent_runs:
                n = self.incumbent_runs
                if (await self.measure(configuration, n, self.score(self.incumbent, n), chain)).capped:
                    break
        self._listener.incumbent_extended(self, chain)

    async def recall(self, configuration: Configuration, n: int) -> None:
        """Take up to `n` complete runs from the cache, as a resumed search does for its incumbent."""
        cache = self.broker.cache
        self.broker.referee.configurations.setdefault(configuration.id, configuration)
        for index in range(min(n, self.max_runs)):
            if not cache.is_ready(instance := self.pairs[index].instance):
                await cache.prepare(instance)
        self.absorb(configuration, n)  # all at once, so that an interruption leaves no partial estimate

    def absorb(self, configuration: Configuration, n: int) -> int:
        """Count up to `n` complete runs that the cache holds in memory, and tell how many are counted now."""
        history = self.history(configuration)
        for index in range(len(history.costs), min(n, self.pairs.drawn, self.max_runs)):
            if (result := self.known(configuration, index)) is None or self.is_capped(result):
                break
            history.append(self.scorer.cost(result, self.pairs[index].instance), result)
        return len(history.costs)

    def known(self, configuration: Configuration, index: int) -> RunResult | None:
        """The cached run on a pair, which may be capped."""
        pair = self.pairs[index]
        if (result := self.broker.cache.known((configuration.id, pair))) is None:
            return None
        result = serve(result, self.scorer.cutoff) or result
        return self.broker.referee.review(configuration, pair, result)

    def solved_any(self) -> bool:
        """Whether any of the incumbent's runs solved its instance."""
        return any(map(self.scorer.solved, self.history(self.incumbent).results))

    async def ask(
        self, configuration: Configuration, pair: Pair, captime: float, chain: int, *_: object
    ) -> RunResult:
        """Every run that the search asks for passes through here."""
        result = await self.broker.run(configuration, pair, captime, chain)
        for listener in self.listeners:
            listener(configuration, pair, result)
        return result

    def _revise(self, configuration: Configuration) -> None:
        """Judge counted runs again. Their number stays, since evaluations in progress rely on it."""
        history = self.history(configuration)
        for index, counted in enumerate(history.results):
            result = history.results[index] = self.known(configuration, index) or counted
            history.costs[index] = self.scorer.cost(result, self.pairs[index].instance)
        history.sums[:] = accumulate(history.costs, initial=0.0)
        self.revisions += 1
        if self.choose_incumbent is not None:
            self.choose_incumbent()
        elif self.broker.referee.is_wrong(self.incumbent) and (sound := self.best_sound()):
            self.promote(sound, 0)

    def best_sound(self) -> Configuration | None:
        """The latest incumbent that gave no wrong answer, or whatever beats it on all its pairs."""
        is_wrong = self.broker.referee.is_wrong
        sound = [h for h in self.histories() if h.costs and not is_wrong(h.configuration)]
        if not sound:
            return None
        former = (self.history(c) for c in reversed(self.former) if not is_wrong(c))
        n = len(next((h for h in former if h.costs), max(sound, key=lambda h: len(h.costs))).costs)
        contenders = (h.configuration for h in sound if len(h.costs) >= n)
        return min(contenders, key=lambda configuration: self.score(configuration, n))

    def own_allowance(self, n: int, bound: Score | None) -> float:
        if self.capping == "none" or bound is None or bound.failures:
            return math.inf
        return n * bound.cost * _ROUNDING

    async def _extend_incumbent(self, n: int, chain: int) -> None:
        """Lines 1 and 2: no configuration has more runs than the incumbent."""
        if self.incumbent_runs >= n:
            return
        while self.incumbent_runs < n:
            self.batches[chain] = Batch(self.incumbent, n, math.inf)
            await self._run_next(self.incumbent, self.scorer.cutoff, chain)
        self._listener.incumbent_extended(self, chain)

    async def _evaluate(self, batch: Batch, chain: int) -> Score:
        self._calls += 1
        if self._calls % _CALLS_PER_TURN == 0:
            await checkpoint()  # answers from memory never suspend, and must not starve the loop
        configuration, n, allowance = self.batches[chain] = batch
        history = self.history(configuration)
        history.asked = max(history.asked, n)
        while (done := len(history.costs)) < n and not history.sums[done] > allowance:  # a sum may be NaN
            remainder = allowance - history.sums[done] if allowance < math.inf else math.inf
            if history.capped_at > remainder:
                return capped_score(n - done)
            await self._run_next(configuration, self.captime(remainder), chain)
        if history.sums[min(done, n)] > allowance:
            return capped_score(n + 1 - bisect_right(history.sums, allowance))
        return self.score(configuration, n)

    async def _run_next(self, configuration: Configuration, captime: float, chain: int) -> None:
        history = self.history(configuration)
        index = len(history.costs)
        pair = self.pairs[index]
        result = await self.ask(configuration, pair, captime, chain)
        self.new_results += 1
        if len(history.costs) > index:
            return  # another chain asked for the same run
        if result.status is Status.TIMEOUT and captime < self.scorer.cutoff:
            history.capped_at = max(history.capped_at, captime)
        else:
            history.append(self.scorer.cost(result, pair.instance), result)
