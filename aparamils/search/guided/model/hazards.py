"""Which values make a run fail. A crash or a wrong answer says nothing about speed, so it is kept apart."""

import numpy as np

from aparamils.search.guided.model.encoding import TINY, Bools, Encoding, Floats, Ints

_ROUNDS = 12
_BINS = 16


def failure_chances(
    encoding: Encoding, levels: Ints, instance: Ints, failed: Bools, credible: float
) -> Floats:
    """For every level of every axis, the chance that it makes a run fail.

    A noisy-or, fitted by expectation maximisation: each value of a run, its instance, or plain bad luck
    may be the cause, and the causes share the blame for a failure by how likely they are.
    """
    size = len(encoding.distances)
    if not failed.any():
        return np.zeros(size)
    widths = np.repeat(np.where(encoding.ordered, -(-encoding.sizes // _BINS), 1), encoding.sizes)
    bins = np.arange(size) - (np.arange(size) - np.repeat(encoding.offsets, encoding.sizes)) % widths
    causes = np.column_stack(
        [bins[levels + encoding.offsets], np.full(len(levels), size), size + 1 + instance]
    )
    trials = np.bincount(causes.ravel()) + 1.0
    suspects = causes[failed]
    chances = np.full(len(trials), 1 / causes.shape[1])
    for _ in range(_ROUNDS):
        own = chances[suspects]
        shares = own / (1 - np.prod(1 - own, axis=1, keepdims=True))
        chances = np.bincount(suspects.ravel(), shares.ravel(), len(trials)) / trials
    squares = (chances * trials) ** 2
    return np.asarray((chances * squares / (squares + credible**2 + TINY))[bins])
