"""Finding assignments that no forbidden clause excludes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from random import Random

from aparamils.space.configuration import Value
from aparamils.space.terms import Compute, Term

_REJECTIONS = 30
_TABLE_STEPS = 15_000
_TABLE_CELLS = 400_000
_SEARCH_STEPS = 1_000
_MIXING_SWEEPS = 5
_WALK_STEPS = 200
_WALK_SWEEPS = 15


def backtrack(
    values: list[Value],
    positions: Sequence[int],
    options: Callable[[int], Iterable[Value]],
    checks: Sequence[Sequence[Compute]],
    pause: int = 0,
) -> Iterator[bool]:
    """Fills `values` at the positions in every way that passes, yielding True after each.

    `checks[depth]` are the clauses that become decidable at that depth. With `pause`, it also yields False
    after every so many steps, which lets the caller bound the work.
    """
    steps = 0
    stack = [iter(options(positions[0]))]
    while stack:
        depth = len(stack) - 1
        position, clauses = positions[depth], checks[depth]
        for values[position] in stack[-1]:
            steps += 1
            if steps == pause:
                steps = 0
                yield False
            for holds in clauses:
                if holds(values):
                    break
            else:
                if depth + 1 < len(positions):
                    stack.append(iter(options(positions[depth + 1])))
                    break
                yield True
        else:
            stack.pop()


def schedule(positions: Sequence[int], clauses: Iterable[Term]) -> list[list[Compute]]:
    """Puts each clause at the last of its parameters among the positions."""
    depths = {position: depth for depth, position in enumerate(positions)}
    checks: list[list[Compute]] = [[] for _ in positions]
    for clause in clauses:
        checks[max(depths.get(position, 0) for position in clause.positions)].append(clause.compute)
    return checks


class Component:
    """Parameters that forbidden clauses tie together. Components can be sampled independently."""

    def __init__(
        self,
        positions: Sequence[int],
        clauses: Sequence[Term],
        grids: Sequence[Sequence[Value]],
        default: Sequence[Value],
    ) -> None:
        self.positions = positions
        self._clauses = clauses
        self._grids = grids
        self._default = default
        self._checks = schedule(positions, clauses)

    def draw(self, values: list[Value], rng: Random) -> None:
        """Writes legal values, in a bounded number of steps.

        They are uniform where legal values are common, or few enough to list; otherwise nearly so.
        """
        if any(self._try_at_random(values, rng) for _ in range(_REJECTIONS)):
            return
        if self._table:
            self._write(values, rng.choice(self._table))
        elif self._search_pays and self._search(values, rng):
            # Backtracking favours the first positions, and a short walk evens that out.
            self._walk(values, rng, _MIXING_SWEEPS * len(self.positions))
        else:
            self._write(values, [self._default[position] for position in self.positions])
            self._walk(values, rng, _WALK_STEPS + _WALK_SWEEPS * len(self.positions))

    def settle(self, values: list[Value], rng: Random) -> bool:
        """Makes the component legal with few changes, if a bounded search finds how."""
        given = list(values)

        def given_first(position: int) -> list[Value]:
            return [given[position], *self._grids[position]]

        if next(backtrack(values, self.positions, given_first, self._checks, 100 * _SEARCH_STEPS), False):
            return True
        return any(self._search(values, rng) for _ in range(100))

    def repair(self, values: list[Value], free: Sequence[int]) -> bool:
        """Makes the component legal by changing only the free positions, if that can be done."""
        blamed = {at for clause in self._clauses if clause.compute(values) for at in clause.positions}
        if not blamed or not free:
            return not blamed
        free = sorted(free, key=lambda position: position not in blamed)  # a dead end then shows early
        return any(backtrack(values, free, self._grids.__getitem__, schedule(free, self._clauses)))

    def _try_at_random(self, values: list[Value], rng: Random) -> bool:
        for position, clauses in zip(self.positions, self._checks, strict=True):
            values[position] = rng.choice(self._grids[position])
            for holds in clauses:
                if holds(values):
                    return False
        return True

    @cached_property
    def _table(self) -> list[tuple[Value, ...]]:
        """Every legal combination, or none if listing them would hold up the runs."""
        values = list(self._default)
        table: list[tuple[Value, ...]] = []
        for found in backtrack(values, self.positions, self._grids.__getitem__, self._checks, _TABLE_STEPS):
            if not found or len(table) * len(self.positions) > _TABLE_CELLS:
                return []
            table.append(tuple([values[position] for position in self.positions]))
        return table

    @cached_property
    def _search_pays(self) -> bool:
        """It does not where one clause names many parameters, since that rules nothing out until the last."""
        return any(self._search(list(self._default), Random(seed)) for seed in range(3))

    def _search(self, values: list[Value], rng: Random) -> bool:
        def shuffled(position: int) -> list[Value]:
            return rng.sample(self._grids[position], len(self._grids[position]))

        steps = _SEARCH_STEPS + 20 * len(self.positions)
        return next(backtrack(values, self.positions, shuffled, self._checks, steps), False)

    def _walk(self, values: list[Value], rng: Random, steps: int) -> None:
        """A random walk among legal values. It also moves two parameters at once, as an equation needs."""
        for _ in range(steps):
            before = {at: values[at] for at in rng.choices(self.positions, k=rng.randint(1, 2))}
            for position in before:
                values[position] = rng.choice(self._grids[position])
            if any(holds(values) for position in before for holds in self._touching[position]):
                for position, value in before.items():
                    values[position] = value

    @cached_property
    def _touching(self) -> dict[int, list[Compute]]:
        return {at: [term.compute for term in found] for at, found in by_position(self._clauses).items()}

    def _write(self, values: list[Value], chosen: Sequence[Value]) -> None:
        for position, value in zip(self.positions, chosen, strict=True):
            values[position] = value


def by_position(clauses: Iterable[Term]) -> dict[int, list[Term]]:
    touching = defaultdict(list)
    for clause in clauses:
        for position in clause.positions:
            touching[position].append(clause)
    return dict(touching)


def components(
    clauses: Sequence[Term], grids: Sequence[Sequence[Value]], default: Sequence[Value]
) -> list[Component]:
    touching = by_position(clauses)
    placed: set[int] = set()
    found = []
    for start in sorted(touching):
        if start in placed:
            continue
        placed.add(start)
        positions, own = [start], {}
        # Breadth first, so that a clause is decided soon after its first parameter.
        for position in positions:
            for clause in touching[position]:
                if id(clause) not in own:
                    own[id(clause)] = clause
                    positions.extend(sorted(clause.positions - placed))
                    placed.update(clause.positions)
        found.append(Component(positions, list(own.values()), grids, default))
    return found
