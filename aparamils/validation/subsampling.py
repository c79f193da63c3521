"""A p-value and a confidence interval from one computation: the effect on random parts of the instances.

`infer` is Hartigan's method of subsample values. For a mean or a geometric mean it equals the paired
permutation test, because swapping the two costs on a subset reverses just that subset's part of the total.
`infer_quantile` is Rubin's Bayesian bootstrap, since half of a sample misplaces a quantile.

Where several tests are made, each gets a `share` of the significance level. Its p-value is divided by that
share and its interval widened to match, so that all of them are read against the one level.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aparamils.validation.findings import SIGNIFICANCE
from aparamils.validation.statistics import student_quantile

Floats = NDArray[np.float64]

_MOST_ENUMERATED = 12
_SUBSETS = 2**_MOST_ENUMERATED - 1
_CELLS_AT_ONCE = 1_000_000
# The test is exact for configurations that behave alike. Equally good ones that differ in spread fool it
# more often, so p-values are raised by this factor, and intervals widened to match.
_ALLOWANCE = 1.25
_NORMAL_FREEDOM = 200


class Inference(NamedTuple):
    estimate: float
    p_value: float
    """Two-sided, against an effect of zero."""
    interval: tuple[float, float] | None
    """It excludes zero exactly if `p_value` is significant."""


def fewest_units(level: float = 0.5, share: float = 1.0) -> int:
    """With fewer, it is too likely that all lie below the quantile at `level`, or all favour one side."""
    return math.ceil(math.log(share * SIGNIFICANCE / (2 * _ALLOWANCE**2)) / math.log(level))


def infer(
    effect: Callable[[Floats], Floats],
    units: Sequence[int],
    *,
    open_ended: bool = False,
    caution: float = 1.0,
    supposed: int = 0,
    share: float = 1.0,
) -> Inference:
    """`units` numbers each pair's instance from 0. `effect` takes rows of 0 and 1 that select pairs.

    An `open_ended` effect is a mean difference, which one unseen instance can multiply. `caution` raises
    the p-value further, as far as that leaves an interval. The last `supposed` pairs were not observed: they
    count in the subsets, and not in the estimate.
    """
    columns = np.asarray(units)
    subsets = _subsets(int(columns.max()) + 1)
    with np.errstate(all="ignore"):
        estimate = float(effect((np.arange(len(columns)) < len(columns) - supposed)[None].astype(float))[0])
        effects = np.concatenate(
            [effect(subsets[rows][:, columns].astype(float)) for rows in _blocks(subsets, columns)]
        )
    p_value, bounds = _conclude(estimate, effects[None], caution, share)
    if bounds is None or not np.isfinite(effects).all():
        return Inference(estimate, p_value, None)
    factor = _widening(subsets, effects)

    def widened(bound: float) -> float:
        linear = estimate + (bound - estimate) * factor
        if p_value >= SIGNIFICANCE:
            return linear
        # The sign is established, so the nearer bound may approach zero but never cross it.
        ratio = bound / estimate
        with np.errstate(all="ignore"):
            if ratio < 1:
                return float(estimate * max(np.power(ratio, factor), ratio / 10))
            return float(estimate * np.power(ratio, factor + 1)) if open_ended else linear

    low, high = (float(f"{widened(bound):.13g}") for bound in bounds)  # without rounding noise
    return Inference(estimate, p_value, (low, high) if math.isfinite(low) and math.isfinite(high) else None)


def infer_quantile(
    effect: Callable[[Floats, Floats], Floats], units: Sequence[int], level: float, *, share: float = 1.0
) -> Inference:
    """`effect` takes rows of weights for the pairs, and levels of the quantile with a column for each row.

    One more weight stands for the instances that the sample lacks, once below all others and once above.
    Where the quantile falls among those it is unknown, which counts against any claim. For two
    configurations that rank the instances alike, this is the exact interval from order statistics.
    """
    columns = np.asarray(units)
    size, parts = int(columns.max()) + 1, []
    with np.errstate(all="ignore"):
        estimate = float(effect(np.ones((1, len(columns))), np.array([level]))[0])
        if size < fewest_units(level, share):
            return Inference(estimate, 1.0, None)
        draws = _exponentials(size + 1)
        for rows in _blocks(draws, columns):
            weights = draws[rows][:, columns].astype(float)
            unseen = draws[rows, size] * (len(columns) / size) / weights.sum(axis=1)
            levels = np.array([level * (1 + unseen) - unseen, level * (1 + unseen)])
            parts.append(
                np.where((levels < 0) | (levels > 1), np.nan, effect(weights, np.minimum(levels, 1)))
            )
    return Inference(estimate, *_conclude(estimate, np.concatenate(parts, axis=1), 1.0, share))


def _conclude(
    estimate: float, effects: Floats, caution: float, share: float
) -> tuple[float, tuple[float, float] | None]:
    """The p-value and the interval that hold for every row of `effects`, in which NaN is unknown."""
    size = effects.shape[1]
    with np.errstate(all="ignore"):
        against = int(np.count_nonzero(~(effects * np.sign(estimate) > 0), axis=1).max())
    least_p = 2 * _ALLOWANCE / (size + 1) / share
    least_p *= max(1.0, min(caution, 0.99 * SIGNIFICANCE / least_p))
    p_value = min(1.0, least_p * (1 + against))
    rank = int(np.count_nonzero(least_p * np.arange(1, size) < SIGNIFICANCE))
    if not rank or not math.isfinite(estimate):
        return p_value, None
    low = float(np.sort(np.where(np.isnan(effects), -np.inf, effects))[:, rank - 1].min())
    high = float(np.sort(np.where(np.isnan(effects), np.inf, effects))[:, -rank].max())
    is_finite = math.isfinite(low) and math.isfinite(high)
    return p_value, (min(low, estimate), max(high, estimate)) if is_finite else None


def _blocks(rows: NDArray[np.generic], columns: NDArray[np.generic]) -> list[slice]:
    step = max(1, _CELLS_AT_ONCE // len(columns))
    return [slice(start, start + step) for start in range(0, len(rows), step)]


@lru_cache(maxsize=12)
def _subsets(size: int) -> NDArray[np.bool_]:
    """Every subset but the empty one, or of many units a repeatable random choice."""
    if size <= _MOST_ENUMERATED:
        return ((np.arange(1, 2**size)[:, None] >> np.arange(size)) & 1).astype(bool)
    chosen = np.random.default_rng(0).integers(0, 2, (_SUBSETS, size), dtype=bool)
    return chosen[chosen.any(axis=1)]  # type: ignore[no-any-return,unused-ignore]


@lru_cache(maxsize=2)
def _exponentials(size: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_exponential((_SUBSETS, size), dtype=np.float32)


def _widening(subsets: NDArray[np.bool_], effects: Floats) -> float:
    """Student's correction, with as many degrees of freedom as there are units that carry the variance."""
    scaled = effects / (np.abs(effects).max() or 1.0)
    influence = np.einsum("su,s->u", subsets, scaled - scaled.mean())
    squares = (influence - influence.mean()) ** 2
    if not (squares**2).sum():
        return 1.0
    freedom = max(1, min(int(squares.sum() ** 2 / (squares**2).sum()), len(squares) - 1, _NORMAL_FREEDOM))
    tail = SIGNIFICANCE / 2
    return student_quantile(tail, freedom) / student_quantile(tail, _NORMAL_FREEDOM)
