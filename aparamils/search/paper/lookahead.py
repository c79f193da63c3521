"""Guesses which runs the chains will ask for next, so that no worker idles.

A chain stays as sequential as the paper's pseudocode. Runs done ahead only fill the history, and N(θ)
counts what was asked for, so they speed a chain up without changing its decisions.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from aparamils.runs.history import Job
from aparamils.scenario.scoring import Score
from aparamils.search.paper.evaluator import Evaluator
from aparamils.space.configuration import Configuration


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
    """Plays the chains' next comparisons through, as far as the finished runs decide them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.challengers: dict[int, Challengers] = {}
        self._evaluator = evaluator
        self._context = context = evaluator.context
        self._space = context.scenario.search_space
        self._stepwise = context.scenario.search.strategy == "focused"
        """Whether challengers get one run at a time, and stay only while they keep up with the rival."""
        self._random = random.Random(0)

    def suggest(self) -> Iterator[Job]:
        """The likeliest runs first. The caller skips those that are finished or pending."""
        evaluator = self._evaluator
        workers = self._context.workers
        yield from self._batch_runs()
        for position in range(0, 4 * workers, 2):
            for chain, challengers in self.challengers.items():
                for challenger in challengers.upcoming(position + 1)[position : position + 2]:
                    yield from self._duel(challenger, challengers.rival, chain)
        yield from self._batch_runs(depth=workers)
        yield from self._incumbent_runs(max(evaluator.incumbent_runs, 4 * workers))
        for _ in range(4 * workers):
            yield from self._walk(
                self._space.sample(self._random), 1, lambda _: evaluator.allowance(1, None), 0
            )
        # A space so small that all this is known ends with the sweep, which settles each configuration.
        if n := evaluator.incumbent_runs:
            limit = _always(evaluator.allowance(n, evaluator.score(evaluator.incumbent, n)))
            for configuration in islice(self._space.configurations(), 4 * workers):
                yield from self._walk(configuration, n, limit, 0, workers)

    def _incumbent_runs(self, count: int) -> Iterator[Job]:
        evaluator, first = self._evaluator, self._evaluator.incumbent_runs
        for index in range(first, min(first + count, self._context.max_runs)):
            yield Job(evaluator.incumbent, self._context.pairs[index], self._context.scorer.cutoff)

    def _batch_runs(self, depth: int = 0) -> Iterator[Job]:
        """The further runs of evaluations in progress."""
        for chain, (configuration, n, allowance) in self._evaluator.batches.items():
            is_certain = allowance == math.inf
            yield from self._walk(configuration, n, _always(allowance), chain, n if is_certain else depth)

    def _duel(self, challenger: Configuration, rival: Configuration, chain: int) -> Iterator[Job]:
        """Only as far as a bound is known: a run without one could hold a chain up for a whole cutoff."""
        evaluator = self._evaluator
        pace = evaluator.estimate(rival).sums
        known = len(pace) - 1
        if self._stepwise:

            def allowance(index: int) -> float:
                return evaluator.allowance(
                    index + 1, Score(0, pace[index + 1] / (index + 1)) if index < known else None
                )

            n = min(max(1, evaluator.estimate(rival).asked), evaluator.incumbent_runs)
            return self._walk(
                challenger,
                n if known or self._context.capping == "aggressive" else 0,
                allowance,
                chain,
                pace=pace,
            )
        n = self._context.max_runs
        limit = evaluator.allowance(n, evaluator.score(rival, n) if known >= n else None)
        return self._walk(
            challenger, n if limit < math.inf or self._context.capping == "none" else 0, _always(limit), chain
        )

    def _walk(
        self,
        configuration: Configuration,
        n: int,
        allowance: Callable[[int], float],
        chain: int,
        depth: int = 0,
        pace: list[float] | None = None,
    ) -> Iterator[Job]:
        """Play an evaluation through on the history, and yield the runs that it lacks.

        The more runs a configuration has survived, the more it is trusted with at once. With `pace`, it
        ends once its sum of costs is above that of the rival.
        """
        evaluator = self._evaluator
        estimate = evaluator.estimate(configuration)
        total, missing = estimate.sums[-1], 0
        for index in range(len(estimate.costs), n):
            is_behind = pace is not None and index < len(pace) and total > pace[index]
            limit = allowance(index)
            if is_behind or total > limit or missing > max(depth, (index - missing) // 2):
                return
            pair = self._context.pairs[index]
            captime = evaluator.captime(limit - total if limit < math.inf else math.inf)
            result = self._context.history.lookup((configuration.id, pair), captime)
            if result is None:
                missing += 1
                total += total / index if index and pace is not None else 0
                yield Job(configuration, pair, captime, chain)
            elif self._context.is_capped(result):
                return
            else:
                total += self._context.scorer.cost(result, pair.instance)


def _always(allowance: float) -> Callable[[int], float]:
    return lambda index: allowance
