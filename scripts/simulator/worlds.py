"""Small generated worlds that mislead a search, and whose best configuration is known exactly.

There are two families of instances, easy and hard, which want different values. Some values are traps: they
are fast, but fail on a few instances. A kind of world adds one more hazard to that, or none.
"""

import math
import random
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from aparamils.runs.records import Instance
from aparamils.space.configuration import Value
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space
from simulator.landscape import luck, simulated_scenario

Kind = Literal["families", "timeouts", "crashes", "wrong", "unsolved"]
"""
timeouts: the traps time out on a few seeds, of any instance.
crashes: the traps crash, and so do two further values on every instance.
wrong: the traps are faster still, and give wrong answers.
unsolved: nothing is solved until two parameters both have one particular value.
"""
CUTOFF = 10.0
PENALTY = 10 * CUTOFF
_RARE = 0.04  # the share of seeds on which a trap of the kind "timeouts" fails
_NORMAL = NormalDist()
_QUANTILES = np.array([_NORMAL.inv_cdf((k + 0.5) / 40) for k in range(40)])


class World:
    """The true cost is PAR10 on the training instances, so an error is the search's own, not over-tuning."""

    def __init__(self, kind: Kind, seed: int) -> None:
        rng = random.Random(f"{kind} {seed}")
        self._kind = kind
        sizes = [rng.randint(3, 5) for _ in range(rng.randint(3, 5))]
        count = rng.choice([10, 20, 40])
        self._noise = 0.3 if kind == "timeouts" else rng.choice([0.0, 0.0, 0.3])
        space = compile_space(Choice(f"p{k}", tuple(range(size)), 0) for k, size in enumerate(sizes))
        self.scenario = simulated_scenario(space, count, cutoff=CUTOFF, deterministic=not self._noise)

        hard = np.zeros(count, int)
        hard[rng.sample(range(count), round(count * rng.uniform(0.3, 0.6)))] = 1
        medians = rng.uniform(0.05, 0.3), rng.uniform(2.5, 5)
        self._base = np.array([math.log(medians[family]) + rng.gauss(0, 0.3) for family in hard])
        # Each of these is indexed by parameter, value and instance.
        self._effects = [
            np.array([[0, 0], *([rng.gauss(0.1, 0.6), rng.gauss(0.1, 0.4)] for _ in range(1, size))])[:, hard]
            for size in sizes
        ]
        self._fails = [np.zeros((size, count), bool) for size in sizes]
        others = [(k, value) for k, size in enumerate(sizes) for value in range(1, size)]
        rng.shuffle(others)
        for k, value in others[: 0 if kind == "unsolved" else rng.randint(1, 3)]:
            self._effects[k][value] -= 0.8 if kind == "wrong" else 0.5
            failing = (
                range(count) if kind == "timeouts" else rng.sample(range(count), rng.randint(1, count // 5))
            )
            self._fails[k][value, list(failing)] = True
        if kind == "crashes":
            for k, value in others[-2:]:
                self._fails[k][value] = True
        if kind == "unsolved":
            for k in rng.sample(range(len(sizes)), 2):
                self._fails[k][np.arange(sizes[k]) != rng.randrange(1, sizes[k])] = True

    def outcome(self, values: Mapping[str, Value], instance: Instance, seed: int) -> tuple[float, None]:
        levels, k = _levels(values), int(instance.name)
        exponents, fails = self._profile(levels)
        if fails[k] and self._kind != "wrong":
            if self._kind == "crashes":
                return math.nan, None
            if self._kind != "timeouts" or luck("rare", levels, k, seed) < _RARE:
                return math.inf, None
        return math.exp(exponents[k] + self._noise * _NORMAL.inv_cdf(luck(levels, k, seed))), None

    def answer(self, values: Mapping[str, Value], instance: Instance, seed: int) -> str:
        if self._kind != "wrong":
            return ""
        return "wrong" if self._profile(_levels(values))[1][int(instance.name)] else "right"

    def true_cost(self, values: Mapping[str, Value]) -> float:
        return self._cost(_levels(values))

    @cached_property
    def best(self) -> float:
        return min(map(self._cost, product(*(range(len(table)) for table in self._effects))))

    def _profile(self, levels: tuple[int, ...]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """By instance, the log of the median runtime and whether a trap lies there."""
        exponents, fails = self._base.copy(), np.zeros(len(self._base), bool)
        for level, effects, failing in zip(levels, self._effects, self._fails, strict=True):
            exponents += effects[level]
            fails |= failing[level]
        return exponents, fails

    def _cost(self, levels: tuple[int, ...]) -> float:
        exponents, fails = self._profile(levels)
        if self._kind == "wrong" and fails.any():
            return PENALTY
        times = np.exp(exponents[:, None] + (self._noise * _QUANTILES if self._noise else 0))
        costs = np.where(times <= CUTOFF, times, PENALTY).mean(axis=1)
        chance = fails * (_RARE if self._kind == "timeouts" else 1.0)
        return float((chance * PENALTY + (1 - chance) * costs).mean())


def _levels(values: Mapping[str, Value]) -> tuple[int, ...]:
    return tuple(map(int, values.values()))
