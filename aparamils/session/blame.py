"""Looks for the parameter values that explain crashes or wrong answers."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space
from aparamils.wording import settings

_LEAST_CRASH_RATE = 0.8
_LEAST_COVERAGE = 0.5
_CHANCE = 0.05
MOST_VALUES = 50_000
"""How many parameter values a caller should pass at most, since Ctrl-C waits for the answer."""


class _Split(NamedTuple):
    condition: str
    failing: int
    """Configurations that meet the condition and fail."""
    total: int


def blame_crashes(space: Space, outcomes: Sequence[tuple[Mapping[str, Value], int, int]]) -> str | None:
    """`outcomes` holds, for each configuration, its active values, its crashes and its runs."""
    verdicts = [(values, 2 * crashes >= runs) for values, crashes, runs in outcomes]
    return _blame(space, verdicts, "the crashes", "crashed")


def blame_wrong_answers(
    space: Space,
    wrong: Sequence[Configuration],
    right: Sequence[Configuration],
    trusted: Sequence[Configuration],
) -> str | None:
    """Failing a single clear value, it names what the wrong ones share and the `trusted` ones lack."""
    most = MOST_VALUES // (2 * len(space.parameters)) + 1
    verdicts = [(c.active, True) for c in wrong[:most]] + [(c.active, False) for c in right[:most]]
    if sentence := _blame(space, verdicts, "the wrong answers", "gave one"):
        return sentence
    shared = {
        name: value
        for name, value in wrong[0].active.items()
        if all(each.active.get(name) == value for each in wrong)
        and all(each.active.get(name) != value for each in trusted)
    }
    if not trusted or not 0 < len(shared) <= 8:
        return None
    return f"every configuration with a wrong answer had {settings(shared)}"


def _blame(space: Space, verdicts: list[tuple[Mapping[str, Value], bool]], what: str, did: str) -> str | None:
    everyone, failing = len(verdicts), sum(failed for _, failed in verdicts)
    splits = [
        split
        for parameter in space.parameters
        for split in _splits(parameter, [(v[parameter.name], c) for v, c in verdicts if parameter.name in v])
        if split.failing >= max(1, _LEAST_CRASH_RATE * split.total, _LEAST_COVERAGE * failing)
        and split.total < everyone
    ]
    if not splits:
        return None
    best = min(splits, key=lambda split: _log_chance(split, failing, everyone))
    is_only_exact = [split for split in splits if split.failing == split.total == failing] == [best]
    if not is_only_exact and _log_chance(best, failing, everyone) > math.log(_CHANCE / len(space.parameters)):
        return None
    return (
        f"{best.condition} seems to cause {what}: {best.failing} of {best.total} configurations "
        f"with it {did}, and {failing - best.failing} of {everyone - best.total} without it"
    )


def _splits(parameter: Parameter, verdicts: list[tuple[Value, bool]]) -> Iterator[_Split]:
    totals = Counter(value for value, _ in verdicts)
    crashes = Counter(value for value, failed in verdicts if failed)
    if isinstance(parameter, Choice):
        for value, total in totals.items():
            yield _Split(f"{parameter.name} = {spell(value)}", crashes[value], total)
        return
    ascending = sorted(totals, key=float)
    for sign, values in (("<=", ascending), (">=", ascending[::-1])):
        failing = total = 0
        for value in values:
            failing, total = failing + crashes[value], total + totals[value]
            yield _Split(f"{parameter.name} {sign} {spell(value)}", failing, total)


def _log_chance(split: _Split, failing: int, everyone: int) -> float:
    """The hypergeometric probability of this split, if the value had nothing to do with failing."""
    inside = _log_choose(split.total, split.failing)
    outside = _log_choose(everyone - split.total, failing - split.failing)
    return inside + outside - _log_choose(everyone, failing)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
