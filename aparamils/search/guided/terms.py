"""The additive part of the model: which effects and interactions it has, and their features."""

import math
from itertools import combinations

import numpy as np

from aparamils.search.guided.encoding import Encoding, Floats, Ints

Term = tuple[int, ...]
"""One axis, two axes, or an axis and `HARDNESS`."""
HARDNESS = -1
PAIR_FEATURES = 3
"""How many of an axis's features take part in interactions."""
_MOST_MAIN_FEATURES = 320
_RUNS_PER_PAIR = 25
_USUAL_PAIRS, _MOST_PAIRS = 8, 20


def bases(encoding: Encoding, term: Term) -> list[Floats]:
    width = None if len(term) == 1 else PAIR_FEATURES
    return [encoding.axes[axis].basis[:, :width] for axis in term if axis != HARDNESS]


def features(encoding: Encoding, levels: Ints, term: Term) -> Floats:
    first, *second = (
        basis[levels[:, axis]] for axis, basis in zip(term, bases(encoding, term), strict=False)
    )
    return (first[:, :, None] * second[0][:, None, :]).reshape(len(levels), -1) if second else first


def choose_mains(
    encoding: Encoding, levels: Ints, residuals: Floats, strengths: dict[Term, float]
) -> list[int]:
    """The axes that have varied. If those are too many, the strongest so far and the most promising."""
    varied: list[int] = np.flatnonzero((levels != encoding.defaults).any(axis=0)).tolist()
    widths = np.array([encoding.axes[axis].basis.shape[1] for axis in varied])
    if widths.sum() <= _MOST_MAIN_FEATURES:
        return varied

    def promise(axis: int) -> float:
        if (axis,) in strengths:
            return 1 + strengths[axis,]
        basis = encoding.axes[axis].basis[:, :PAIR_FEATURES]
        counts, sums = (np.bincount(levels[:, axis], weights, len(basis)) for weights in (None, residuals))
        centred = basis - counts @ basis / len(levels)
        return float(np.mean((sums @ centred) ** 2 / (counts @ centred**2 + 1e-9)))

    order = np.argsort([-promise(axis) for axis in varied], kind="stable")
    return [varied[k] for k in order[np.cumsum(widths[order]) <= _MOST_MAIN_FEATURES]]


def choose_pairs(
    encoding: Encoding,
    levels: Ints,
    residuals: Floats,
    importance: dict[int, float],
    growth: dict[Term, float],
) -> list[Term]:
    """Pairs of important axes, and any pair whose product explains the residuals beyond chance.

    `growth` is by what factor the evidence has raised the prior variance of each earlier term.
    """
    leaders, count = sorted(importance), min(len(levels) // _RUNS_PER_PAIR, _MOST_PAIRS)
    if len(leaders) < 2 or not count:
        return []
    blocks = [encoding.axes[axis].basis[levels[:, axis], :PAIR_FEATURES] for axis in leaders]
    widths = np.array([block.shape[1] for block in blocks])
    centred, starts = np.hstack(blocks), np.cumsum(widths) - widths
    centred -= centred.mean(axis=0)
    surprise = ((centred.T * residuals) @ centred) ** 2 / ((centred**2).T @ centred**2 + 1e-9) - 1
    surprise = np.add.reduceat(np.add.reduceat(surprise, starts), starts, axis=1)
    surprise /= 6 * np.sqrt(np.outer(widths, widths))  # above 1 is beyond chance
    scores: dict[Term, float] = {}
    for (i, a), (j, b) in combinations(enumerate(leaders), 2):
        evident = max(surprise[i, j], growth.get((a, b), 0.0) / 2)
        scores[a, b] = evident if evident > 1 else math.tanh(math.sqrt(importance[a] * importance[b]))
    count = min(count, _USUAL_PAIRS + sum(score > 1 for score in scores.values()))
    return sorted(sorted(scores, key=lambda pair: -scores[pair])[:count])
