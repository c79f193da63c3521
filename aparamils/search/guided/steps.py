"""Moves along ranges, finer than any grid, with steps that adapt."""

import random
from collections.abc import Iterator

from aparamils.space.configuration import Configuration, Value
from aparamils.space.parameter import Range
from aparamils.space.space import Space

_FIRST_STEP = 0.05
_LONGEST_STEP = 0.3


class Steps:
    """A compass search on each range's own scale: a step grows when it wins, and halves when it cannot."""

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
