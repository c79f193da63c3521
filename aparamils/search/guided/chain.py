"""One chain of the guided search: iterated local search (Lourenço, Martin and Stützle, 2003).

The model proposes, races decide, and the schedule says whose turn it is.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain as joined
from itertools import islice, zip_longest

from aparamils.scenario.model import SearchSettings
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.probing import Prober
from aparamils.search.guided.racing import Race
from aparamils.search.guided.schedule import Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.steps import Steps
from aparamils.space.configuration import Configuration
from aparamils.space.space import Space


@dataclass(frozen=True)
class Chain:
    index: int
    evaluator: Evaluator
    archive: Archive
    model: Model
    prober: Prober
    race: Race
    schedule: Schedule
    steps: Steps
    settings: Settings
    space: Space
    search: SearchSettings
    rng: random.Random

    async def iterate(self) -> None:
        """Descend from a member of the archive, perturb the optimum, and descend again.

        The acceptance test is the race for the archive.
        """
        optimum = await self._descend(self.rng.choice(self.archive.members))
        await self._descend(await self._perturb(optimum))

    async def _descend(self, current: Configuration) -> Configuration:
        self.steps.restart()
        while (better := await self._first_improvement(current)) is not None:
            self.steps.moved(current, better)
            await self.race.challenge(better, self.evaluator.incumbent, self.settings.race_margin, self.index)
            current = better
        self.evaluator.broker.ledger.count_iteration()
        return current

    async def _first_improvement(self, current: Configuration) -> Configuration | None:
        """A neighbour that wins its race, or what has taken the place of `current` in the archive."""
        is_member = current in self.archive.members
        patience = (len(current.active) + 8) * (6 if is_member and not self.archive.versus else 1)
        await self._learn()
        for neighbour in islice(self._neighbours(current), patience):
            if is_member and current not in self.archive.members:
                break
            if await self.race.challenge(neighbour, current, self.settings.race_margin, self.index):
                return neighbour
            await self._learn()
        is_overtaken = is_member and current not in self.archive.members
        return self.rng.choice(self.archive.members) if is_overtaken else None

    async def _learn(self) -> None:
        """Between two neighbours: probe until the model has had its share, and race what it favours."""
        model, race, schedule, settings, index = (
            self.model,
            self.race,
            self.schedule,
            self.settings,
            self.index,
        )
        while True:
            await model.refresh()
            await race.keep_up(schedule.runs_due, index)
            if schedule.final_due:
                async with schedule.final_lock:  # the other chains wait, and their workers help
                    if schedule.final_due:
                        await model.refresh(force=True)
                        await race.final(model.favourites, index)
                        schedule.final_held()
            elif self.rng.random() < settings.jump_share and (jump := model.jump(self.evaluator.incumbent)):
                await race.challenge(jump, self.evaluator.incumbent, 0, index)
            elif schedule.probe_due and (probe := next(self.prober.jobs(index), None)):
                await self.evaluator.ask(*probe)
            elif model.gain:
                favourite, model.gain = model.favourites[0], 0
                await race.challenge(favourite, self.evaluator.incumbent, settings.favourite_margin, index)
            else:
                return

    def _neighbours(self, current: Configuration) -> Iterator[Configuration]:
        """One-exchange moves, in turn with steps along the ranges."""
        turns = zip_longest(self.space.neighbours(current, self.rng), self.steps.around(current))
        return filter(None, joined.from_iterable(turns))

    async def _perturb(self, optimum: Configuration) -> Configuration:
        if self.rng.random() < self.search.restart_probability:
            return self.space.sample(self.rng)
        drawn = await self.model.perturb(optimum)
        return self.space.wander(optimum, self.search.perturbation, self.rng) if drawn == optimum else drawn
