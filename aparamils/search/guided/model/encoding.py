"""How the model sees a space: a configuration is a row of levels, and each level has features."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np

from aparamils.search.guided.arrays import Bools, Floats, Ints
from aparamils.space.configuration import Configuration, Value
from aparamils.space.parameter import Parameter, Range
from aparamils.space.space import Space

_MOST_LEVELS = 400_000
"""Of all ranges together, which bounds the memory of a huge space."""
_MOST_FEATURES = 48
_LONGEST_STEP, _STEP_SHARE = 0.4, 0.75


class Axis:
    """One parameter, whose values are numbered as levels. While inactive, it counts as at the baseline."""

    def __init__(self, parameter: Parameter, baseline: Value, resolution: int) -> None:
        self.parameter = parameter
        self.values: Sequence[Value]
        if isinstance(parameter, Range):
            self.values = sorted({baseline, *map(parameter.from_unit, np.linspace(0, 1, resolution))})
            self._positions = [parameter.to_unit(value) for value in self.values]
        else:
            self.values = parameter.values
            ordered = _is_ordered(self.values, declared=parameter.ordered)
            self._positions = np.linspace(0, 1, len(self.values)).tolist() if ordered else []
        self._levels = {value: level for level, value in enumerate(self.values)}
        self.baseline = self._levels[baseline]
        self.ordered = len(self._positions) > 2
        self.distance: Floats = (np.arange(len(self.values)) != self.baseline).astype(float)
        """Of each level from the baseline's, at most 1."""
        if self.ordered:
            self.distance = np.minimum(
                1.0, 2 * np.abs(np.array(self._positions) - self._positions[self.baseline])
            )

    @cached_property
    def basis(self) -> Floats:
        """The features of each level, for the parameter's own effect."""
        if not self.ordered:
            return _contrasts(len(self.values))
        if not isinstance(self.parameter, Range):
            return _smooth_basis(len(self.values), rough=True)
        modes = _smooth_basis(65, rough=False).T
        return np.column_stack([np.interp(self._positions, np.linspace(0, 1, 65), mode) for mode in modes])

    @cached_property
    def coordinates(self) -> list[Floats]:
        """Blocks of the kernel's inputs, each with a length scale of its own."""
        if not self.ordered:
            return [_contrasts(len(self.values)) / 3]
        line = np.array(self._positions)[:, None]
        return [line] if isinstance(self.parameter, Range) else [line, _contrasts(len(self.values)) / 6]

    def level(self, value: Value) -> int:
        """The nearest one."""
        if (level := self._levels.get(value)) is not None or not isinstance(self.parameter, Range):
            return self.baseline if level is None else level
        position, positions = self.parameter.to_unit(value), self._positions
        above = min(bisect_left(positions, position), len(positions) - 1)
        return above - (above > 0 and position - positions[above - 1] < positions[above] - position)


