"""How the model sees a space: each parameter is a few levels, and each level a row of features."""

import random
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aparamils.space.configuration import Configuration, Value
from aparamils.space.parameter import Parameter, Range
from aparamils.space.space import Space

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

_ORDERED_LEVELS = 15
_ORDERED_FEATURES = 5
_LENGTH_SCALE = 0.6
_MOST_FEATURES = 48
_MOST_EXPANSIONS = 3000


class Axis:
    """One parameter. The default's features are zero, and so are those of an inactive parameter."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self.is_range = isinstance(parameter, Range)
        self._positions: list[float] = []
        self._levels: dict[Value, int] = {}
        self.values: Sequence[Value]
        if isinstance(parameter, Range):
            self.values = _range_levels(parameter)
            self._positions = [parameter.to_unit(value) for value in self.values]
        else:
            self.values = parameter.values
            if _is_ordered(parameter.values, declared=parameter.ordered):
                self._positions = np.linspace(0, 1, len(self.values)).tolist()
        self._levels = {value: level for level, value in enumerate(self.values)}
        self.default = self._levels[parameter.default]
        if len(self._positions) > 2:
            exact = isinstance(parameter, Range) or parameter.ordered
            basis = _smooth_basis(tuple(self._positions), 0.0 if exact else 0.3)
            self.distance = np.minimum(
                1.0, 2 * np.abs(np.array(self._positions) - self._positions[self.default])
            )
        else:
            basis = _unordered_basis(len(self.values))
            self.distance = (np.arange(len(self.values)) != self.default).astype(float)
        self.basis: Floats = basis - basis[self.default]

    def level(self, value: Any) -> int:
        level = self._levels.get(value)
        if level is None:
            assert isinstance(self.parameter, Range)
            position, positions = self.parameter.to_unit(value), self._positions
            above = min(max(bisect_left(positions, position), 1), len(positions) - 1)
            level = above - (position - positions[above - 1] < positions[above] - position)
        return level

    def value_near(self, level: int, rng: random.Random) -> Value:
        """Any value of a level's cell. Bounds and the default stay exact, since they are often special."""
        if not isinstance(self.parameter, Range) or level in (0, self.default, len(self.values) - 1):
            return self.values[level]
        below, here, above = self._positions[level - 1 : level + 2]
        return self.parameter.from_unit(rng.uniform((below + here) / 2, (here + above) / 2))


class Axes:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.all = [Axis(parameter) for parameter in space.parameters]
        self.defaults: Ints = np.array([axis.default for axis in self.all], dtype=np.intp)
        self.offsets: Ints = np.cumsum([0, *(len(axis.values) for axis in self.all)])
        """Where each axis starts in an array that lists all levels of all axes."""
        self.distances: Floats = np.concatenate([axis.distance for axis in self.all])
        self.encode = lru_cache(maxsize=256)(self._encode)
        """A configuration's levels. The array is shared, and must not be changed."""
        self.unlocks = self._find_unlocks()
        """(parent, child, which of the parent's levels activate the child), deepest children first."""

    def _encode(self, configuration: Configuration) -> NDArray[np.int32]:
        levels, index = self.defaults.astype(np.int32), self.space.index
        for name, value in configuration.active.items():
            levels[index[name]] = self.all[index[name]].level(value)
        return levels

    def _find_unlocks(self) -> list[tuple[int, int, Floats]]:
        """Walk outwards from the default, and see what each level of each parent switches on."""
        space = self.space
        children: dict[str, list[str]] = {}
        for parameter in space.parameters:
            for parent in sorted(space.parents(parameter.name)):
                children.setdefault(parent, []).append(parameter.name)
        queue = [(name, space.default.assignment) for name in space.default.active if name in children]
        queued, unlocks, expansions = {name for name, _ in queue}, [], 0
        for name, witness in queue:
            position = space.index[name]
            values = self.all[position].values
            if (expansions := expansions + len(values)) > _MOST_EXPANSIONS:
                break
            trials = [space.configuration((*witness[:position], v, *witness[position + 1 :])) for v in values]
            for child in children[name]:
                active = [child in trial.active for trial in trials]
                if any(active):
                    unlocks.append((position, space.index[child], np.array(active, dtype=float)))
                    if child in children and child not in queued:
                        queued.add(child)
                        queue.append((child, trials[active.index(True)].assignment))
        return unlocks[::-1]


def _range_levels(parameter: Range) -> list[Value]:
    if parameter.integer and parameter.high - parameter.low < _ORDERED_LEVELS:
        return list(range(int(parameter.low), int(parameter.high) + 1))
    steps, at_default = _ORDERED_LEVELS - 1, parameter.to_unit(parameter.default)
    inner = (k / steps for k in range(1, steps) if abs(k / steps - at_default) > 0.5 / steps)
    return sorted({parameter.default, *map(parameter.from_unit, (0.0, 1.0, *inner))})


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
def _smooth_basis(positions: tuple[float, ...], roughness: float) -> Floats:
    """The leading modes of a Matérn process over the levels, so that near values share their evidence."""
    apart = np.sqrt(3) * np.abs(np.subtract.outer(positions, positions)) / _LENGTH_SCALE
    kernel = 2 * (1 + apart) * np.exp(-apart) + (0.02 + roughness) * np.eye(len(positions))
    centring = np.eye(len(positions)) - 1 / len(positions)
    variances, modes = np.linalg.eigh(centring @ kernel @ centring)
    count = min(len(positions) - 1, _ORDERED_FEATURES + (3 if roughness else 0))
    return np.array((modes * np.sqrt(np.abs(variances)))[:, ::-1][:, :count])


@cache
def _unordered_basis(count: int) -> Floats:
    """Contrasts under which every value has an independent effect; a random sketch for long lists."""
    if count > _MOST_FEATURES:
        return np.random.default_rng(count).normal(0, _MOST_FEATURES**-0.5, (count, _MOST_FEATURES))
    return np.array(np.linalg.eigh(np.eye(count) - 1 / count)[1][:, 1:])
