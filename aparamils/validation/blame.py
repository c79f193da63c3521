"""Finds by experiment which changed values cause a fault."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Generic, TypeVar

from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.space import Space

T = TypeVar("T")


class Halving(Generic[T]):
    """Adaptive group testing: yields the whole group, and then the halves of each group that was blamed.

    Several members may each cause the fault, so the search goes on after the first.
    """

    def __init__(self, members: Sequence[T]) -> None:
        self._pending = [members] if members else []

    def __iter__(self) -> Iterator[Sequence[T]]:
        while self._pending:
            yield self._pending.pop()

    def blame(self, group: Sequence[T]) -> bool:
        """Note that this group brought the fault. True if it is a single member, and so a culprit."""
        if half := len(group) // 2:
            self._pending += [group[half:], group[:half]]
        return not half


class Bisection:
    """Makes the changes from a sound configuration to a faulty one by halving, and keeps the harmless ones.

    Cancelled, it keeps what it has found.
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
        halving = Halving(list(self._changes))
        for names in halving:
            changes = {name: self._changes[name] for name in names}
            candidate = self._space.replace(self.sound, changes)
            is_open = candidate is not None and candidate != self._faulty
            if candidate and is_open and (candidate == self.sound or not await self._is_faulty(candidate)):
                self.sound = candidate
            elif halving.blame(names) and candidate is not None:
                self.culprits |= changes