class Encoding:
    """A space as rows of levels. A range has `resolution` levels."""

    def __init__(self, space: Space, baseline: Configuration, resolution: int) -> None:
        self.space = space
        resolution = max(5, min(resolution, _MOST_LEVELS // (1 + len(space.parameters))))
        self.axes = [
            Axis(*each, resolution) for each in zip(space.parameters, baseline.assignment, strict=True)
        ]
        self.baseline: Ints = np.array([axis.baseline for axis in self.axes])
        self.sizes: Ints = np.array([len(axis.values) for axis in self.axes])
        self.ordered: Bools = np.array([axis.ordered for axis in self.axes])
        self.offsets: Ints = np.cumsum(self.sizes) - self.sizes
        """Where each axis starts in an array of all levels of all axes."""
        self.distances: Floats = np.concatenate([axis.distance for axis in self.axes])
        self.encode = lru_cache(maxsize=256)(self._encode)
        """A configuration's levels. The array is shared, and must not be changed."""
        self.is_active = lru_cache(maxsize=65536)(self._is_active)
        graph = {name: sorted(space.parents(name)) for name in space.conditions}
        self.parents = {
            space.index[name]: [space.index[parent] for parent in graph[name]]
            for name in TopologicalSorter(graph).static_order()
            if name in graph
        }
        """Of each conditional axis, parents before their children."""

    def stack(self, configurations: Iterable[Configuration]) -> Ints:
        return np.array(list(map(self.encode, configurations)), np.intp).reshape(-1, len(self.axes))

    def decode(self, rows: Iterable[Ints], centre: Configuration) -> Iterator[Configuration | None]:
        """None for a forbidden row. Where the level is the centre's, so is the exact value."""
        own = self.encode(centre)
        exact = [centre.active.get(axis.parameter.name, axis.values[axis.baseline]) for axis in self.axes]
        for row in rows:
            assignment, changed = exact.copy(), np.flatnonzero(row != own)
            for index, level in zip(changed.tolist(), row[changed].tolist(), strict=True):
                assignment[index] = self.axes[index].values[level]
            yield self.space.configuration(assignment) if self.space.allows(assignment) else None

    def legalise(self, rows: Ints, origins: Ints, rng: np.random.Generator) -> Ints:
        """Canonical rows. A forbidden one keeps as many of its changes to its origin as the clauses allow."""
        rows = self._canonical(rows)
        for row, origin in zip(
            rows if self.space.exclusions else (), np.broadcast_to(origins, rows.shape), strict=False
        ):
            if not self._allows(row):
                wanted, row[:] = row.copy(), origin
                for axis in rng.permutation(np.flatnonzero(wanted != origin)):
                    row[axis] = wanted[axis]
                    row[axis] = wanted[axis] if self._allows(row) else origin[axis]
        return rows

    def mutate(self, rows: Ints, counts: Ints, chances: Floats, rng: np.random.Generator) -> Ints:
        """Change `counts` axes of each row, picked by `chances`. Ordered ones mostly move by a short step."""
        mutants, which = rows.copy(), np.repeat(np.arange(len(rows)), counts)
        pick, target, length, kind = rng.random((4, len(which)))
        axes = np.searchsorted(np.cumsum(chances), pick * chances.sum(), "right").clip(max=len(chances) - 1)
        old, sizes = rows[which, axes], self.sizes[axes]
        other = (old + 1 + (target * (sizes - 1)).astype(int)) % sizes
        stepped = (old + np.copysign(np.ceil(_LONGEST_STEP * sizes * length**3), target - 1 / 2)).clip(
            0, sizes - 1
        )
        mutants[which, axes] = np.where(self.ordered[axes] & (kind < _STEP_SHARE), stepped, other)
        return self.legalise(mutants, rows, rng)

    def _allows(self, row: Ints) -> bool:
        return self.space.allows([axis.values[k] for axis, k in zip(self.axes, row.tolist(), strict=True)])

    def _canonical(self, rows: Ints) -> Ints:
        """With inactive axes at the baseline."""
        rows = rows.copy()
        for child, parents in self.parents.items():
            codes = rows[:, parents] @ (1_000_003 ** np.arange(len(parents)))
            _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
            active = np.array(
                [self.is_active(child, *row) for row in rows[firsts][:, parents].tolist()], bool
            )
            rows[~active[which], child] = -1
        return np.where(rows < 0, self.baseline, rows)

    def _encode(self, configuration: Configuration) -> Ints:
        get = configuration.active.get
        return np.array(
            [axis.level(get(axis.parameter.name, axis.values[axis.baseline])) for axis in self.axes]
        )

    def _is_active(self, child: int, *levels: int) -> bool:
        """`levels` are those of its parents, and -1 for an inactive one."""
        values: list[Value | None] = list(self.space.default.assignment)
        for parent, level in zip(self.parents[child], levels, strict=True):
            values[parent] = None if level < 0 else self.axes[parent].values[level]
        return bool(self.space.conditions[self.axes[child].parameter.name].holds(values))


def row_keys(rows: Ints) -> Ints:
    """A number for each row. Different rows have different ones, but for a chance of 2⁻⁶⁴."""
    return np.asarray(rows @ np.cumprod(np.full(rows.shape[1], 0x2545F4914F6CDD1D)))


def distinct(rows: Ints) -> Ints:
    """In the order of their first appearance."""
    return rows[np.sort(np.unique(row_keys(rows), return_index=True)[1])]


def _is_ordered(values: Sequence[Value], *, declared: bool) -> bool:
    """Classic parameter files cannot declare an order, so a long sorted list of numbers counts as one."""
    if len(values) > 10 * _MOST_FEATURES:
        return False
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return declared
    is_code = all(abs(b - a) == 1 for a, b in pairwise(numbers))  # such as modes 0 to 4
    return declared or (len(values) > 3 and not is_code and sorted(numbers) in (numbers, numbers[::-1]))


@cache
def _smooth_basis(size: int, *, rough: bool) -> Floats:
    """The leading modes of a Matérn process, so that near values share their evidence.

    Listed values are `rough`: each may have an effect of its own, as powers of two often do.
    """
    positions = np.linspace(0, 1, size)
    apart = 3 * np.abs(np.subtract.outer(positions, positions))
    kernel = 2 * (1 + apart) * np.exp(-apart) + (0.3 if rough else 0.02) * np.eye(size)
    centring = np.eye(size) - 1 / size
    variances, modes = np.linalg.eigh(centring @ kernel @ centring)
    count = min(size - 1, 15 if rough else 5)
    return np.array((modes * np.sqrt(np.abs(variances)))[:, ::-1][:, :count])


@cache
def _contrasts(count: int) -> Floats:
    """Features under which every value has an independent effect; a random sketch for long lists."""
    if count > _MOST_FEATURES:
        return np.random.default_rng(count).normal(0, _MOST_FEATURES**-0.5, (count, _MOST_FEATURES))
    return np.array(np.linalg.eigh(np.eye(count) - 1 / count)[1][:, 1:])
