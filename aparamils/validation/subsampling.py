"""A p-value and a confidence interval from one computation: the effect on random subsets of the instances.

This is Hartigan's method of subsample values. For a mean or a geometric mean it equals the paired
permutation test, because swapping the two costs on a subset reverses just that subset's part of the total.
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


def infer(
    effect: Callable[[Floats], Floats],
    units: Sequence[int],
    *,
    open_ended: bool = False,
    caution: float = 1.0,
) -> Inference:
    """`units` numbers each pair's instance from 0. `effect` takes rows of 0 and 1 that select pairs.

    An `open_ended` effect is a mean difference, which one unseen instance can multiply. `caution` raises
    the p-value further, as far as that leaves an interval.
    """
    columns = np.asarray(units)
    subsets = _subsets(int(columns.max()) + 1)
    blocks = np.array_split(subsets, math.ceil(len(subsets) * len(columns) / _CELLS_AT_ONCE))
    with np.errstate(all="ignore"):
        estimate = float(effect(np.ones((1, len(columns))))[0])
        effects = np.concatenate([effect(block[:, columns].astype(float)) for block in blocks if len(block)])
        against = np.count_nonzero(~(effects * np.sign(estimate) > 0))
    least_p = 2 * _ALLOWANCE / (len(effects) + 1)
    least_p *= max(1.0, min(caution, 0.99 * SIGNIFICANCE / least_p))
    p_value = min(1.0, least_p * (1 + int(against)))
    rank = int(np.count_nonzero(least_p * np.arange(1, len(effects)) < SIGNIFICANCE))
    if not rank or not np.isfinite(effects).all() or not math.isfinite(estimate):
        return Inference(estimate, p_value, None)
    ordered = np.sort(effects)
    low, high = min(float(ordered[rank - 1]), estimate), max(float(ordered[-rank]), estimate)
    factor = _widening(subsets, effects)

    def widened(bound: float) -> float:
        linear = estimate + (bound - estimate) * factor
        if p_value >= SIGNIFICANCE:
            return linear
        # The sign is established, so the nearer bound may approach zero but never cross it.
        ratio = bound / estimate
        if ratio < 1:
            return float(estimate * max(ratio**factor, ratio / 10))
        return float(estimate * ratio ** (factor + 1)) if open_ended else linear

    interval = float(f"{widened(low):.13g}"), float(f"{widened(high):.13g}")  # without rounding noise
    return Inference(estimate, p_value, interval if all(map(math.isfinite, interval)) else None)


@lru_cache(maxsize=4)
def _subsets(size: int) -> NDArray[np.bool_]:
    """Every subset but the empty one, or of many units a repeatable random choice."""
    if size <= _MOST_ENUMERATED:
        return ((np.arange(1, 2**size)[:, None] >> np.arange(size)) & 1).astype(bool)
    chosen = np.random.default_rng(0).integers(0, 2, (_SUBSETS, size), dtype=bool)
    return chosen[chosen.any(axis=1)]  # type: ignore[no-any-return,unused-ignore]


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
