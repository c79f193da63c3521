"""Looks for one parameter value that explains the crashes."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space

_LEAST_CRASH_RATE = 0.8
_LEAST_COVERAGE = 0.5
_CHANCE = 0.05


class _Split(NamedTuple):
    condition: str
    crashing: int
    """Configurations that meet the condition and crash."""
    total: int


def find_suspect(space: Space, outcomes: Sequence[tuple[Mapping[str, Value], int, int]]) -> str | None:
    """`outcomes` holds, for each configuration, its active values, its crashes and its runs."""
    verdicts = [(values, 2 * crashes >= runs) for values, crashes, runs in outcomes]
    everyone, crashing = len(verdicts), sum(crashed for _, crashed in verdicts)
    splits = [
        split
        for parameter in space.parameters
        for split in _splits(parameter, [(v[parameter.name], c) for v, c in verdicts if parameter.name in v])
        if split.crashing >= max(1, _LEAST_CRASH_RATE * split.total, _LEAST_COVERAGE * crashing)
        and split.total < everyone
    ]
    if not splits:
        return None
    best = min(splits, key=lambda split: _log_chance(split, crashing, everyone))
    is_only_exact = [split for split in splits if split.crashing == split.total == crashing] == [best]
    if not is_only_exact and _log_chance(best, crashing, everyone) > math.log(
        _CHANCE / len(space.parameters)
    ):
        return None
    return (
        f"{best.condition} seems to cause the crashes: {best.crashing} of {best.total} configurations "
        f"with it crashed, and {crashing - best.crashing} of {everyone - best.total} without it"
    )


def _splits(parameter: Parameter, verdicts: list[tuple[Value, bool]]) -> Iterator[_Split]:
    totals = Counter(value for value, _ in verdicts)
    crashes = Counter(value for value, crashed in verdicts if crashed)
    if isinstance(parameter, Choice):
        for value, total in totals.items():
            yield _Split(f"{parameter.name} = {spell(value)}", crashes[value], total)
        return
    ascending = sorted(totals, key=float)
    for sign, values in (("<=", ascending), (">=", ascending[::-1])):
        crashing = total = 0
        for value in values:
            crashing, total = crashing + crashes[value], total + totals[value]
            yield _Split(f"{parameter.name} {sign} {spell(value)}", crashing, total)


def _log_chance(split: _Split, crashing: int, everyone: int) -> float:
    """The hypergeometric probability of this split, if the value had nothing to do with crashing."""
    inside = _log_choose(split.total, split.crashing)
    outside = _log_choose(everyone - split.total, crashing - split.crashing)
    return inside + outside - _log_choose(everyone, crashing)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
