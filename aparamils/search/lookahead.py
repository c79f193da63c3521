"""Guesses which runs the chains will ask for next, so that no worker idles.

A chain stays as sequential as the paper's pseudocode. Runs done ahead only fill the cache, and N(θ)
counts what was asked for, so they speed a chain up without changing its decisions.
"""

import math
import random
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from aparamils.runs.broker import Job
from aparamils.search.evaluator import Evaluator
from aparamils.space.configuration import Configuration
from aparamils.space.space import Space


class Challengers:
    """The configurations that a chain will try against `rival`, in order. It can be read ahead."""

    def __init__(self, rival: Configuration, source: Iterable[Configuration]) -> None:
        self.rival = rival
        self._source = iter(source)
        self._current: list[Configuration] = []
        self._ahead: deque[Configuration] = deque()

    def __iter__(self) -> Iterator[Configuration]:
        while challenger := self._ahead.popleft() if self._ahead else next(self._source, None):
            self._current = [challenger]
            yield challenger

    def upcoming(self, count: int) -> list[Configuration]:
        """The challenger now being tried, and up to `count` of the next."""
        self._ahead.extend(islice(self._source, max(0, count - len(self._ahead))))
        return [*self._current, *islice(self._ahead, count)]


class Lookahead:
    def __init__(self, evaluator: Evaluator, space: Space, *, stepwise: bool) -> None:
        """`stepwise`: challengers get one run at a time, and stay only while they keep up with the rival."""
        self.challengers: dict[int, Challengers] = {}
        self._evaluator = evaluator
        self._space = space
        self._stepwise = stepwise
        self._random = random.Random(0)

    def suggest(self) -> Iterator[Job]:
        """The likeliest runs first. The caller skips those that are cached or running."""
        evaluator = self._evaluator
        workers = evaluator.broker.workers
        yield from self.batch_runs()
        for position in range(0, 4 * workers, 2):
            for chain, challengers in self.challengers.items():
                for challenger in challengers.upcoming(position + 1)[position : position + 2]:
                    yield from self._duel(challenger, challengers.rival, chain)
        yield from self.batch_runs(depth=workers)
        first = evaluator.incumbent_runs
        for index in range(first, min(first + max(first, 4 * workers), evaluator.max_runs)):
            yield Job(evaluator.incumbent, evaluator.pairs[index], evaluator.scorer.cutoff)
        for _ in range(4 * workers):
            yield from self._duel(self._space.sample(self._random), evaluator.incumbent, 0)

    def batch_runs(self, depth: int = 0) -> Iterator[Job]:
        """The further runs of evaluations in progress."""
        for chain, (configuration, n, allowance) in self._evaluator.batches.items():
            sure = allowance == math.inf
            yield from self._walk(configuration, n, allowance, None, chain, n if sure else depth)

    def _duel(self, challenger: Configuration, rival: Configuration, chain: int) -> Iterator[Job]:
        evaluator = self._evaluator
        if self._stepwise:
            pace = evaluator.history(rival).sums
            n = min(max(1, evaluator.history(rival).asked), evaluator.max_runs)
            return self._walk(challenger, n, math.inf, pace, chain, 0)
        n = evaluator.max_runs
        known = min(len(evaluator.history(rival).costs), n)
        bound = evaluator.score(rival, known) if known else None
        return self._walk(challenger, n, evaluator.allowance(n, bound), None, chain, 0)

    def _walk(
        self,
        configuration: Configuration,
        n: int,
        allowance: float,
        pace: list[float] | None,
        chain: int,
        depth: int,
    ) -> Iterator[Job]:
        """Play an evaluation through on the cache, and yield the runs that it lacks.

        The more runs a configuration has survived, the more it is trusted with at once.
        """
        evaluator = self._evaluator
        history, cache = evaluator.history(configuration), evaluator.broker.cache
        total, missing = history.sums[-1], 0
        for index in range(len(history.costs), n):
            if pace is not None:
                if index and total > pace[min(index, len(pace) - 1)]:
                    return
                bound = (
                    evaluator.scorer.score([pace[index + 1] / (index + 1)]) if index + 1 < len(pace) else None
                )
                allowance = evaluator.allowance(index + 1, bound)
            if total > allowance or missing > max(depth, (index - missing) // 2):
                return
            pair = evaluator.pairs[index]
            captime = evaluator.captime(allowance - total if allowance < math.inf else math.inf)
            result = cache.lookup((configuration.id, pair), captime)
            if result is None:
                missing += 1
                total += 0 if not index or pace is None else total / index
                yield Job(configuration, pair, captime, chain)
            elif evaluator.is_capped(result):
                return
            else:
                total += evaluator.scorer.cost(result, pair.instance)
