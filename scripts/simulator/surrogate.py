"""A landscape that imitates a real solver, from some thousands of its runs.

As in AClib (Eggensperger, Lindauer, Hoos, Hutter and Leyton-Brown, 2018), it is a quantile regression forest
(Meinshausen, 2006) of log runtimes. A run is one of the recorded times in the leaf of a random tree, so the
solver's noise and tails are replayed too. The search's own model is no forest.
"""

import csv
import gzip
import json
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aparamils.runs.records import Instance
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import Range
from aparamils.space.space import Space
from simulator.landscape import luck, simulated_scenario

Array = NDArray[np.float64]

_TREES = 24
_LEAF = 5
_IMPUTATIONS = 3
_INACTIVE = -1.0


class _Tree:
    """A fitted tree as lists, since scikit-learn takes a hundred times as long to look up one point."""

    def __init__(self, fitted: Any, features: Array, times: Array) -> None:
        tree = fitted.tree_
        columns = tree.feature, tree.threshold, tree.children_left, tree.children_right
        self._nodes = list(zip(*(column.tolist() for column in columns), strict=True))
        self._leaves: dict[int, list[float]] = {}
        for leaf, time in zip(fitted.apply(features).tolist(), times.tolist(), strict=True):
            self._leaves.setdefault(leaf, []).append(time)

    def times(self, point: Sequence[float]) -> list[float]:
        node = 0
        while node not in self._leaves:
            feature, threshold, left, right = self._nodes[node]
            node = left if point[feature] <= threshold else right
        return self._leaves[node]


class SurrogateLandscape:
    def __init__(self, space: Space, recording: Path, cutoff: float) -> None:
        """`recording`: gzipped CSV with a column for each parameter, then instance, status and seconds."""
        self._space, self._cutoff = space, cutoff
        rows = _read(recording)
        names = sorted({row["instance"] for row in rows})
        instances = np.array([names.index(row["instance"]) for row in rows])
        settings = np.array([self._encode(row) for row in rows])
        bounds = np.array([float(row["seconds"]) if row["status"] != "crash" else cutoff for row in rows])
        censored = np.array([row["status"] != "success" for row in rows])
        times, hardness, rng = bounds, np.zeros(len(names)), np.random.default_rng(0)
        for round_ in range(_IMPUTATIONS + 1):
            features = np.column_stack([settings, hardness[instances]])
            self._trees, predicted = _fit(features, times)
            self._hardness = hardness.tolist()
            if round_ == 0:  # an instance's one feature is its mean residual, shrunk towards zero
                hardness = np.bincount(instances, np.log(times) - predicted) / (np.bincount(instances) + 3)
            elif round_ < _IMPUTATIONS:
                times = times.copy()
                for row in np.flatnonzero(censored):
                    times[row] = self._impute(features[row].tolist(), bounds[row], times[~censored], rng)
        self.scenario = simulated_scenario(space, len(names), cutoff=cutoff)

    def outcome(self, values: Mapping[str, Value], instance: Instance, seed: int) -> tuple[float, None]:
        point = [*self._encode(values), self._hardness[int(instance.name)]]
        tree, within = divmod(luck(point, seed) * _TREES, 1)
        times = self._trees[int(tree)].times(point)
        return times[int(within * len(times))], None

    def true_cost(self, values: Mapping[str, Value]) -> float:
        settings, cutoff = self._encode(values), self._cutoff
        leaves = (tree.times([*settings, hardness]) for hardness in self._hardness for tree in self._trees)
        return statistics.fmean(
            sum(t if t <= cutoff else 10 * cutoff for t in leaf) / len(leaf) for leaf in leaves
        )

    def _encode(self, values: Mapping[str, Value]) -> list[float]:
        point = []
        for parameter in self._space.parameters:
            if (value := values.get(parameter.name, "")) == "":
                point.append(_INACTIVE)
            elif isinstance(parameter, Range):
                point.append(parameter.to_unit(value))
            else:
                point.append(float(parameter.values.index(parameter.value(spell(value)))))
        return point

    def _impute(self, point: list[float], bound: float, solved: Array, rng: np.random.Generator) -> float:
        """A time for a run that was stopped at `bound`: that of a like run which took longer."""
        longer = [time for tree in self._trees for time in tree.times(point) if time > bound]
        if bound >= self._cutoff or not (longer := longer or solved[solved > bound].tolist()):
            return 2 * self._cutoff
        return float(rng.choice(longer))


