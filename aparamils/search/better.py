"""The two ways to compare configurations: Procedures 2 and 3 of the paper, with the bounds of section 4."""

from typing import Protocol

from aparamils.search.evaluator import Evaluator
from aparamils.space.configuration import Configuration


class Better(Protocol):
    async def __call__(self, challenger: Configuration, current: Configuration) -> bool:
        """Whether the challenger is at least as good."""


class BetterN:
    """BasicILS(N): both are judged on the same N pairs."""

    def __init__(self, evaluator: Evaluator, chain: int) -> None:
        self._evaluator = evaluator
        self._chain = chain

    async def __call__(self, challenger: Configuration, current: Configuration) -> bool:
        objective, n = self._evaluator.objective, self._evaluator.max_runs
        bound = await objective(current, n, None, self._chain)
        return await objective(challenger, n, bound, self._chain) <= bound


class BetterFocused:
    """FocusedILS: the one with fewer runs gets more until one dominates; a winner gets bonus runs."""

    def __init__(self, evaluator: Evaluator, chain: int, *, stop_on_tie: bool = True) -> None:
        self._evaluator = evaluator
        self._chain = chain
        self._stop_on_tie = stop_on_tie
        self._bonus = 0

    async def __call__(self, challenger: Configuration, current: Configuration) -> bool:
        self._bonus += 2 if self._runs(challenger) == self._runs(current) else 1
        if not await self._dominates(challenger, current):
            return False
        n = min(self._runs(challenger) + self._bonus, self._evaluator.max_runs)
        self._bonus = 0
        await self._evaluator.objective(challenger, n, None, self._chain)
        return True

    def _runs(self, configuration: Configuration) -> int:
        return self._evaluator.history(configuration).asked

    async def _dominates(self, challenger: Configuration, current: Configuration) -> bool:
        trails = self._runs(challenger) <= self._runs(current)
        fewer, more = (challenger, current) if trails else (current, challenger)
        while True:
            n = min(self._runs(fewer) + 1, self._evaluator.max_runs)
            of_more = await self._evaluator.objective(more, n, None, self._chain)
            of_fewer = await self._evaluator.objective(fewer, n, of_more, self._chain)
            if self._runs(more) <= n:
                return of_fewer <= of_more if trails else of_more <= of_fewer
            if of_more < of_fewer or (of_more == of_fewer and (self._stop_on_tie or not trails)):
                return not trails
