"""Chains of iterated local search (Lourenço, Martin and Stützle, 2003). They find what the model cannot see.

A chain is a generator: it yields a race, and goes on once that is decided.
"""

import random
from collections.abc import Generator, Iterator
from itertools import chain, islice, zip_longest

from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.races import Race
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration, Value
from aparamils.space.parameter import Range
from aparamils.space.space import Space

_FIRST_STEP, _LONGEST_STEP = 0.05, 0.3
_FINEST_STEP, _FINEST_NOISY_STEP = 2e-6, 0.04
"""Steps are shares of a range. Under noise, a fine step is like none."""


class Chain:
    """Descends from the incumbent, perturbs the local optimum, and descends again."""

    def __init__(
        self, index: int, context: Context, incumbents: Incumbents, model: Model, margin: float
    ) -> None:
        self._index, self._context, self._incumbents = index, context, incumbents
        self._model, self._margin = model, margin
        self._space, self._random = context.scenario.search_space, random.Random(f"{context.seed} {index}")
        is_exact = context.scenario.target.deterministic and not context.scorer.timed
        self._steps = CompassSearch(
            self._space, _FINEST_STEP if is_exact else _FINEST_NOISY_STEP, self._random
        )

    def races(self) -> Iterator[Race]:
        """The acceptance test of a local optimum is its race against the incumbent."""
        while True:
            optimum = yield from self._descend(self._random.choice(self._incumbents.members))
            perturbed = self._perturb(optimum)
            yield Race(perturbed, self._margin, chain=self._index)
            yield from self._descend(perturbed)

    def _descend(self, current: Configuration) -> Generator[Race, None, Configuration]:
        self._steps.restart()
        while (better := (yield from self._first_improvement(current))) is not None:
            self._steps.moved(current, better)
            yield Race(better, self._margin, chain=self._index)
            current = better
        self._context.ledger.count_iteration()
        return current

    def _first_improvement(self, current: Configuration) -> Generator[Race, None, Configuration | None]:
        """A neighbour that wins its race, or what has taken over from `current` as the incumbent."""
        incumbents, is_incumbent = self._incumbents, current in self._incumbents.members
        patience = (len(current.active) + 8) * (6 if incumbents.members == [current] else 1)
        turns = zip_longest(self._space.neighbours(current, self._random), self._steps.around(current))
        for neighbour in islice(filter(None, chain.from_iterable(turns)), patience):
            if is_incumbent and current not in incumbents.members:
                return self._random.choice(incumbents.members)
            if neighbour not in incumbents.members:
                yield (race := Race(neighbour, self._margin, None if is_incumbent else current, self._index))
                if race.won:
                    return neighbour
        return None

    def _perturb(self, optimum: Configuration) -> Configuration:
        settings = self._context.scenario.search
        if self._random.random() < settings.restart_probability:
            return self._space.sample(self._random)
        return self._model.jump(optimum) or self._space.wander(optimum, settings.perturbation, self._random)


class CompassSearch:
    """Moves along ranges, finer than any grid. A step grows when it wins, and shrinks when it loses."""

    def __init__(self, space: Space, shortest: float, rng: random.Random) -> None:
        self._space = space
        self._shortest = shortest
        self._random = rng
        self._ranges = {p.name: p for p in space.parameters if isinstance(p, Range) and p.low < p.high}
        self._sizes: dict[str, float] = {}
        self._signs: dict[str, float] = {}
        self._trail: list[Configuration] = []

    def moved(self, before: Configuration, after: Configuration) -> None:
        self._trail = [*self._trail, before][-4:]
        for name, shift in self._shifts(before, after).items():
            self._sizes[name] = min(_LONGEST_STEP, max(1.5 * abs(shift), self._shortest))
            self._signs[name] = 1.0 if shift > 0 else -1.0

    def restart(self) -> None:
        self._sizes.clear()
        self._trail.clear()

    def around(self, current: Configuration) -> Iterator[Configuration]:
        """Asking for the next one means that the last has lost."""
        # Carrying on as the last few moves went follows a valley that no single parameter can.
        if self._trail and len(shifts := self._shifts(self._trail[0], current)) > 1:
            yield from self._shifted(current, shifts)
        names = [name for name in self._ranges if name in current.active]
        while names := [
            name for name in names if self._sizes.setdefault(name, _FIRST_STEP) >= self._shortest
        ]:
            for name in self._random.sample(names, len(names)):
                step = self._sizes[name] * self._signs.get(name, 1.0)
                yield from self._shifted(current, {name: step})
                yield from self._shifted(current, {name: -step})
                self._sizes[name] = self._sizes.get(name, _FIRST_STEP) * 0.4

    def _shifts(self, before: Configuration, after: Configuration) -> dict[str, float]:
        old, new = before.active, after.active
        return {
            name: shift
            for name, parameter in self._ranges.items()
            if name in old
            and name in new
            and (shift := parameter.to_unit(new[name]) - parameter.to_unit(old[name]))
        }

    def _shifted(self, current: Configuration, shifts: dict[str, float]) -> Iterator[Configuration]:
        changes: dict[str, Value] = {}
        for name, shift in shifts.items():
            parameter, value = self._ranges[name], current.active[name]
            moved = parameter.from_unit(parameter.to_unit(value) + shift)
            if moved == value and parameter.integer:
                moved = int(min(max(moved + (1 if shift > 0 else -1), parameter.low), parameter.high))
            changes[name] = moved
        if (neighbour := self._space.replace(current, changes)) is not None and neighbour != current:
            yield neighbour
