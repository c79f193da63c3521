"""Fits a selector: a forest that finds an instance's neighbours, and a menu of schedules to choose from.

Choosing a schedule, and not one member, hedges: where the neighbours disagree, several members get a slice.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aparamils.portfolio.forest import Forest, Ints, grow_forest
from aparamils.portfolio.schedules import Clock, Floats, Schedule, find_schedule, finishing_times
from aparamils.portfolio.standalone.selection import SCALE

Selector = dict[str, Any]
"""As `standalone.selection` describes it."""

_NEIGHBOURHOODS = 32
_NEAREST, _OTHERS = 60, 30
_PRIOR = 0.02
"""The weight of all training instances together, beside that of the neighbours."""
_COST_SCALE = 2**30


class FeatureTable(NamedTuple):
    names: Sequence[str]
    values: Floats
    """By instance and feature; NaN where unknown."""
    seconds: Floats
    """What each instance's features cost."""

    def of(self, rows: Ints) -> "FeatureTable":
        return FeatureTable(self.names, self.values[rows], self.seconds[rows])

    def row(self, index: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[index].tolist(), strict=True))


def usable_features(features: FeatureTable) -> list[int]:
    """Those that most instances have, and that vary."""
    columns = (column[np.isfinite(column)] for column in np.arcsinh(features.values.T))
    return [at for at, known in enumerate(columns) if 2 * len(known) > len(features.values) and np.ptp(known)]


def fit_selector(
    times: Floats, features: FeatureTable, clock: Clock, cores: int, trees: int, *, hedges: bool
) -> Selector:
    """`times` is by sample, instance and member. Some feature must be usable."""
    random, usable = np.random.default_rng(0), usable_features(features)
    values = np.arcsinh(features.values[:, usable])
    values[np.isinf(values)] = np.nan
    lows, highs = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    points = (values - lows) / (highs - lows) * SCALE
    medians = np.nanmedian(points, axis=0)
    forest = grow_forest(np.where(np.isnan(points), medians, points), _outputs(times, clock), trees, random)
    samples = clock.blurred(times)
    menu = _menu(samples, forest, clock, cores, random, _NEIGHBOURHOODS * hedges)
    costs = np.array([clock.cost(finishing_times(samples, each)).mean(axis=0) for each in menu])
    costs = costs - costs.min(axis=0)
    costs = np.rint(costs / (costs.max() or 1.0) * _COST_SCALE)
    kept = _ever_chosen(forest, costs)
    return {
        "names": [features.names[at] for at in usable],
        "lows": lows.tolist(),
        "highs": highs.tolist(),
        "medians": medians.tolist(),
        "trees": trees,
        **{key: getattr(forest, key).tolist() for key in ("splits", "thresholds", "children", "instances")},
        "menu": [menu[at] for at in kept],
        "costs": costs[kept].astype(np.int64).ravel().tolist(),
        "priors": (_PRIOR * costs[kept].mean(axis=1)).tolist(),
    }


def _outputs(times: Floats, clock: Clock) -> Floats:
    """What the trees are to tell apart: how the members differ in cost, and by what factor in time."""
    costs = clock.cost(times).mean(axis=0)
    parts = [costs - costs.mean(axis=1, keepdims=True)]
    if clock.is_timed:
        logs = np.log(np.minimum(times, clock.penalty) + clock.limit / 1000).mean(axis=0)
        parts.append(logs - logs.min(axis=1, keepdims=True))
    else:
        parts.append(parts[0] / (np.abs(parts[0]).max(axis=1, keepdims=True) + 1e-300))
    return np.hstack([part / (np.sqrt(part.var(axis=0).sum()) or 1.0) for part in parts])


def _menu(
    samples: Floats,
    forest: Forest,
    clock: Clock,
    cores: int,
    random: np.random.Generator,
    neighbourhoods: int,
) -> list[Schedule]:
    """The best schedule for all instances, for some neighbourhoods, and on one core each member alone."""
    _, size, members = samples.shape
    menu: list[Schedule] = [(((member, clock.limit),),) for member in range(members if cores == 1 else 0)]
    menu.append(find_schedule(samples, np.ones(size), clock, cores))
    for centre in random.permutation(size)[:neighbourhoods]:
        shares_leaf = forest.leaves == forest.leaves[:, centre, None]
        weights = (shares_leaf / shares_leaf.sum(axis=1, keepdims=True)).mean(axis=0)
        weights[centre] = 0.0
        weights = weights / weights.sum() + _PRIOR / size
        order = np.argsort(-weights, kind="stable")
        rows, far = order[:_NEAREST], order[_NEAREST:]
        if len(far):  # a few stand for the many of little weight
            rest = weights[far].sum()
            drawn = random.choice(far, _OTHERS, p=weights[far] / rest)
            rows, weights[far] = np.concatenate([rows, drawn]), rest / _OTHERS
        menu.append(find_schedule(samples[:, rows], weights[rows], clock, cores))
    return list(dict.fromkeys(menu))


def _ever_chosen(forest: Forest, costs: Floats) -> list[int]:
    """The schedules that some training instance would get from its neighbours alone."""
    leaves, totals = forest.leaves, []
    sizes = np.bincount(leaves.ravel())[leaves]
    for own in costs:
        sums = np.bincount(leaves.ravel(), np.tile(own, len(leaves)))[leaves]
        totals.append(((sums - own) / (sizes - 1)).mean(axis=0) + _PRIOR * own.mean())
    return sorted(set(np.argmin(totals, axis=0).tolist()))
