"""The target of the self-tuning scenario: one simulated FocusedILS session."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "scripts"))  # the simulator is no part of the package

from simulator.catalogue import PAPER
from simulator.simulate import simulate
from simulator.synthetic import SyntheticLandscape

from aparamils.scenario.model import Budget, SearchSettings

CPU_SECONDS = 3600


@cache
def landscape(name):
    return SyntheticLandscape(PAPER[name])


def solve(config, instance, seed):
    """The test cost of what the session finds, as a share of the default's."""
    world = landscape(instance)
    settings = SearchSettings(strategy="focused", seed=seed, **config)
    found = simulate(world, replace(world.scenario, budget=Budget(cpu=CPU_SECONDS), search=settings))
    return world.true_cost(found.incumbent.active) / world.true_cost(world.scenario.space.default.active)
