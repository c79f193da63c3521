"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006), grown together, one level at a time.

The forest serves only to say which instances are alike, so its leaves hold instances and not predictions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aparamils.portfolio.schedules import Floats

Ints = NDArray[np.int64]

_SMALLEST_LEAF = 2
_TRIED_SPLITS = 12
_MOST_OUTPUTS = 8


class Forest(NamedTuple):
    """As `standalone.selection` describes it."""

    splits: Ints
    thresholds: Ints
    children: Ints
    instances: Ints
    leaves: Ints
    """By tree and instance, the node in which it ends."""


def grow_forest(points: Floats, outputs: Floats, trees: int, random: np.random.Generator) -> Forest:
    """Both tables have a row for each instance. Each split lowers the variance of all outputs together."""
    table, targets = points.astype(np.float32), _principal_components(outputs).astype(np.float32)
    # The entries of all open nodes, sorted by node: entry e is instance e % len(table) in some tree.
    entries, nodes = np.arange(trees * len(table)), np.repeat(np.arange(trees), len(table))
    leaves = np.zeros(len(entries), np.int64)
    levels, closed, listed = [], 0, 0
    while len(entries):
        rows, sizes = entries % len(table), np.bincount(nodes)
        features, thresholds = _best_splits(table, targets, rows, nodes, random)
        splits = features >= 0
        lefts, leaf_sizes = 2 * (np.cumsum(splits) - 1), np.where(splits, 0, sizes)
        children = np.where(splits, closed + len(sizes) + lefts, listed + np.cumsum(leaf_sizes) - leaf_sizes)
        goes_on = splits[nodes]
        levels.append((features, np.where(splits, thresholds, sizes), children, rows[~goes_on]))
        leaves[entries[~goes_on]] = closed + nodes[~goes_on]
        closed, listed = closed + len(sizes), listed + int(leaf_sizes.sum())
        entries, rows, nodes = entries[goes_on], rows[goes_on], nodes[goes_on]
        nodes = lefts[nodes] + (table[rows, features[nodes]] > thresholds[nodes])
        order = np.argsort(nodes, kind="stable")
        entries, nodes = entries[order], nodes[order]
    features, thresholds, children, instances = map(np.concatenate, zip(*levels, strict=True))
    return Forest(features, thresholds, children, instances, leaves.reshape(trees, -1))


def _best_splits(
    table: NDArray[np.float32],
    targets: NDArray[np.float32],
    rows: Ints,
    nodes: Ints,
    random: np.random.Generator,
) -> tuple[Ints, Ints]:
    """For each node, the best of a few random splits: its feature, or -1 if none helps, and its threshold."""
    sizes = np.bincount(nodes)
    starts, every = np.cumsum(sizes) - sizes, np.arange(len(sizes))
    features = random.integers(table.shape[1], size=(len(sizes), _TRIED_SPLITS))
    values = table[rows[:, None], features[nodes]]
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    thresholds = np.floor(low + (high - low) * random.random(low.shape, np.float32))
    is_left = (values <= thresholds[nodes]).astype(np.float32)
    lefts = np.add.reduceat(is_left, starts)
    rights = sizes[:, None] - lefts
    own = targets[rows]
    own -= (np.add.reduceat(own, starts) / sizes[:, None]).astype(np.float32)[nodes]
    gains = sum(np.add.reduceat(is_left * column[:, None], starts) ** 2 for column in own.T)
    gains = np.where(np.minimum(lefts, rights) < _SMALLEST_LEAF, 0.0, gains / np.maximum(lefts * rights, 1))
    best = gains.argmax(axis=1)
    chosen = np.where(gains[every, best] > 1e-10, features[every, best], -1)
    return chosen, thresholds[every, best].astype(np.int64)


def _principal_components(outputs: Floats) -> Floats:
    """They keep most of the variance, and make a split's price independent of the number of members."""
    vectors, lengths, _ = np.linalg.svd(outputs - outputs.mean(axis=0), full_matrices=False)
    components: Floats = (vectors * lengths)[:, :_MOST_OUTPUTS]
    return components / (components.std() or 1.0)
