"""One chain of the guided search."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from itertools import chain as joined
from itertools import islice, zip_longest

from aparamils.search.guided.shared import Shared
from aparamils.search.guided.steps import Steps
from aparamils.space.configuration import Configuration

_JUMP_SHARE = 0.05
"""Values that are each bad alone are never drawn together, so some moves must ignore the model."""
_URGENT_GAIN = 0.5
"""The expected gain, in log time, for which a favourite's race interrupts the learning."""


class Chain:
    """Iterated local search from the shared incumbent, with learning runs between its races."""

    def __init__(self, shared: Shared, index: int) -> None:
        self._shared = shared
        self._index = index
        self._evaluator = evaluator = shared.evaluator
        self._random = random.Random(f"{shared.seed} {index}")
        # Under noise a fine step cannot be told from no step.
        is_exact = shared.scenario.target.deterministic and not evaluator.scorer.timed
        self._steps = Steps(shared.scenario.space, 2e-6 if is_exact else 0.04, self._random)

    async def run(self) -> None:
        evaluator, shared = self._evaluator, self._shared
        await evaluator.objective(evaluator.incumbent, 1, None, self._index)
        idle = 0
        while evaluator.broker.ledger.stop.reason is None:
            lessons = evaluator.lessons + evaluator.broker.ledger.executed
            await self._descend(evaluator.incumbent)
            self._steps.restart()
            await self._descend(self._perturb(evaluator.incumbent))
            idle = idle + 1 if lessons == evaluator.lessons + evaluator.broker.ledger.executed else 0
            if idle >= 3 and not await shared.sweep.learn_something(self._index):
                return

    def _perturb(self, optimum: Configuration) -> Configuration:
        settings, space = self._shared.scenario.search, self._shared.scenario.space
        if self._random.random() < settings.restart_probability:
            return space.sample(self._random)
        drawn = self._shared.advisor.draw(optimum, 2.0)
        return space.wander(drawn, settings.perturbation, self._random) if drawn == optimum else drawn

    async def _descend(self, current: Configuration) -> None:
        """First improvement. Whatever beats the incumbent replaces it, which is the acceptance test."""
        evaluator = self._evaluator
        while (better := await self._improve(current)) is not None:
            self._steps.moved(current, better)
            if better != evaluator.incumbent and await self._race(better, evaluator.incumbent):
                better = evaluator.incumbent
            current = better
        evaluator.broker.ledger.count_iteration()

    async def _improve(self, current: Configuration) -> Configuration | None:
        evaluator = self._evaluator
        leads = current == evaluator.incumbent
        patience = (6 if leads else 1) * len(current.active) + (60 if leads else 6)
        await self._learn()
        for neighbour in islice(self._neighbours(current), patience):
            if leads and current != evaluator.incumbent:
                break
            if await self._race(neighbour, current) and not leads:
                return neighbour
            await self._learn()
        return evaluator.incumbent if leads and current != evaluator.incumbent else None

    def _neighbours(self, current: Configuration) -> Iterator[Configuration]:
        """The model's moves in its order, in turn with steps along the ranges."""
        moves = self._shared.advisor.moves(current)
        steps = self._steps.around(current)
        for neighbour in joined.from_iterable(zip_longest(moves, steps)):
            if neighbour is not None and self._shared.is_open(neighbour, current):
                yield neighbour

    async def _race(
        self, challenger: Configuration, rival: Configuration, *, extend: bool = True, promising: bool = False
    ) -> bool:
        """With `extend`, the rival first gets the runs that the search's age calls for."""
        evaluator, shared = self._evaluator, self._shared
        if not shared.is_open(challenger, rival):
            return False
        runs = len(evaluator.history(rival).costs)
        if rival != evaluator.incumbent:
            runs = min(runs + 1, evaluator.incumbent_runs)
        elif extend:
            runs = max(runs, shared.incumbent_runs_due)
        runs = min(max(runs, shared.least_runs), evaluator.max_runs)
        return await shared.race(challenger, rival, runs, self._index, promising=promising)

    async def _learn(self) -> None:
        """Probe until learning has had its share, and race what the model comes to favour."""
        evaluator, shared = self._evaluator, self._shared
        while True:
            await shared.hold_final_if_due(self._index)
            for probe in shared.prober.take_complete():
                await self._race(probe, evaluator.incumbent, extend=False)
            await shared.advisor.refresh()
            is_due = shared.prober.due
            least_gain = math.inf if shared.prober.overdue else _URGENT_GAIN if is_due else -math.inf
            if (favourite := shared.new_favourite(least_gain)) is not None:
                await self._race(favourite, evaluator.incumbent, promising=True)
            elif is_due and self._random.random() < _JUMP_SHARE:
                jump = shared.advisor.jump(evaluator.incumbent)
                if await shared.prober.survives(jump, self._index):
                    await self._race(jump, evaluator.incumbent, extend=False)
            elif is_due and (job := next(shared.prober.jobs(self._index), None)) is not None:
                await evaluator.ask(*job)
            else:
                return
