"""Problems with two outputs: "front/..." asks for their trade-off, and "bounded/..." bounds the second."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from aparamils.scenario import model

from .problems import landscape
from .references import kept, mutated, uniform

Point = Sequence[float]
_DRAWS, _MUTATIONS = 2000, 6000


def is_tradeoff(name: str) -> bool:
    return name.startswith(("front/", "bounded/"))


def hypervolume(points: Iterable[Point]) -> float:
    """The area that the points dominate, below (1, 1)."""
    area, ceiling = 0.0, 1.0
    for x, y in sorted(map(tuple, points)):
        if x < 1 and y < ceiling:
            area, ceiling = area + (1 - x) * (ceiling - y), y
    return area


def _scaled(name: str, points: Iterable[Point]) -> np.ndarray:
    """A learner's training times span orders of magnitude, so their logarithms are compared."""
    scaled = np.array(list(points), float)
    if name.startswith("yahpo/"):
        scaled[:, 1] = np.log(scaled[:, 1])
    return scaled


def _work_out(key: str) -> tuple[float, ...]:
    """From random configurations, and then by mutating those that no other dominates."""
    name, rng = key.removeprefix("outputs/"), Random(0)
    problem = landscape(name)
    space = problem.scenario.space
    draws = [uniform(space, rng) for _ in range(_DRAWS)]
    known = {each: tuple(problem.outputs(each.active)) for each in draws}
    random = np.array([known[each] for each in draws])
    bound, front = float(np.quantile(random[:, 1], 0.1)), list(known)
    for _ in range(_MUTATIONS // 50):
        ranked, front = sorted(set(front), key=lambda each: (known[each], each.id)), []
        for each in ranked:
            if not front or known[each][1] < known[front[-1]][1]:
                front.append(each)
        favoured = [front[0], front[-1], next(each for each in front if known[each][1] <= bound)]
        children = [mutated(space, each, rng) for each in rng.choices(front, k=26) + 8 * favoured]
        known.update((each, tuple(problem.outputs(each.active))) for each in children)
        front += children
    points = _scaled(name, known.values())
    ideal, typical = points.min(axis=0), np.median(_scaled(name, random), axis=0)
    best = min(cost for cost, second in known.values() if second <= bound)
    usual = np.median(random[random[:, 1] <= bound, 0])
    return *ideal, *typical, hypervolume((points - ideal) / (typical - ideal)), bound, best, usual


class Tradeoff:
    """Each output is scaled from 0, its best known value, to 1, its median over random configurations.

    The bound is what a tenth of random configurations meet.
    """

    def __init__(self, name: str) -> None:
        kind, self._name = name.split("/", 1)
        self.bounded = kind == "bounded"
        *corners, self._volume, self.bound, self._best, self._usual = kept(f"outputs/{self._name}", _work_out)
        self._ideal, self._typical = np.array(corners[:2]), np.array(corners[2:])

    def scenario(self) -> model.Scenario:
        wish = {"subject_to": (f"second <= {self.bound}",)} if self.bounded else {"versus": "second"}
        objective = model.Objective("quality", **wish)
        return replace(
            landscape(self._name).scenario, objective=objective, metrics={"second": model.Metric()}
        )

    def loss(self, points: Sequence[Point]) -> float:
        """The share of the best known hypervolume that the points miss. Under a bound, the regret of the
        best feasible one: 1 at the median cost of feasible random configurations, and 1 at most.
        """
        if self.bounded:
            cost = min((cost for cost, second in points if second <= self.bound), default=math.inf)
            return min(1.0, max(0.0, (cost - self._best) / (self._usual - self._best)))
        scaled = (_scaled(self._name, points) - self._ideal) / (self._typical - self._ideal)
        return 1 - hypervolume(scaled.tolist()) / self._volume
