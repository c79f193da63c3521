"""Gets a chain out of a rut, and proves when nothing is left to learn."""

from collections.abc import Iterator

from aparamils.scenario.pairs import UNLIMITED
from aparamils.search.evaluator import Evaluator
from aparamils.space.configuration import Configuration


class Sweep:
    """One pass over the whole space, shared by the chains and taken up when one learns nothing new.

    The incumbent's cost on all pairs only falls, so a configuration that it has beaten stays beaten.
    """

    def __init__(self, evaluator: Evaluator, configurations: Iterator[Configuration]) -> None:
        self._evaluator = evaluator
        self._remaining = configurations

    async def learn_something(self, chain: int) -> bool:
        """False if every configuration has been settled against the incumbent."""
        evaluator, n = self._evaluator, self._evaluator.max_runs
        if n == UNLIMITED:
            await evaluator.objective(evaluator.incumbent, evaluator.incumbent_runs + 1, None, chain)
            return True
        await evaluator.objective(evaluator.incumbent, n, None, chain)
        lessons = evaluator.lessons
        for configuration in self._remaining:
            await evaluator.objective(configuration, n, evaluator.score(evaluator.incumbent, n), chain)
            if evaluator.lessons > lessons:
                return True
        return False
