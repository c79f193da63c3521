"""The two ways to compare configurations: Procedures 2 and 3 of the paper, with the bounds of section 4."""

from typing import Protocol

from aparamils.search.paper.evaluator import Evaluator, Steps
from aparamils.space.configuration import Configuration


class Better(Protocol):
    def __call__(self, challenger: Configuration, current: Configuration) -> Steps[bool]:
        """Whether the challenger is at least as good."""


class BetterN:
    """BasicILS(N): both are judged on the same N pairs."""

    def __init__(self, evaluator: Evaluator, chain: int) -> None:
        self._evaluator = evaluator
        self._chain = chain

    def __call__(self, challenger: Configuration, current: Configuration) -> Steps[bool]:
        objective, n = self._evaluator.objective, self._evaluator.context.max_runs
        bound = yield from objective(current, n, None, self._chain)
        return (yield from objective(challenger, n, bound, self._chain)) <= bound


class BetterFocused:
    """FocusedILS: the one with fewer runs gets more until one dominates; a winner gets bonus runs."""

    def __init__(self, evaluator: Evaluator, chain: int, *, stop_on_tie: bool = True) -> None:
        self._evaluator = evaluator
        self._max_runs = evaluator.context.max_runs
        self._chain = chain
        self._stop_on_tie = stop_on_tie
        self._bonus = 0

    def __call__(self, challenger: Configuration, current: Configuration) -> Steps[bool]:
        self._bonus += 2 if self._runs(challenger) == self._runs(current) else 1
        if not (yield from self._dominates(challenger, current)):
            return False
        n = min(self._runs(challenger) + self._bonus, self._max_runs)
        self._bonus = 0
        yield from self._evaluator.objective(challenger, n, None, self._chain)
        return True

    def _runs(self, configuration: Configuration) -> int:
        return self._evaluator.estimate(configuration).asked

    def _dominates(self, challenger: Configuration, current: Configuration) -> Steps[bool]:
        trails = self._runs(challenger) <= self._runs(current)
        fewer, more = (challenger, current) if trails else (current, challenger)
        while True:
            n = min(self._runs(fewer) + 1, self._max_runs)
            of_more = yield from self._evaluator.objective(more, n, None, self._chain)
            of_fewer = yield from self._evaluator.objective(fewer, n, of_more, self._chain)
            if self._runs(more) <= n:
                return of_fewer <= of_more if trails else of_more <= of_fewer
            if of_more < of_fewer or (of_more == of_fewer and (self._stop_on_tie or not trails)):
                return not trails
