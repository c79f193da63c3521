"""What the chains ask of the model: configurations to try, moves in order, and how long a run should take."""

import math
import random
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from aparamils.runs.records import Instance
from aparamils.runs.tasks import Offload
from aparamils.scenario.scoring import Scorer
from aparamils.search.guided.axes import Axes, Floats, Ints
from aparamils.search.guided.evidence import Evidence, Run
from aparamils.search.guided.model import Model, Posterior
from aparamils.search.guided.surface import Surfaces
from aparamils.space.configuration import Configuration, Value
from aparamils.space.space import Space

_TEMPERATURE = 0.6
"""A session is too short to repay all the exploring that true Thompson draws, at 1, would do."""
_FREE_PARAMETERS = 40
_CAUTION = 0.3
"""Posterior deviations by which a value must beat the default's to enter the model's favourite."""
_REFIT_SHARE = 0.04
_SECONDS_PER_FIT = 2.0
_MOST_DRAWS = 48
_FIRST_FIT = 4


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """BLAS threads spin while they wait, which would take the targets' cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


class Advisor:
    def __init__(self, space: Space, scorer: Scorer, seed: str, offload: Offload) -> None:
        self._space = space
        self._axes = Axes(space)
        self._model = Model(self._axes)
        self._offload = offload
        self._random = random.Random(f"advisor {seed}")
        self._generator = np.random.default_rng(self._random.getrandbits(64))
        self._timed = scorer.timed
        self._fitted_at = 0
        self._fitting = False
        self._draws: list[Ints] = []
        self._favourites: dict[tuple[str, float], Configuration] = {}
        self._mean: Surfaces | None = None
        self.evidence = Evidence(self._axes, scorer)
        self.posterior: Posterior | None = None
        self.fits = 0
        self.reach = min(1.0, _FREE_PARAMETERS / len(space.parameters))
        """The share of parameters that one draw may change."""

    @property
    def is_stale(self) -> bool:
        return self.evidence.count - self._fitted_at >= self._runs_between_fits()

    async def refresh(self, *, force: bool = False) -> None:
        """Fit again when enough is new."""
        count = self.evidence.count
        if self._fitting or not (self.is_stale or (force and count > self._fitted_at)):
            return
        self._fitting, self._fitted_at = True, count
        try:
            self.posterior, self._mean = await self._offload(partial(self._fit, self.evidence.runs()))
        finally:
            self._fitting = False
        self._draws.clear()
        self._favourites.clear()
        self.fits += 1

    async def settle(self) -> None:
        """After many runs at once, the variances, weights and pairs of parameters take a few fits."""
        for _ in range(3):
            self._fitted_at = 0
            await self.refresh(force=True)

    def _runs_between_fits(self) -> int:
        """It depends on the runs' results and not on the clock, so that a search repeats."""
        evidence = self.evidence
        runs = _REFIT_SHARE * evidence.count
        if self._timed and evidence.seconds:
            # After quick runs a fit is dear, and the evidence may grow by more before the next.
            runs = max(runs, min(3 * runs, _SECONDS_PER_FIT * evidence.count / evidence.seconds))
        return int(max(_FIRST_FIT, len(self._axes.all) / 20, min(runs, 1000)))

    def _fit(self, runs: list[Run]) -> tuple[Posterior, Surfaces]:
        with _one_thread():
            posterior = self._model.fit(self.evidence.sample(runs))
            return posterior, Surfaces(self._axes, posterior, np.zeros(2), np.random.default_rng(0))

    def draw(self, centre: Configuration, temperature: float | None = None) -> Configuration:
        """The best configuration on a surface drawn from the posterior: a Thompson draw."""
        if self.posterior is None:
            return self._mutate(centre)
        if temperature is not None:
            return self._realise(centre, self._minimise(centre, np.array([temperature]))[:, 0])
        if not self._draws:
            count = min(4 + self._runs_between_fits(), _MOST_DRAWS)
            temperatures = self._generator.permutation(_TEMPERATURE * np.linspace(0.6, 1.4, count))
            self._draws = list(self._minimise(centre, temperatures).T)
        return self._realise(centre, self._draws.pop())

    def jump(self, centre: Configuration) -> Configuration:
        """Random new values for a few parameters that matter, whatever the model thinks of them."""
        if self.posterior is None:
            return self._mutate(centre)
        levels, axes = self._levels(centre), self._axes.all
        movable = [
            axis for axis in map(self._space.index.__getitem__, centre.active) if len(axes[axis].values) > 1
        ]
        weights = self.posterior.importance[movable] + 1e-9
        count = min(len(movable), self._random.choice([2, 2, 3]))
        for axis in (
            self._generator.choice(movable, count, replace=False, p=weights / weights.sum()) if count else ()
        ):
            size = len(axes[axis].values)
            levels[axis] = (levels[axis] + self._random.randrange(1, size)) % size
        return self._realise(centre, levels)

    def favourite(self, centre: Configuration, caution: float = 1.0) -> Configuration:
        """The configuration that the model expects to be best, with a multiple of the usual caution."""
        if self._mean is None:
            return centre
        if (key := (centre.id, caution)) not in self._favourites:
            free = np.ones((len(self._axes.all), 2), bool)
            with _one_thread():
                levels = self._mean.minimise(self._levels(centre), free, caution * _CAUTION)
            candidates = [self._realise(centre, column, exact=True) for column in levels.T]
            self._favourites[key] = min(candidates, key=self.expected)
        return self._favourites[key]

    def expected(self, configuration: Configuration) -> float:
        """The predicted response on an average instance."""
        return self._mean.value(self._levels(configuration), 0) if self._mean else 0.0

    def instance_effect(self, instance: Instance) -> tuple[float, float]:
        """What an instance adds to the response, and the variance of that."""
        posterior, number = self.posterior, self.evidence.instances.get(instance)
        if posterior is None:
            return 0.0, 1.0
        if number is None or number >= len(posterior.instance_effects):
            return 0.0, posterior.hardness**2
        return float(posterior.instance_effects[number]), float(posterior.instance_variances[number])

    def run_deviation(self, cost: float) -> float:
        """How much one run of a configuration with this cost varies, in the unit of costs."""
        if self.posterior is None:
            return abs(cost)
        return self.posterior.noise * (abs(cost) if self.evidence.logarithmic else self.posterior.unit)

    def moves(self, current: Configuration) -> Iterator[Configuration]:
        """The one-exchange neighbours, best first on one posterior draw."""
        if self.posterior is None:
            yield from self._space.neighbours(current, self._random)
            return
        with _one_thread():
            surfaces = Surfaces(self._axes, self.posterior, np.ones(1), self._generator)
        levels, offsets = self._levels(current), self._axes.offsets
        effects = np.full(offsets[-1], np.inf)
        for axis in map(self._space.index.__getitem__, current.active):
            effects[offsets[axis] : offsets[axis + 1]] = surfaces.exchange_effects(levels, axis, 0)
        effects[offsets[:-1] + levels] = np.inf
        order = np.argsort(effects, kind="stable")[: np.isfinite(effects).sum()]
        # Adjacent levels of a range are nearly the same move, so the parameters take turns.
        turns: dict[int, int] = {}
        ranked = []
        for position, axis in zip(
            order.tolist(), (np.searchsorted(offsets, order, "right") - 1).tolist(), strict=True
        ):
            turns[axis] = turns.get(axis, 0) + 1
            ranked.append((turns[axis] if self._axes.all[axis].is_range else 1, position, axis))
        for _, position, axis in sorted(ranked, key=lambda move: move[0]):
            moved = self._axes.all[axis]
            neighbour = self._space.replace(
                current, {moved.parameter.name: moved.values[position - offsets[axis]]}
            )
            if neighbour is not None:
                yield neighbour

    def importance(self) -> dict[str, float]:
        if self.posterior is None or not (total := self.posterior.importance.sum()):
            return {}
        shares = zip(self._space.index, (self.posterior.importance / total).round(3).tolist(), strict=True)
        return {name: share for name, share in sorted(shares, key=lambda item: -item[1]) if share >= 0.01}

    def _levels(self, configuration: Configuration) -> Ints:
        return self._axes.encode(configuration).astype(np.intp)

    def _minimise(self, centre: Configuration, temperatures: Floats) -> Ints:
        assert self.posterior is not None
        with _one_thread():
            surfaces = Surfaces(self._axes, self.posterior, temperatures, self._generator)
        free = self._generator.random((len(self._axes.all), len(temperatures))) < self.reach
        return surfaces.minimise(self._levels(centre), free)

    def _mutate(self, centre: Configuration) -> Configuration:
        moves = max(1, math.ceil(0.3 * self.reach * len(centre.active)))
        return self._space.wander(centre, moves, self._random)

    def _realise(self, centre: Configuration, levels: Ints, *, exact: bool = False) -> Configuration:
        """The configuration with these levels, or as many of them as the forbidden clauses allow."""
        changes: dict[str, Value] = {}
        for axis, level, value in zip(self._axes.all, levels.tolist(), centre.assignment, strict=True):
            if level != axis.level(value):
                changes[axis.parameter.name] = (
                    axis.values[level] if exact else axis.value_near(level, self._random)
                )
        if (whole := self._space.replace(centre, changes)) is not None:
            return whole
        assignment, index = list(centre.assignment), self._space.index
        for name in self._random.sample(list(changes), len(changes)):
            before, assignment[index[name]] = assignment[index[name]], changes[name]
            if not self._space.allows(assignment):
                assignment[index[name]] = before
        partial_move = self._space.configuration(assignment)
        # Tight clauses can wall a configuration in, and then only a fresh sample leads out.
        return partial_move if exact or partial_move != centre else self._space.sample(self._random)
