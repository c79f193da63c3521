"""Gets a chain out of a rut, and proves when nothing is left to learn."""

from aparamils.scenario.pairs import UNLIMITED
from aparamils.search.evaluator import Evaluator
from aparamils.space.space import Space


class Sweep:
    """One pass over the whole space, shared by the chains and taken up when one learns nothing new.

    The incumbent's cost on all pairs only falls, so a configuration that it has beaten stays beaten.
    Only a wrong answer undoes that, and the pass then starts again.
    """

    def __init__(self, evaluator: Evaluator, space: Space) -> None:
        self._evaluator = evaluator
        self._space = space
        self._remaining = space.configurations()
        self._revisions = 0

    async def learn_something(self, chain: int) -> bool:
        """False if every configuration has been settled against the incumbent."""
        evaluator, n = self._evaluator, self._evaluator.max_runs
        if n == UNLIMITED:
            await evaluator.objective(evaluator.incumbent, evaluator.incumbent_runs + 1, None, chain)
            return True
        await evaluator.objective(evaluator.incumbent, n, None, chain)
        if self._revisions != evaluator.revisions:
            self._revisions, self._remaining = evaluator.revisions, self._space.configurations()
        lessons = evaluator.lessons
        for configuration in self._remaining:
            await evaluator.objective(configuration, n, evaluator.score(evaluator.incumbent, n), chain)
            if evaluator.lessons > lessons:
                return True
        return self._revisions != evaluator.revisions
