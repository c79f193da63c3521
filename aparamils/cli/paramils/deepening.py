"""Iterative deepening: short searches on few runs and a low cutoff come first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList

_MOST_STAGES = 100


class Stage(NamedTuple):
    n: int | None
    cutoff: float
    share: float
    """Of each budget, for this stage and those before it together."""


@dataclass
class Spent:
    wall: float = 0.0
    cpu: float = 0.0
    runs: int = 0
    iterations: int = 0

    def add(self, wall: float, cpu: float, runs: int, iterations: int) -> None:
        self.wall += wall
        self.cpu += cpu
        self.runs += runs
        self.iterations += iterations


def plan_stages(scenario: Scenario, flags: Mapping[str, Any]) -> list[Stage]:
    n, cutoff = scenario.search.n, scenario.target.cutoff
    last = Stage(n, cutoff, 1.0)
    if not flags["id"]:
        return [last]
    n = n and min(n, PairList(scenario.train, scenario.target, 0).limit)
    size, factor = (n, flags["lambda_n"]) if n and flags["lambda_n"] < 1 else (cutoff, flags["lambda_c"])
    earlier = math.ceil(math.log(size, 1 / factor) - 1e-9) if factor < 1 and 1 < size < math.inf else 0
    if earlier >= _MOST_STAGES:
        raise InputError(
            f"iterative deepening would take more than {_MOST_STAGES} stages",
            "Lower -lambda_n or -lambda_c.",
            where="-id",
        )
    stages = [
        Stage(
            n and max(1, math.ceil(n * flags["lambda_n"] ** steps)),
            cutoff
            if math.isinf(cutoff)
            else min(cutoff, float(math.ceil(cutoff * flags["lambda_c"] ** steps))),
            flags["lambda_t"] ** steps,
        )
        for steps in range(earlier, 0, -1)
    ]
    return [*stages, last]


def stage_scenario(scenario: Scenario, stage: Stage, spent: Spent) -> Scenario | None:
    """The search of one stage, without validation; None if the stages before it spent its budget."""
    limits: dict[str, Any] = {}
    for name, used in vars(spent).items():
        if (limit := getattr(scenario.budget, name)) is not None:
            allowed = limit * stage.share
            limits[name] = (math.ceil(allowed) if isinstance(limit, int) else allowed) - used
    if min(limits.values()) <= 0:
        return None
    return replace(
        scenario,
        target=replace(scenario.target, cutoff=stage.cutoff),
        search=replace(scenario.search, n=stage.n),
        budget=replace(scenario.budget, **limits),
        validation=replace(scenario.validation, runs=0),
    )
