"""The target of the self-tuning scenario: one simulated FocusedILS session."""

from dataclasses import replace
from functools import cache

from aparamils.scenario.model import Budget, SearchSettings
from aparamils.simulation.catalogue import PAPER
from aparamils.simulation.simulate import simulate
from aparamils.simulation.synthetic import SyntheticLandscape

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
