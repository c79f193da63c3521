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
from aparamils.search.guided.model import Model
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
        """First improvement, with the model's share of the runs between every two neighbours."""
        self.steps.restart()
        while (better := await self._improve(current)) is not None:
            self.steps.moved(current, better)
            await self.race.challenge(better, self.evaluator.incumbent, self.settings.race_margin, self.index)
            current = better
        self.evaluator.broker.ledger.count_iteration()
        return current

    async def _improve(self, current: Configuration) -> Configuration | None:
        is_member = current in self.archive.members
        patience = (len(current.active) + 8) * (1 if not is_member or self.archive.versus else 6)
        await self._learn()
        for neighbour in islice(await self._neighbours(current), patience):
            if is_member and current not in self.archive.members:
                break
            if await self.race.challenge(neighbour, current, self.settings.race_margin, self.index):
                return neighbour
            await self._learn()
        is_overtaken = is_member and current not in self.archive.members
        return self.rng.choice(self.archive.members) if is_overtaken else None

    async def _learn(self) -> None:
        """Probe until the model has had its share, and race what it comes to favour."""
        model, race, schedule, settings = self.model, self.race, self.schedule, self.settings
        while True:
            await model.refresh()
            await race.keep_up(schedule.runs_due, self.index)
            if schedule.final_due:
                await self._final()
            elif schedule.is_probe_due(model.gain) and (job := next(self.prober.jobs(self.index), None)):
                await self.evaluator.ask(*job)
            elif model.gain:
                favourite, model.gain = model.favourites[0], 0.0
                await race.challenge(
                    favourite, self.evaluator.incumbent, settings.favourite_margin, self.index
                )
            else:
                return

    async def _final(self) -> None:
        """The other chains wait meanwhile, and their workers do the finalists' runs."""
        async with self.schedule.final_lock:
            if self.schedule.final_due:
                await self.model.refresh(force=True)
                await self.race.final(self.model.favourites, self.schedule.runs_to_cover, self.index)
                self.schedule.final_held()

    async def _neighbours(self, current: Configuration) -> Iterator[Configuration]:
        """The model's moves in its order, in turn with steps along the ranges."""
        turns = zip_longest(await self.model.neighbours(current), self.steps.around(current))
        return filter(None, joined.from_iterable(turns))

    async def _perturb(self, optimum: Configuration) -> Configuration:
        if self.rng.random() < self.search.restart_probability:
            return self.space.sample(self.rng)
        drawn = await self.model.perturb(optimum)
        return self.space.wander(optimum, self.search.perturbation, self.rng) if drawn == optimum else drawn
