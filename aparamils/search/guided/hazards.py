"""Which values make the target crash. A crash says nothing about speed, so it has a model of its own."""

import numpy as np
from numpy.typing import NDArray

from aparamils.search.guided.axes import Axes, Floats, Ints

_ROUNDS = 12
_PRIOR_RUNS = 1.0


def crash_hazards(axes: Axes, levels: Ints, instance: Ints, crashed: NDArray[np.bool_]) -> Floats:
    """For every level of every axis, -log of the chance that it lets a run through.

    A noisy-or, fitted by expectation maximisation: each value of a run, its instance, or plain bad luck
    may be the cause, and the causes share the blame for a crash by how likely they are.
    """
    size = int(axes.offsets[-1])
    if not crashed.any():
        return np.zeros(size)
    causes = np.column_stack([levels + axes.offsets[:-1], np.full(len(levels), size), size + 1 + instance])
    trials = np.bincount(causes.ravel()) + _PRIOR_RUNS
    suspects = causes[crashed]
    chances = np.full(len(trials), 1 / causes.shape[1])
    for _ in range(_ROUNDS):
        own = chances[suspects]
        blame = own / (1 - np.prod(1 - own, axis=1, keepdims=True))
        chances = np.bincount(suspects.ravel(), blame.ravel(), len(trials)) / trials
    return np.array(-np.log1p(-chances[:size]))
