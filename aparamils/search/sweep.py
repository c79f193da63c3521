"""Gets a chain out of a rut, and proves when nothing is left to learn."""

from collections.abc import Awaitable, Callable

from aparamils.scenario.pairs import UNLIMITED
from aparamils.search.evaluator import Evaluator
from aparamils.space.configuration import Configuration
from aparamils.space.space import Space


class Sweep:
    """One pass over the whole space, shared by the chains and taken up when one learns nothing new.

    The incumbent's cost on all pairs only falls, so a configuration that it has beaten stays beaten.
    Only a wrong answer undoes that, and the pass then starts again.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        extend: Callable[[int, int], Awaitable[object]],
        compare: Callable[[Configuration, int], Awaitable[object]],
    ) -> None:
        """`extend` gives the incumbent so many runs, and `compare` settles a configuration against it on all
        pairs. Both also take the chain.
        """
        self._evaluator = evaluator
        self._space = space
        self._extend = extend
        self._compare = compare
        self._remaining = space.configurations()
        self._revisions = 0

    async def learn_something(self, chain: int, new_results: int = 1) -> bool:
        """False if every configuration has been settled against the incumbent."""
        evaluator = self._evaluator
        if evaluator.max_runs == UNLIMITED:
            await self._extend(evaluator.incumbent_runs + new_results, chain)
            return True
        while evaluator.incumbent_runs < evaluator.max_runs:
            await self._extend(evaluator.max_runs, chain)
        if self._revisions != evaluator.revisions:
            self._revisions, self._remaining = evaluator.revisions, self._space.configurations()
        enough = evaluator.new_results + new_results
        for configuration in self._remaining:
            await self._compare(configuration, chain)
            if evaluator.new_results >= enough or self._revisions != evaluator.revisions:
                return True
        return self._revisions != evaluator.revisions
