"""Surfaces drawn from the posterior, and the configurations that they favour."""

import numpy as np
from numpy.typing import NDArray

from aparamils.search.guided.axes import Axes, Floats, Ints
from aparamils.search.guided.model import Posterior, effect_table

_SWEEPS = 2
_CRASH_WEIGHT = 2.0


class Surfaces:
    """Several draws at once, one to a column, which spreads numpy's cost per call over them."""

    def __init__(
        self, axes: Axes, posterior: Posterior, temperatures: Floats, rng: np.random.Generator
    ) -> None:
        """A temperature of 1 gives a Thompson draw, and 0 the posterior mean."""
        self._axes = axes
        self._count = count = len(temperatures)
        noise = rng.standard_normal((len(posterior.mean), count)) * temperatures
        weights = posterior.mean[:, None] + posterior.root @ noise
        self.intercept: Floats = weights[0]
        self._main: list[Floats] = []
        for index, axis in enumerate(axes.all):
            if span := posterior.terms.get((index,)):
                own = weights[span]
            else:
                own = (
                    rng.standard_normal((axis.basis.shape[1], count))
                    * posterior.idle_deviation
                    * temperatures
                )
            self._main.append(axis.basis @ own + axis.distance[:, None] * weights[1])
        self._risks = np.split(_CRASH_WEIGHT * posterior.hazards[:, None], axes.offsets[1:-1])
        self._posterior = posterior
        self._partners: dict[int, list[tuple[int, Floats]]] = {}
        for term, span in posterior.terms.items():
            if len(term) == 2:
                table = effect_table(axes, term, weights[span])
                self._partners.setdefault(term[0], []).append((term[1], table))
                self._partners.setdefault(term[1], []).append((term[0], table.transpose(1, 0, 2)))

    def minimise(self, centre: Ints, free: NDArray[np.bool_], caution: float = 0.0) -> Ints:
        """Each draw's best levels (axes by draws), by coordinate descent on the `free` axes from `centre`.

        With `caution`, a level must beat the default by that many posterior deviations.
        """
        columns = np.arange(self._count)
        tables = [main + risk for main, risk in zip(self._main, self._risks, strict=True)]
        for axis, *others in self._posterior.terms if caution else ():
            if not others:
                spread = self._axes.all[axis].basis @ self._posterior.root[self._posterior.terms[(axis,)]]
                tables[axis] += caution * np.linalg.norm(spread, axis=1, keepdims=True)
        for parent, child, active in self._axes.unlocks:
            # A parent's level is worth what its children can make of it.
            gain = np.where(free[child], tables[child].min(axis=0), tables[child][centre[child]])
            tables[parent] = tables[parent] + active[:, None] * gain
        levels = np.where(free, np.array([table.argmin(axis=0) for table in tables]), centre[:, None])
        coupled = list(self._partners)
        # Half of the draws start from the centre, whose basin the best single levels may miss.
        levels[coupled, ::2] = centre[coupled, None]
        for axis in coupled * _SWEEPS:
            total = tables[axis] + sum(
                table[:, levels[other], columns] for other, table in self._partners[axis]
            )
            levels[axis] = np.where(free[axis], total.argmin(axis=0), centre[axis])
        return levels

    def exchange_effects(self, levels: Ints, axis: int, draw: int) -> Floats:
        """What moving one axis to each of its levels changes."""
        effects = self._main[axis][:, draw] + self._risks[axis][:, 0]
        for other, table in self._partners.get(axis, ()):
            effects = effects + table[:, levels[other], draw]
        return np.array(effects - effects[levels[axis]])

    def value(self, levels: Ints, draw: int) -> float:
        changed = np.flatnonzero(levels != self._axes.defaults).tolist()
        total = self.intercept[draw] + sum(self._main[axis][levels[axis], draw] for axis in changed)
        for axis in changed:
            for other, table in self._partners.get(axis, ()):
                total += table[levels[axis], levels[other], draw] / 2
        return float(total)
