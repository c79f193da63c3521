"""Each problem's best known cost and typical cost, which put the results on one scale.

They are worked out once, and kept in scenarios/simulated/references.json. Delete an entry to renew it.
"""

import json
import re
import statistics
from collections.abc import Callable
from functools import cache
from random import Random
from typing import Any, NamedTuple

from simulator.public import CocoLandscape, TableLandscape

from aparamils.space.configuration import Configuration
from aparamils.space.parameter import Range
from aparamils.space.space import Space

from . import STORED
from .problems import landscape

_FILE = STORED / "references.json"


class Reference(NamedTuple):
    best: float
    typical: float
    """The median cost of random configurations, or in a generated world the default's cost."""


def uniform(space: Space, rng: Random) -> Configuration:
    return space.configuration(
        [
            p.from_unit(rng.random()) if isinstance(p, Range) else rng.choice(p.values)
            for p in space.parameters
        ]
    )


def mutated(space: Space, configuration: Configuration, rng: Random) -> Configuration:
    assignment, step = list(configuration.assignment), 10 ** rng.uniform(-2, 0.3)
    for k in rng.choices(range(len(assignment)), k=rng.randint(1, 3)):
        p = space.parameters[k]
        moved = isinstance(p, Range)
        assignment[k] = (
            p.from_unit(rng.gauss(p.to_unit(assignment[k]), step)) if moved else rng.choice(p.values)
        )
    return space.configuration(assignment)


def _searched(name: str) -> Reference:
    """By hill climbing on the true cost, from the best of many random configurations."""
    problem, rng = landscape(name), Random(0)
    space = problem.scenario.space
    draws, climbs = (100, 2) if name.startswith("solver") else (1000, 4 if "matrix" in name else 16)
    samples = [uniform(space, rng) for _ in range(draws)]
    costs = {each: problem.true_cost(each.active) for each in samples}
    typical = statistics.median(costs.values())
    if isinstance(problem, CocoLandscape):
        return Reference(problem.optimum(), typical)
    for current in sorted(costs, key=costs.get)[:climbs]:
        for _ in range(800):
            other = mutated(space, current, rng)
            if other not in costs:
                costs[other] = problem.true_cost(other.active)
            current = min(other, current, key=costs.get)
    return Reference(min(costs.values()), typical)


def _work_out(name: str) -> Reference:
    problem = landscape(name)
    return Reference(*problem.extremes()) if isinstance(problem, TableLandscape) else _searched(name)


@cache
def _stored() -> dict[str, Any]:
    return json.loads(_FILE.read_text()) if _FILE.exists() else {}


def kept(name: str, work_out: Callable[[str], tuple[float, ...]]) -> list[float]:
    if name not in _stored():
        numbers = [float(f"{number:.8g}") for number in work_out(name)]
        _stored.cache_clear()  # another process may have added some
        _stored()[name] = numbers
        lines = [f"{json.dumps(key)}: {value}" for key, value in sorted(_stored().items())]
        _FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return _stored()[name]


@cache
def reference(name: str) -> Reference:
    if name.startswith("world/"):  # these take no time to work out
        world = landscape(name)
        return Reference(world.best, world.true_cost(world.scenario.space.default.active))
    return Reference(*kept(re.sub("^(warm|curve|pruned)/", "", name), _work_out))
