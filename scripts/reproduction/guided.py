"""The guided search against FocusedILS, on two simulated workers."""

import math
from statistics import geometric_mean, median

from simulator.catalogue import SHORT

from .markdown import cell, p_value, table
from .sessions import Outcome, Plan, Sessions

_WORKERS = 2
_MINUTE = 60
_REPETITIONS = {15: None, _MINUTE: None, 1500: 5}
"""By wall seconds. The longest is a hundred times the shortest."""
_LONGEST = max(_REPETITIONS)


def _versus(guided: list[Outcome], focused: list[Outcome]) -> str:
    own, other = ([outcome.test for outcome in outcomes] for outcomes in (guided, focused))
    ratio = median(mine / theirs for mine, theirs in zip(own, other, strict=True))
    return f"{cell(ratio)}, p = {p_value(own, other)}"


def _multiple_to_match(guided: Outcome, focused: Outcome) -> float:
    """Until FocusedILS is that good for good: a default that it later loses matches nothing."""
    wall = math.inf
    for time, cost in reversed(focused.curve):
        if cost > guided.test:
            break
        wall = time
    return min(max(wall, 0.1 * _MINUTE), _LONGEST) / _MINUTE


def against_focused(sessions: Sessions) -> str:
    rows, multiples = [], []
    for name in [*SHORT, "saps-swgcp"]:
        guided, focused = (
            {
                wall: sessions(Plan(name, strategy, cpu=wall * _WORKERS, workers=_WORKERS), repetitions)
                for wall, repetitions in _REPETITIONS.items()
            }
            for strategy in ("guided", "focused")
        )
        multiples.append(median(map(_multiple_to_match, guided[_MINUTE], focused[_LONGEST])))
        worst = max(outcome.test / outcome.default for outcome in guided[_MINUTE])
        rows.append([name, *map(_versus, guided.values(), focused.values()), multiples[-1], worst])
    rows.append(["geometric mean", "", "", "", geometric_mean(multiples), ""])
    ratios = [f"Cost ratio, {wall} s" for wall in _REPETITIONS]
    header = ["Landscape", *ratios, "Multiple of 60 s to match", "Worst over default, 60 s"]
    return table("Guided against FocusedILS", header, rows)
