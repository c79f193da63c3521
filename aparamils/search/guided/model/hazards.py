"""Which values make runs fail or hang. One timeout in 25 runs hardly moves a regression, yet rules a PAR10.

The model is a noisy-or: any value of a run, its instance, or bad luck may be the cause. Few values are to
blame, so causes are added one at a time, each shared among the suspects by their posterior probability, as
in the sum of single effects (Wang, Sarkar, Carbonetto and Stephens, 2020).
"""

import numpy as np

from aparamils.search.guided.arrays import TINY, Bools, Floats, Ints
from aparamils.search.guided.model.encoding import Encoding

_RATES = np.array([0.01, 0.04, 0.15, 0.5, 0.97])
"""The chances of failure that a cause may bring, all equally likely at first."""
_MOST_CAUSES, _BINS = 12, 6


def failure_chances(
    encoding: Encoding, levels: Ints, instance: Ints, failed: Bools, expected: Floats, prior: float
) -> tuple[Floats, Floats]:
    """For every level of every axis, the probability that it is a cause, and how often it then fails a run.

    `expected` is each run's chance of failing without such a cause, and `prior` the odds that a value is one.
    """
    size = len(encoding.distances)
    if not failed.any():
        return np.zeros(size), np.zeros(size)
    widths = np.repeat(np.where(encoding.ordered, -(-encoding.sizes // _BINS), 1), encoding.sizes)
    bins = np.arange(size) - (np.arange(size) - np.repeat(encoding.offsets, encoding.sizes)) % widths
    causes = np.column_stack(
        [bins[levels + encoding.offsets], np.full(len(levels), size), size + 1 + instance]
    )
    suspects, count = causes[failed], causes.max() + 1
    survivals = np.bincount(causes[~failed].ravel(), minlength=count)
    odds = np.where(np.bincount(suspects.ravel(), minlength=count), 1 / 2 / (1 + instance.max()), 0)
    odds[:size] = np.sign(odds[:size]) * min(prior, 1 / len(encoding.axes))
    odds[bins[encoding.baseline + encoding.offsets]] /= 4  # the baseline has been in use
    odds[size] = 1
    suspicions, chances, explained = np.zeros(count), np.zeros(count), expected[failed]
    for _ in range(_MOST_CAUSES):
        ratios = np.repeat(np.log1p(np.outer(_RATES, 1 / explained - 1)), suspects.shape[1], axis=1)
        evidence = np.array([np.bincount(suspects.ravel(), each, count) for each in ratios])
        evidence += np.outer(np.log1p(-_RATES), survivals)
        top = max(0, evidence.max())
        weights = np.exp(evidence - top) * odds / len(_RATES)
        weights /= weights.sum() + np.exp(-top)
        added, shares = _RATES @ weights, weights.sum(axis=0)
        chances += added * (1 - chances)
        suspicions += shares * (1 - suspicions)
        explained = 1 - (1 - explained) * np.prod(1 - added[suspects], axis=1)
        odds = odds * (1 - shares)
        if shares.sum() < 1 / 2:
            break
    return suspicions[bins], np.minimum(chances[bins] / (suspicions[bins] + TINY), _RATES[-1])
