"""A finished portfolio: its members, its plan for an instance, and how it did in the test."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.portfolio.features import Features, FeatureSource, read_features
from aparamils.portfolio.standalone.selection import as_feature, select
from aparamils.runs.records import Instance
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.literals import Literal
from aparamils.space.parameter import plain
from aparamils.space.space import Space
from aparamils.validation.record import Validation

StoredSchedule = Sequence[Sequence[tuple[int, float | None]]]
"""For each core, members by their place with their seconds. None is all the time that is left."""


def stored_member(space: Space, member: Configuration) -> dict[str, str]:
    return dict(zip(space.index, map(spell, member.assignment), strict=True))


class Step(NamedTuple):
    """A part of a plan. The steps of a core run in order, until one on any core succeeds."""

    core: int
    configuration: dict[str, Value] | None
    """None for computing the features. That happens once, and every core waits for it."""
    seconds: float
    """The most that a configuration gets, or what the features are expected to take."""


@dataclass(frozen=True)
class PortfolioTest:
    """The portfolio on the test instances."""

    against_default: Validation
    """Against the baseline, if the scenario has one."""
    against_single: Validation | None = None
    """None if the portfolio is the best single configuration itself."""
    virtual_best: Sequence[float | None] = ()
    """On each test pair, the best member's cost. Empty if there was no time to find out."""
    elapsed: float | None = None
    """Where the test adds up the CPU time of several cores, the mean wall time of a solved run."""

    @property
    def recommended(self) -> bool:
        single = self.against_single
        return single is not None and single.significant and self.against_default.significant

    def to_json(self) -> dict[str, Any]:
        return {
            "recommended": self.recommended,
            "cost": self.against_default.incumbent_cost,
            "default_cost": self.against_default.default_cost,
            "single_cost": (
                self.against_single.default_cost
                if self.against_single
                else self.against_default.incumbent_cost
            ),
            "elapsed": self.elapsed,
            "against_default": self.against_default.to_json(),
            "against_single": self.against_single and self.against_single.to_json(),
            "virtual_best": list(self.virtual_best),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> PortfolioTest:
        default, single = (
            data[key] and Validation.from_json(data[key]) for key in ("against_default", "against_single")
        )
        return cls(default, single, tuple(data["virtual_best"]), data["elapsed"])


@dataclass(frozen=True, repr=False)
class Portfolio:
    """Configurations that complement each other, and the rule for using them."""

    scenario: Scenario
    data: Mapping[str, Any]
    """As it is stored; docs/methods/portfolios.md describes it."""
    test: PortfolioTest | None = None

    def __repr__(self) -> str:
        return f"Portfolio(kind={self.kind!r}, members={self.members!r})"

    @property
    def kind(self) -> str:
        """`single`, `schedule`, `parallel` or `selector`."""
        return str(self.data["kind"])

    @property
    def cores(self) -> int:
        """How many members run at once."""
        return len(self.data["schedule"])

    @cached_property
    def configurations(self) -> list[Configuration]:
        return list(map(self.scenario.space.complete, self.data["members"]))

    @property
    def members(self) -> list[dict[str, Value]]:
        """Each one's active parameters."""
        return [
            {
                name: plain(value) if isinstance(value, Literal) else value
                for name, value in each.active.items()
            }
            for each in self.configurations
        ]

    @cached_property
    def source(self) -> FeatureSource:
        """With the rows that the table had when the portfolio was built, and those that it has gained."""
        stored, path = self.data["features"], Path(self.scenario.portfolio.features)
        table = {
            name: Features(dict(zip(self.data["selector"]["names"], values, strict=True)), seconds)
            for name, (seconds, *values) in stored["table"].items()
        }
        if table and path.is_file():
            table |= read_features(path, self.scenario.target.directory)
        return FeatureSource(self.scenario, table)

    def plan(
        self, instance: str | os.PathLike[str], features: Mapping[str, float | None] | None = None
    ) -> list[Step]:
        """How to solve an instance. A selector looks up or computes its features, unless they are given.

        With many unknown features, or for an instance unlike any seen, the plan is the schedule.
        """
        data, seconds = self.data, 0.0
        choice = None
        if data["selector"]:
            found = self._features(os.fspath(instance), features)
            choice, seconds = select(data["selector"], found.values), found.seconds
        if choice is None:
            return [
                step for core, slices in enumerate(data["schedule"]) for step in self._steps(core, slices)
            ]
        steps = []
        for core, slices in enumerate(data["selector"]["menu"][choice]):
            first = [
                *self._steps(core, data["first"][core] if data["first"] else ()),
                Step(core, None, seconds),
            ]
            steps += first + self._steps(core, slices, sum(step.seconds for step in first))
        return steps

    def _features(self, name: str, given: Mapping[str, float | None] | None) -> Features:
        stored = self.data["features"]
        if given is None:
            instance = Instance(os.path.abspath(name) if os.path.exists(name) else name)
            return self.source.listed(Instance(name)) or self.source.features(instance, stored["limit"])
        if not hasattr(given, "items"):
            raise InputError(
                "features need their names",
                f"Give a dictionary, such as {{{self.data['selector']['names'][0]!r}: 3.0}}.",
                where="features",
            )
        return Features({str(key): as_feature(value) for key, value in given.items()}, stored["seconds"])

    def _steps(self, core: int, slices: Sequence[tuple[int, float | None]], used: float = 0.0) -> list[Step]:
        steps, members, cutoff = [], self.members, self.scenario.target.cutoff
        left = cutoff - used if self.scenario.scorer.timed else cutoff
        for member, seconds in slices:
            if left > 0:
                steps.append(Step(core, members[member], min(left, math.inf if seconds is None else seconds)))
                left -= steps[-1].seconds
        return steps

    def to_json(self) -> dict[str, Any]:
        """Its part of `result.json`."""
        training, selector = self.data["training"], self.data["selector"]
        return {
            "kind": self.kind,
            "members": self.members,
            "cores": self.cores,
            "schedule": self.data["schedule"],
            "features": selector["names"] if selector else [],
            "train": {key: training[key] for key in ("cross_validated", "virtual_best", "contributions")}
            | {"instances": len(training["instances"])},
            "test": self.test and self.test.to_json(),
        }
