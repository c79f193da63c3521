"""Ends a search whose incumbent is good enough."""

import anyio

from aparamils.runs.budget import Stop
from aparamils.search.search import Search

_FEWEST_RUNS, _MOST_RUNS = 5, 20


class Goal:
    """A lucky run must not end the search, so the goal has to hold on several."""

    def __init__(self, cost: float, instances: int, search: Search, stop: Stop) -> None:
        self._cost = cost
        self._search = search
        self._stop = stop
        self._runs = min(search.evaluator.max_runs, max(_FEWEST_RUNS, min(_MOST_RUNS, instances)))
        self._news = anyio.Event()

    def wake(self, *_: object) -> None:
        self._news.set()

    async def watch(self) -> None:
        evaluator = self._search.evaluator
        while True:
            # The search may find an incumbent in the cache, with no run to wake this.
            with anyio.move_on_after(0.25):
                await self._news.wait()
            self._news = anyio.Event()
            while self._is_met():
                if evaluator.incumbent_runs >= self._runs:
                    self._stop.request("goal")
                    return
                await evaluator.objective(evaluator.incumbent, self._runs)
                await anyio.lowlevel.checkpoint()

    def _is_met(self) -> bool:
        evaluator = self._search.evaluator
        if not (runs := evaluator.incumbent_runs):
            return False
        score = evaluator.score(evaluator.incumbent, runs)
        is_low = not score.failures and score.cost <= evaluator.scorer.sign * self._cost
        return is_low and self._search.standing().feasible
