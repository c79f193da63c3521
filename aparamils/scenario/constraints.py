"""Bounds on metrics, absolute or relative to the default's: on their means, or on each instance."""

import math
import re
import sys
from collections.abc import Mapping, Sequence

from aparamils.errors import InputError
from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.scoring import metric_means
from aparamils.space.expression import refuse
from aparamils.space.hints import shown
from aparamils.space.parameter import Range
from aparamils.space.parser import Parser

Means = Mapping[str, float]
Observed = tuple[Instance, RunResult, RunResult | None]
"""A configuration's run on an instance, and the default's run on the same pair if there is one."""

OF_DEFAULT = "default."
METRIC_NAME = re.compile(r"[^\W\d]\w*")
_NAME = re.compile(rf"(?<![\w.])(?:default\.)?({METRIC_NAME.pattern})(?![\w.]|\s*\()")
_AMOUNT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)\s*([kmgt]i?b|ms|s)(?![\w.(])", re.IGNORECASE)
_UNITS = {"ms": 0.001, "s": 1} | {
    prefix + suffix: 1024**power for power, prefix in enumerate("kmgt", 1) for suffix in ("b", "ib")
}
_FORM = 'Write one bound in each text, such as "size <= 1.05 * default.size" or "memory <= 2GB".'


def named_metrics(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_NAME.findall(_without_units(text))))


class Constraint:
    """One inequality. `means` are a configuration's, and `default_means` the default's on the same pairs."""

    def __init__(self, text: str, each: bool = False) -> None:
        self.text = text.strip()
        self.each = each
        """Whether it bounds every instance's mean over its seeds, and not only the mean of all runs."""
        self.metrics = named_metrics(text)
        """Every metric that it names, the default's too."""
        names = [*self.metrics, *(OF_DEFAULT + name for name in self.metrics)]
        parser = Parser(
            _without_units(text),
            [Range(name, 0, 0, 0) for name in names],
            {name: position for position, name in enumerate(names)},
            by_position=False,
            complain=refuse,
            noun="metric",
        )
        found = None if re.search(r"\d\s*%|&|\|", text) else parser.inequality()
        if found is None or found[1] in ("==", "!="):
            raise InputError(f"{shown(text)} is not one comparison with <=, <, >= or >", _FORM)
        left, symbol, right = found
        self._terms = (left, right) if "<" in symbol else (right, left)
        self._strict = "=" not in symbol
        self._positions = left.positions | right.positions
        self.relative = any(at >= len(self.metrics) for at in self._positions)
        """Whether it needs the default's means."""
        self._varies = [any(at < len(self.metrics) for at in term.positions) for term in self._terms]
        if not any(self._varies):
            raise InputError(f"{shown(text)} bounds no metric of the configuration", _FORM)

    def __repr__(self) -> str:
        return f"Constraint({self.text!r}{', each=True' * self.each})"

    def __reduce__(self) -> tuple[type["Constraint"], tuple[str, bool]]:
        return Constraint, (self.text, self.each)

    def sides(self, means: Means, default_means: Means | None = None) -> tuple[float, float]:
        """The side that must be the lesser, and the other. NaN where a metric is absent."""
        values = [
            known.get(name, math.nan) for known in (means, default_means or {}) for name in self.metrics
        ]
        sides = []
        for term in self._terms:
            try:
                absent = any(math.isnan(values[at]) for at in term.positions)
                sides.append(math.nan if absent else float(term.compute(values)))
            except (ArithmeticError, ValueError):  # undefined, as log(-1) is
                sides.append(math.nan)
        return sides[0], sides[1]

    def holds(self, means: Means, default_means: Means | None = None) -> bool:
        return self.violation(means, default_means) <= 0

    def violation(self, means: Means, default_means: Means | None = None) -> float:
        """By what share of the bound it is broken: at most 0 if it holds, infinite if a metric is absent."""
        sides = lesser, greater = self.sides(means, default_means)
        bounds = [side for side, varies in zip(sides, self._varies, strict=True) if not varies]
        excess = (lesser - greater) / (max(map(abs, bounds or sides)) or 1.0)
        if math.isnan(excess):
            return math.inf
        return sys.float_info.epsilon if self._strict and excess == 0 else excess

    def violation_on(self, runs: Sequence[Observed]) -> float:
        """The `violation` of these runs: of their means, or under `each` of the worst instance."""
        groups = self.by_instance(runs).values() if self.each else [self.usable(runs)]
        return max((self.violation(*paired_means(group)) for group in groups), default=math.inf)

    def usable(self, runs: Sequence[Observed]) -> list[Observed]:
        """The runs that succeeded, as the default's did if it is named. Failures count in the cost."""
        return [
            (instance, own, default)
            for instance, own, default in runs
            if own.status is Status.SUCCESS
            and (not self.relative or (default is not None and default.status is Status.SUCCESS))
        ]

    def by_instance(self, runs: Sequence[Observed]) -> dict[Instance, list[Observed]]:
        groups: dict[Instance, list[Observed]] = {}
        for run in self.usable(runs):
            groups.setdefault(run[0], []).append(run)
        return groups


def paired_means(runs: Sequence[Observed]) -> tuple[Means, Means]:
    """The configuration's means, and the default's."""
    return metric_means([run[1] for run in runs]), metric_means([run[2] for run in runs if run[2]])


def _without_units(text: str) -> str:
    return _AMOUNT.sub(lambda amount: repr(float(amount[1]) * _UNITS[amount[2].lower()]), text)
