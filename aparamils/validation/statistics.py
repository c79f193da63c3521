"""The paired test and the confidence interval behind a verdict."""

import math
import random
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

T = TypeVar("T")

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


def bootstrap_interval(
    groups: Sequence[Sequence[T]], statistic: Callable[[list[T]], float | None]
) -> tuple[float, float] | None:
    """A repeatable 95% percentile interval, from resampling whole groups.

    There is none for a single group, or if the statistic is undefined on some resample.
    """
    if len(groups) < 2:
        return None
    rng = random.Random(0)
    resamples = max(200, min(2000, 400_000 // sum(map(len, groups))))
    values = []
    for _ in range(resamples):
        value = statistic([item for group in rng.choices(groups, k=len(groups)) for item in group])
        if value is None:
            return None
        values.append(value)
    values.sort()
    tail = resamples // 40
    return values[tail], values[-1 - tail]