def _fit(features: Array, times: Array) -> tuple[list[_Tree], Array]:
    """The trees, and each run's log time as predicted by those that did not see it."""
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(
        _TREES, min_samples_leaf=_LEAF, max_features=0.5, oob_score=True, random_state=0
    )
    forest.fit(features, np.log(times))
    return [_Tree(tree, features, times) for tree in forest.estimators_], forest.oob_prediction_


class MatrixLandscape:
    """A forest fitted to the times of many configurations on every instance.

    A run takes the time of one configuration in the leaf of a random tree, so the tails are the measured
    ones. Half of the instances are for training, and the true cost is on the other half.
    """

    def __init__(self, space: Space, folder: Path, half: int) -> None:
        from sklearn.ensemble import RandomForestRegressor

        self._space, cutoff = space, json.loads((folder / "about.json").read_text())["cutoff"]
        instances, rows = _read(folder / "instances.csv.gz"), _read(folder / "configurations.csv.gz")
        measured = {row["instance"]: row for row in _read(folder / "times.csv.gz")}
        columns = [[measured[each["instance"]][row["configuration"]] for each in instances] for row in rows]
        columns += [[each["default"] for each in instances]] * _LEAF  # enough for a leaf of its own
        times = np.array([[float(time or "inf") for time in column] for column in columns])
        self._times = np.where(times < cutoff, np.maximum(times, 0.005), np.inf)
        values = [space.complete({p.name: row[p.name] for p in space.parameters}).active for row in rows]
        features = np.array(list(map(self._encode, values + [space.default.active] * _LEAF)))
        logs = np.log(np.minimum(self._times, 2 * cutoff))
        vectors, sizes, _ = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
        forest = RandomForestRegressor(
            _TREES, min_samples_leaf=_LEAF, max_features=0.5, bootstrap=False, random_state=0
        )
        forest.fit(features, (vectors * sizes)[:, :10])  # the leading components stand for all instances
        self._trees = [_Tree(tree, features, np.arange(len(features))) for tree in forest.estimators_]
        is_train = np.array([int(each["fold"]) % 2 == half for each in instances])
        self._train = np.flatnonzero(is_train)
        self._costs = np.minimum(self._times[:, ~is_train], 10 * cutoff).mean(axis=1)
        self.scenario = simulated_scenario(space, len(self._train), cutoff=cutoff)

    def outcome(self, values: Mapping[str, Value], instance: Instance, seed: int) -> tuple[float, None]:
        point = self._encode(values)
        tree, within = divmod(luck(point, instance.name, seed) * _TREES, 1)
        leaf = self._trees[int(tree)].times(point)
        return float(self._times[leaf[int(within * len(leaf))], self._train[int(instance.name)]]), None

    def true_cost(self, values: Mapping[str, Value]) -> float:
        point = self._encode(values)
        return statistics.fmean(self._costs[tree.times(point)].mean() for tree in self._trees)

    def _encode(self, values: Mapping[str, Value]) -> list[float]:
        point = []
        for p in self._space.parameters:
            value = values.get(p.name, p.default)
            point += [p.to_unit(value)] if isinstance(p, Range) else [float(value == v) for v in p.values]
        return point


def _read(path: Path) -> list[dict[str, str]]:
    with gzip.open(path, "rt", newline="") as file:
        return list(csv.DictReader(file))
