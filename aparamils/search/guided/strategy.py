"""The guided search as a strategy."""

import anyio

from aparamils.search.guided.chain import Chain
from aparamils.search.guided.shared import Shared


class Guided(Shared):
    async def run_chain(self, index: int) -> None:
        async with anyio.create_task_group() as background:
            if index == 0 and self.evaluator.broker.workers > 1:
                background.start_soon(self._keep_fitting)
            await Chain(self, index).run()
            background.cancel_scope.cancel()
