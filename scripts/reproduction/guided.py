"""The guided search against FocusedILS, on two simulated workers."""

import math
from statistics import geometric_mean, median

from aparamils.simulation.catalogue import SHORT

from .markdown import p_value, table
from .sessions import Outcome, Plan, Sessions

_MINUTE = 120
"""CPU seconds."""
_LONG = 100
_LONG_REPETITIONS = 5


def _ratios(own: list[Outcome], other: list[Outcome]) -> float:
    return median(mine.test / theirs.test for mine, theirs in zip(own, other, strict=False))


def _multiple_to_match(guided: Outcome, focused: Outcome) -> float:
    wall = next((time for time, cost in focused.curve if cost <= guided.test), math.inf)
    return min(max(wall / (_MINUTE / 2), 0.1), _LONG)


def against_focused(sessions: Sessions) -> str:
    rows, multiples = [], []
    for name in [*SHORT, "saps-swgcp"]:
        plans = [Plan(name, strategy, cpu=_MINUTE, workers=2) for strategy in ("guided", "focused")]
        guided, focused = map(sessions, plans)
        long_guided, long_focused = (
            sessions(p._replace(cpu=_MINUTE * _LONG), _LONG_REPETITIONS) for p in plans
        )
        multiples.append(median(map(_multiple_to_match, guided, long_focused)))
        worst = max(outcome.test / outcome.default for outcome in guided)
        p = p_value([outcome.test for outcome in guided], [outcome.test for outcome in focused])
        rows.append(
            [name, _ratios(guided, focused), p, _ratios(long_guided, long_focused), multiples[-1], worst]
        )
    rows.append(["geometric mean", "", "", "", geometric_mean(multiples), ""])
    header = [
        "Cost ratio, 1 min",
        "p",
        "Cost ratio, 100 min",
        "Budget multiple to match",
        "Worst over default",
    ]
    return table("Guided against FocusedILS", ["Landscape", *header], rows)
