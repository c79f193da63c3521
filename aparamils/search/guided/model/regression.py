"""Bayesian linear regression with censored responses, skewed noise and one random effect per instance.

A mean of times is decided by its slow runs, and a lucky run can be very much faster than usual. So the
noise is skewed like the logarithm of a gamma variable, and the model tracks the mean, not the median.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aparamils.search.guided.arrays import Bools, Floats, Ints

_SKEW = 0.8
_TAIL_SLOPE = 2.0
"""Beyond one deviation a run's influence grows only linearly, so that one timeout cannot upset a fit."""
_FARTHEST_BOUND = 4.0


class Working(NamedTuple):
    """Runs as a Gaussian model would see them, as in iteratively reweighted least squares."""

    residual: Floats
    weight: Floats
    square: Floats
    """Its mean is one if the deviation is right."""


class Fit(NamedTuple):
    mean: Floats
    root: Floats
    """A square root of the weights' covariance."""
    effects: Floats
    """Of the instances."""
    effect_variances: Floats


def regress(
    features: Floats, y: Floats, precisions: Floats, instance: Ints, priors: Floats, spread: float
) -> Fit:
    """Rows are sorted by instance. `priors` are the weights' variances, and `spread` the effects'."""
    # Integrating the instance effects out keeps the system small, however many instances there are.
    seen, starts = np.unique(instance, return_index=True)
    scaled = features * np.sqrt(precisions)[:, None]
    totals = np.add.reduceat(features * precisions[:, None], starts)
    variances = 1 / (np.add.reduceat(precisions, starts) + 1 / spread)
    y_totals = np.add.reduceat(precisions * y, starts)
    gram = scaled.T @ scaled
    gram[np.diag_indices_from(gram)] += 1 / priors + 1e-12 * gram.diagonal()  # the last against rounding
    root = triangular_inverse(np.linalg.cholesky(gram - (totals.T * variances) @ totals)).T
    mean = root @ (root.T @ (features.T @ (precisions * y) - totals.T @ (variances * y_totals)))
    effects, effect_variances = np.zeros(seen[-1] + 1), np.full(seen[-1] + 1, spread)
    effects[seen], effect_variances[seen] = variances * (y_totals - totals @ mean), variances
    return Fit(mean, root, effects, effect_variances)


def linearise(z: Floats, censored: Bools, *, skewed: bool = True) -> Working:
    """`z` are residuals in deviations. A censored run only says that its residual exceeds `z`."""
    score, weight = z, np.ones_like(z)
    if skewed:
        score = _score(z)
        # The larger of the score's slope and its secant keeps a Newton step from overshooting.
        secant = np.divide(score, z, out=weight, where=np.abs(z) > 1e-9)
        weight = np.maximum(secant, np.minimum(np.exp(_SKEW * np.minimum(z, 1.0)), _TAIL_SLOPE))
    bound = np.clip(z, -_FARTHEST_BOUND, _FARTHEST_BOUND)
    hazard = np.interp(bound, _GRID[:-1], _HAZARDS)
    excess = hazard - _score(bound)
    return Working(
        np.where(censored, np.maximum(z, 1 / excess), score / weight),
        np.where(censored, hazard * excess, weight),
        np.where(censored, 1 + bound * hazard, np.minimum(z * score, 25.0)),
    )


def survival(z: Floats) -> Floats:
    """The chance that a residual exceeds `z` deviations."""
    return np.asarray(np.exp(-np.interp(z, _GRID[:-1], np.cumsum(_HAZARDS) * (_GRID[1] - _GRID[0]))))


def triangular_inverse(lower: NDArray[Any]) -> Floats:
    """Of a triangular matrix, by blocks, which takes a fraction of the time of numpy's general inverse."""
    if (half := len(lower) // 2) < 24:
        return np.asarray(np.linalg.inv(lower))
    inverse = np.zeros_like(lower)
    inverse[:half, :half], inverse[half:, half:] = (
        triangular_inverse(lower[:half, :half]),
        triangular_inverse(lower[half:, half:]),
    )
    inverse[half:, :half] = -inverse[half:, half:] @ lower[half:, :half] @ inverse[:half, :half]
    return inverse


def _score(z: Floats) -> Floats:
    """The slope of the negative log density."""
    return np.array(np.expm1(_SKEW * np.minimum(z, 1.0)) / _SKEW + _TAIL_SLOPE * np.maximum(z - 1, 0.0))


def _hazard_rates(grid: Floats) -> Floats:
    def areas(heights: Floats) -> Floats:
        return np.append(0.0, np.cumsum((heights[1:] + heights[:-1]) / 2 * (grid[1] - grid[0])))

    density = np.exp(-areas(_score(grid)))
    return density[:-1] / areas(density[::-1])[:0:-1]


_GRID = np.linspace(-_FARTHEST_BOUND, 2 * _FARTHEST_BOUND, 4801)
_HAZARDS = _hazard_rates(_GRID)
