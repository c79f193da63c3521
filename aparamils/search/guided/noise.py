"""How one run's response scatters around the model's prediction.

A mean of times is decided by its slow runs, and a lucky run can be very much faster than usual. So the
distribution is skewed, like the logarithm of a gamma variable: a fast run pulls the prediction down by
a bounded amount, and a slow run pulls it up hard. The model then tracks the mean time, not the median.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aparamils.search.guided.axes import Floats

_SKEW = 0.8
_TAIL_SLOPE = 2.0
"""Beyond one deviation the pull grows only linearly, so that one timeout cannot upset a whole fit."""
_FARTHEST_BOUND = 4.0


class Pull(NamedTuple):
    """Runs as a Gaussian model would see them, in deviations from their predictions."""

    residual: Floats
    information: Floats
    square: Floats
    """Its mean is one if the deviation is right."""


def _score(z: Floats) -> Floats:
    """The slope of the negative log density."""
    return np.array(np.expm1(_SKEW * np.minimum(z, 1.0)) / _SKEW + _TAIL_SLOPE * np.maximum(z - 1, 0.0))


def _hazards(grid: Floats) -> Floats:
    def areas(heights: Floats) -> Floats:
        return np.append(0.0, np.cumsum((heights[1:] + heights[:-1]) / 2 * np.abs(grid[1] - grid[0])))

    density = np.exp(-areas(_score(grid)))
    return density[:-1] / areas(density[::-1])[:0:-1]


_GRID = np.linspace(-_FARTHEST_BOUND, 2 * _FARTHEST_BOUND, 4801)
_HAZARDS = _hazards(_GRID)


def pull(z: Floats, censored: NDArray[np.bool_]) -> Pull:
    """A censored run only says that the residual exceeds `z`, so it counts little where that is likely."""
    score = _score(z)
    # The larger of the score's slope and its secant keeps a Newton step from overshooting.
    secant = np.divide(score, z, out=np.ones_like(z), where=np.abs(z) > 1e-9)
    weight = np.maximum(secant, np.minimum(np.exp(_SKEW * np.minimum(z, 1.0)), _TAIL_SLOPE))
    bound = np.clip(z, -_FARTHEST_BOUND, _FARTHEST_BOUND)
    hazard = np.interp(bound, _GRID[:-1], _HAZARDS)
    excess = hazard - _score(bound)
    return Pull(
        np.where(censored, np.maximum(z, 1 / excess), score / weight),
        np.where(censored, hazard * excess, weight),
        np.where(censored, 1 + bound * hazard, np.minimum(z * score, 25.0)),
    )
