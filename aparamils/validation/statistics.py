"""Wilcoxon's signed-rank test and Student's distribution, which would otherwise need SciPy."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

_LARGEST_EXACT = 60


class SignedRanks(NamedTuple):
    p_value: float
    direction: int
    """1 if the positive differences outrank the negative ones, -1 for the reverse, 0 for a draw."""


def wilcoxon(a: Sequence[float], b: Sequence[float]) -> float:
    """The two-sided p-value of Wilcoxon's signed-rank test on paired values, which may be infinite."""
    return signed_ranks([0.0 if x == y else x - y for x, y in zip(a, b, strict=True)]).p_value


def signed_ranks(differences: Sequence[float]) -> SignedRanks:
    """Zeros are dropped and ties share a rank. Exact for small samples, ties included."""
    ranks: list[int] = []  # doubled, so that shared ranks stay whole
    positive = 0
    for _, group in groupby(sorted(filter(None, differences), key=abs), key=abs):
        tied = list(group)
        rank = 2 * len(ranks) + len(tied) + 1
        ranks += [rank] * len(tied)
        positive += rank * sum(difference > 0 for difference in tied)
    negative = sum(ranks) - positive
    if positive == negative:
        return SignedRanks(1.0, 0)
    if len(ranks) <= _LARGEST_EXACT:
        p_value = min(1.0, 2 * _chance_of_at_most(min(positive, negative), ranks))
    else:
        p_value = math.erfc(abs(positive - negative) / math.sqrt(2 * sum(rank**2 for rank in ranks)))
    return SignedRanks(p_value, 1 if positive > negative else -1)


def _chance_of_at_most(total: int, ranks: list[int]) -> float:
    chances = [1.0] + [0.0] * total
    for rank in ranks:
        shifted = [0.0] * rank + chances
        chances = [(without + with_it) / 2 for without, with_it in zip(chances, shifted, strict=False)]
    return sum(chances)


def student_tail(t: float, freedom: int) -> float:
    """The chance that Student's t exceeds `t`, by the finite series for whole degrees of freedom."""
    angle = math.atan(t / math.sqrt(freedom))
    odd = freedom % 2
    total, term = 0.0, math.cos(angle) if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    inside = math.sin(angle) * total
    return max(0.0, (1 - (2 / math.pi * (angle + inside) if odd else inside)) / 2)


@cache
def student_quantile(tail: float, freedom: int) -> float:
    """The t that is exceeded with the chance `tail`, which is below a half."""
    low, high = 0.0, 1 / tail
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if student_tail(middle, freedom) > tail else (low, middle)
    return high
