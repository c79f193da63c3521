"""The chains of the paper's searches: Algorithms 1 and 5, and SimpleLS."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import anyio

from aparamils.errors import InputError
from aparamils.runs.broker import Job
from aparamils.scenario.model import Scenario
from aparamils.search.better import Better, BetterFocused, BetterN
from aparamils.search.evaluator import Evaluator
from aparamils.search.lookahead import Challengers, Lookahead
from aparamils.search.standing import Standing, standing
from aparamils.search.sweep import Sweep
from aparamils.space.configuration import Configuration

_IDLE_ROUNDS = 10
"""Rounds in a row that may ask for nothing new before the sweep takes over."""
_MOST_COMPARED = 30
_COMPARED_SHARE = 0.05
"""Of all runs, the most that go to the closing comparison with the default."""


class PaperStrategy:
    """What the chains share."""

    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        seed: str,
        starts: Sequence[Configuration],
        *,
        resumed: bool,
    ) -> None:
        """`starts` challenge the first configuration, before the random ones do."""
        if scenario.objective.subject_to or scenario.objective.versus:
            raise InputError(
                f'the strategy "{scenario.search.strategy}" supports neither subject_to nor versus',
                'Use the strategy "guided", or remove them from [objective].',
            )
        space = scenario.search_space
        self.scenario = scenario
        self.evaluator = evaluator
        self.seed = seed
        self.lookahead = Lookahead(evaluator, space, stepwise=scenario.search.strategy == "focused")
        self.sweep = Sweep(evaluator, space, self._extend, self._compare)
        self._start = evaluator.incumbent
        self._starts = starts
        self._random_starts = 0 if resumed else scenario.search.random_starts

    def resume(self, runs: int) -> None:
        pass

    async def prepare(self) -> None:
        pass

    async def support(self) -> None:
        """Near the end, run the default on more of the incumbent's pairs, for the summary's comparison.

        FocusedILS may have dropped it after one run. No chain is told of these runs.
        """
        evaluator, default = self.evaluator, self.scenario.space.default
        broker, nearly_over = evaluator.broker, anyio.Event()
        broker.listeners.append(lambda *_: nearly_over.set() if broker.ledger.done >= 0.9 else None)
        await nearly_over.wait()
        history = evaluator.history(evaluator.incumbent)
        n = min(len(history.costs), _MOST_COMPARED, int(broker.ledger.executed * _COMPARED_SHARE))
        left = history.sums[n] if evaluator.capping != "none" else math.inf
        for index in range(n):
            pair = evaluator.pairs[index]
            result = evaluator.known(default, index)
            if result is None or evaluator.is_capped(result):
                result = await broker.run(default, pair, evaluator.captime(left))
            if evaluator.is_capped(result) or (cost := evaluator.scorer.cost(result, pair.instance)) >= left:
                return
            left -= cost if left < math.inf else 0

    async def run_chain(self, index: int) -> None:
        await _Chain(self, index).run(self._start, self._starts, self._random_starts)

    def suggest(self) -> Iterator[Job]:
        return self.lookahead.suggest()

    def importance(self) -> dict[str, float]:
        return {}

    def settle(self) -> None:
        pass

    def standing(self) -> Standing:
        return standing(self.evaluator, self.scenario.space.default)

    async def _extend(self, n: int, chain: int) -> None:
        await self.evaluator.objective(self.evaluator.incumbent, n, None, chain)

    async def _compare(self, configuration: Configuration, chain: int) -> None:
        evaluator, n = self.evaluator, self.evaluator.max_runs
        await self._extend(n, chain)
        await evaluator.objective(configuration, n, evaluator.score(evaluator.incumbent, n), chain)


class _Chain:
    def __init__(self, shared: PaperStrategy, index: int) -> None:
        self._index = index
        self._space = shared.scenario.search_space
        self._settings = settings = shared.scenario.search
        self._evaluator = evaluator = shared.evaluator
        self._lookahead = shared.lookahead
        self._sweep = shared.sweep
        self._random = random.Random(f"{shared.seed} {index}")
        self._better: Better = BetterN(evaluator, index)
        if settings.strategy == "focused":
            self._better = BetterFocused(evaluator, index, stop_on_tie=settings.stop_on_tie)
        self._results_before = 0
        self._idle_rounds = 0

    async def run(self, start: Configuration, others: Sequence[Configuration], random_starts: int) -> None:
        if self._settings.strategy == "random":
            await self._random_search(others)
            return
        optimum = await self._descend(await self._best_start(start, others, random_starts))
        if self._settings.strategy != "simple":
            await self._iterate(optimum)

    async def _iterate(self, optimum: Configuration) -> None:
        while await self._can_go_on():
            candidate = await self._descend(self._perturb(optimum))
            if await self._better(candidate, optimum):
                optimum = candidate
            if self._random.random() < self._settings.restart_probability:
                optimum = self._space.sample(self._random)

    async def _random_search(self, starts: Sequence[Configuration]) -> None:
        source = self._fork_random()
        challengers = self._announce(
            self._evaluator.incumbent, chain(starts, iter(lambda: self._space.sample(source), None))
        )
        for challenger in challengers:
            challengers.rival = self._evaluator.incumbent
            await self._better(challenger, challengers.rival)
            self._evaluator.broker.ledger.count_iteration()
            if not await self._can_go_on():
                return

    async def _best_start(
        self, start: Configuration, others: Sequence[Configuration], count: int
    ) -> Configuration:
        source = self._fork_random()
        challengers = self._announce(start, chain(others, (self._space.sample(source) for _ in range(count))))
        for challenger in challengers:
            if await self._better(challenger, challengers.rival):
                challengers.rival = challenger
        return challengers.rival

    async def _descend(self, current: Configuration) -> Configuration:
        """Iterative first improvement. Ties move it on, so it skips what it has tried, or it could cycle."""
        tried = {current.id}
        while True:
            neighbours = (
                n for n in self._space.neighbours(current, self._fork_random()) if n.id not in tried
            )
            for neighbour in self._announce(current, islice(neighbours, self._settings.max_neighbours)):
                tried.add(neighbour.id)
                if await self._better(neighbour, current):
                    current = neighbour
                    break
            else:
                self._evaluator.broker.ledger.count_iteration()
                return current

    def _perturb(self, configuration: Configuration) -> Configuration:
        if self._settings.restart_instead_of_perturbing:
            return self._space.sample(self._random)
        return self._space.wander(configuration, self._settings.perturbation, self._random)

    async def _can_go_on(self) -> bool:
        if self._evaluator.broker.ledger.stop.reason is not None:
            return False
        self._idle_rounds = (
            self._idle_rounds + 1 if self._evaluator.new_results == self._results_before else 0
        )
        if self._idle_rounds >= _IDLE_ROUNDS and not await self._sweep.learn_something(self._index):
            return False
        self._results_before = self._evaluator.new_results
        return True

    def _announce(self, rival: Configuration, source: Iterable[Configuration]) -> Challengers:
        challengers = self._lookahead.challengers[self._index] = Challengers(rival, source)
        return challengers

    def _fork_random(self) -> random.Random:
        """A stream of its own, since reading challengers ahead must not disturb the chain's stream."""
        return random.Random(self._random.getrandbits(64))
