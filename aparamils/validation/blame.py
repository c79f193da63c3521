"""Finds by experiment which changed values cause a fault."""

from collections.abc import Awaitable, Callable

from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.space import Space


class Bisection:
    """Makes the changes from a sound configuration to a faulty one, halving each group that brings the fault.

    Several values may each cause it, so the search goes on after the first. Cancelled, it keeps what it has.
    """

    def __init__(
        self,
        space: Space,
        sound: Configuration,
        faulty: Configuration,
        is_faulty: Callable[[Configuration], Awaitable[bool]],
    ) -> None:
        self._space = space
        self._faulty = faulty
        self._is_faulty = is_faulty
        self._changes = {n: v for n, v in faulty.active.items() if v != sound.assignment[space.index[n]]}
        self.sound = sound
        """With all the changes that have proved harmless."""
        self.culprits: dict[str, Value] = {}

    @property
    def blame(self) -> tuple[str, ...]:
        return tuple(f"{name}={spell(value)}" for name, value in self.culprits.items())

    async def run(self) -> None:
        await self._try(list(self._changes))

    async def _try(self, names: list[str]) -> None:
        changes = {name: self._changes[name] for name in names}
        candidate = self._space.replace(self.sound, changes)
        is_open = candidate is not None and candidate != self._faulty
        if candidate and is_open and (candidate == self.sound or not await self._is_faulty(candidate)):
            self.sound = candidate
        elif len(names) > 1:
            await self._try(names[: len(names) // 2])
            await self._try(names[len(names) // 2 :])
        elif candidate is not None:
            self.culprits |= changes
