"""A chain of the paper's searches: Algorithms 1 and 5, and SimpleLS."""

import random
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from aparamils.scenario.pairs import UNLIMITED
from aparamils.search.paper.better import Better, BetterFocused, BetterN
from aparamils.search.paper.evaluator import Evaluator, Steps
from aparamils.search.paper.lookahead import Challengers, Lookahead
from aparamils.space.configuration import Configuration

_IDLE_ROUNDS = 10
"""Rounds in a row that may ask for nothing new before the sweep takes over."""


class Sweep:
    """One pass over the whole space, which the chains take up when they learn nothing new.

    The incumbent's cost on all pairs only falls, so a configuration that it has beaten stays beaten.
    Only a wrong answer undoes that, and the pass then starts again.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._space = evaluator.context.scenario.search_space
        self._remaining = self._space.configurations()
        self._revised = evaluator.context.history.revised
        self._revisions = len(self._revised)

    def learn_something(self, chain: int) -> Steps[bool]:
        """False if every configuration has been settled against the incumbent."""
        evaluator, n = self._evaluator, self._evaluator.context.max_runs
        if n == UNLIMITED:
            yield from evaluator.objective(evaluator.incumbent, evaluator.incumbent_runs + 1, None, chain)
            return True
        while evaluator.incumbent_runs < n:
            yield from evaluator.objective(evaluator.incumbent, n, None, chain)
        if self._revisions != len(self._revised):
            self._revisions, self._remaining = len(self._revised), self._space.configurations()
        before = evaluator.new_results
        for configuration in self._remaining:
            yield from evaluator.objective(evaluator.incumbent, n, None, chain)
            yield from evaluator.objective(configuration, n, evaluator.score(evaluator.incumbent, n), chain)
            if evaluator.new_results > before or self._revisions != len(self._revised):
                return True
        return self._revisions != len(self._revised)


class Chain:
    """One sequential search. Chains share the estimates and the incumbent, and nothing else."""

    def __init__(self, index: int, evaluator: Evaluator, lookahead: Lookahead, sweep: Sweep) -> None:
        context = evaluator.context
        self._index = index
        self._space = context.scenario.search_space
        self._settings = settings = context.scenario.search
        self._ledger = context.ledger
        self._evaluator = evaluator
        self._lookahead = lookahead
        self._sweep = sweep
        self._random = random.Random(f"{context.seed} {index}")
        self._better: Better = BetterN(evaluator, index)
        if settings.strategy == "focused":
            self._better = BetterFocused(evaluator, index, stop_on_tie=settings.stop_on_tie)
        self._results_before = 0
        self._idle_rounds = 0

    def run(self, start: Configuration, others: Sequence[Configuration], random_starts: int) -> Steps[None]:
        """`others` challenge the start before the random ones do."""
        if self._settings.strategy == "random":
            yield from self._random_search(others)
            return
        start = yield from self._best_start(start, others, random_starts)
        optimum = yield from self._descend(start)
        if self._settings.strategy != "simple":
            yield from self._iterate(optimum)

    def _iterate(self, optimum: Configuration) -> Steps[None]:
        while (yield from self._can_go_on()):
            candidate = yield from self._descend(self._perturb(optimum))
            if (yield from self._better(candidate, optimum)):
                optimum = candidate
            if self._random.random() < self._settings.restart_probability:
                optimum = self._space.sample(self._random)

    def _random_search(self, starts: Sequence[Configuration]) -> Steps[None]:
        source = self._fork_random()
        challengers = self._announce(
            self._evaluator.incumbent, chain(starts, iter(lambda: self._space.sample(source), None))
        )
        for challenger in challengers:
            challengers.rival = self._evaluator.incumbent
            yield from self._better(challenger, challengers.rival)
            self._ledger.count_iteration()
            if not (yield from self._can_go_on()):
                return

    def _best_start(
        self, start: Configuration, others: Sequence[Configuration], count: int
    ) -> Steps[Configuration]:
        source = self._fork_random()
        challengers = self._announce(start, chain(others, (self._space.sample(source) for _ in range(count))))
        for challenger in challengers:
            if (yield from self._better(challenger, challengers.rival)):
                challengers.rival = challenger
        return challengers.rival

    def _descend(self, current: Configuration) -> Steps[Configuration]:
        """Iterative first improvement. Ties move it on, so it skips what it has tried, or it could cycle."""
        tried = {current.id}
        while True:
            neighbours = (
                n for n in self._space.neighbours(current, self._fork_random()) if n.id not in tried
            )
            for neighbour in self._announce(current, islice(neighbours, self._settings.max_neighbours)):
                tried.add(neighbour.id)
                if (yield from self._better(neighbour, current)):
                    current = neighbour
                    break
            else:
                self._ledger.count_iteration()
                return current

    def _perturb(self, configuration: Configuration) -> Configuration:
        if self._settings.restart_instead_of_perturbing:
            return self._space.sample(self._random)
        return self._space.wander(configuration, self._settings.perturbation, self._random)

    def _can_go_on(self) -> Steps[bool]:
        if self._ledger.stop.reason is not None:
            return False
        self._idle_rounds = (
            self._idle_rounds + 1 if self._evaluator.new_results == self._results_before else 0
        )
        if self._idle_rounds >= _IDLE_ROUNDS and not (yield from self._sweep.learn_something(self._index)):
            return False
        self._results_before = self._evaluator.new_results
        return True

    def _announce(self, rival: Configuration, source: Iterable[Configuration]) -> Challengers:
        challengers = self._lookahead.challengers[self._index] = Challengers(rival, source)
        return challengers

    def _fork_random(self) -> random.Random:
        """A stream of its own, since reading challengers ahead must not disturb the chain's stream."""
        return random.Random(self._random.getrandbits(64))
