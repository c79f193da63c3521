"""From an instance's features to the schedule that suits it, with a selector that is plain data.

A selector is a forest that tells which training instances are like the new one, and a menu of schedules with
their costs on each training instance. Its keys:

- `names`, `lows`, `highs`: the features, and the range of their inverse hyperbolic sines in training.
- `medians`: what stands in for an unknown feature, on the scale of `scaled`.
- `trees`: how many. The first nodes are their roots.
- `splits`, `thresholds`, `children`: by node, its feature, the greatest value that goes left, and its left
  child, which the right one follows. A leaf has the feature -1, and its instances are the `thresholds[node]`
  entries of `instances` from `children[node]` on.
- `menu`, `costs`, `priors`: the schedules, the cost of each on each instance in turn, and a little of each
  one's mean cost, which settles what the neighbours leave open.
"""

from __future__ import annotations

import math
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Mapping
    from typing import Any

SCALE = 30_000
MOST_DOUBTFUL = 0.25
"""The share of the features that may be unknown or far from all that were seen."""


def scaled(value: float, low: float, high: float) -> float:
    """From 0 to `SCALE` for the values seen in training, and logarithmic for large ones."""
    return (math.asinh(value) - low) / (high - low) * SCALE


def select(selector: Mapping[str, Any], features: Mapping[str, float | None]) -> int | None:
    """The place in the menu, or None for an instance that the selector cannot judge."""
    point, doubtful = [], 0
    for name, low, high, median in zip(
        selector["names"], selector["lows"], selector["highs"], selector["medians"], strict=True
    ):
        value = features.get(name)
        place = scaled(value, low, high) if value is not None and math.isfinite(value) else None
        point.append(median if place is None else place)
        doubtful += place is None or abs(place - SCALE / 2) > SCALE
    if doubtful > MOST_DOUBTFUL * len(point):
        return None
    weights, costs = neighbours(selector, point), selector["costs"]
    size = len(costs) // len(selector["menu"])
    totals = []
    for index, prior in enumerate(selector["priors"]):
        own = costs[index * size : (index + 1) * size]
        totals.append(prior + sum(map(float.__mul__, weights.values(), map(own.__getitem__, weights))))
    return totals.index(min(totals))


def neighbours(selector: Mapping[str, Any], point: list[float]) -> dict[int, float]:
    """The training instances that share a leaf with the point, with weights that add up to one."""
    splits, thresholds, children = selector["splits"], selector["thresholds"], selector["children"]
    weights: dict[int, float] = {}
    for node in range(selector["trees"]):
        while splits[node] >= 0:
            node = children[node] + (point[splits[node]] > thresholds[node])
        start, count = children[node], thresholds[node]
        for instance in selector["instances"][start : start + count]:
            weights[instance] = weights.get(instance, 0.0) + 1 / (count * selector["trees"])
    return weights


def listed_name(names: Container[str], instance: str, directory: str) -> str | None:
    """How a table of features names an instance. Relative paths start at `directory`."""
    path = os.path.normpath(os.path.join(directory, instance))
    spellings = (instance, path, os.path.relpath(path, directory), os.path.basename(path))
    return next((name for name in spellings if name in names), None)


def printed_features(text: str) -> dict[str, float | None]:
    """What a feature command printed: a JSON object, or numbers, which are named f0, f1 and so on.

    Lines that are not all numbers, such as a header or a log, are passed over.
    """
    text = "\n" + text.lstrip("\ufeff \t\r\n")
    if (start := text.find("\n{")) >= 0:
        import json

        try:
            found = json.JSONDecoder().raw_decode(text, start + 1)[0]
        except (ValueError, RecursionError):
            return {}
        return {name: as_feature(value) for name, value in found.items()}
    values: list[float | None] = []
    for line in text.strip().split("\n"):
        line = line.strip().strip("[]").replace(";", ",")
        words = [word.strip() for word in line.rstrip(",").split(",")] if "," in line else line.split()
        numbers = list(map(as_feature, words))
        unknown = ("", "?", "na", "nan", "null", "none", "inf", "-inf")
        if all(n is not None or word.lower() in unknown for n, word in zip(numbers, words, strict=True)):
            values += numbers
    return {f"f{index}": value for index, value in enumerate(values)}


def as_feature(value: Any) -> float | None:
    """None for anything but a finite number."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
