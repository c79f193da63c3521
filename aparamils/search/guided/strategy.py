"""The guided search as a strategy."""

from aparamils.search.guided.chain import Chain
from aparamils.search.guided.shared import Shared
from aparamils.search.standing import Standing, standing


class Guided(Shared):
    async def run_chain(self, index: int) -> None:
        await Chain(self, index).run()

    async def support(self) -> None:
        if self.evaluator.broker.workers > 1:
            await self._keep_fitting()

    def settle(self) -> None:
        pass

    def standing(self) -> Standing:
        return standing(self.evaluator, self.scenario.space.default)
