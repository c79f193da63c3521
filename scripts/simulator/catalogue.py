"""The named terrains that benchmarks and examples share."""

from dataclasses import replace

from simulator.synthetic import Terrain

_SPEAR = Terrain(parameters=26, conditional=9, instances=1000, start_seconds=0.1, noise=0.5)

PAPER = {
    # Each has the size of the paper's space, its cutoff, and roughly its default's cost and headroom.
    "spear-swgcp": replace(_SPEAR, seed=2, effect=0.25, interaction=0.05, hardness=1.3, default_seconds=1.2),
    "saps-qcp": Terrain(
        seed=3,
        parameters=4,
        conditional=0,
        decisive=2,
        interactions=2,
        good_default=0.0,
        noise=1.0,
        hardness=2.0,
        instances=1000,
        default_seconds=1.0,
        start_seconds=0.05,
    ),
    "spear-qcp": replace(
        _SPEAR, seed=7, effect=0.6, good_default=0.2, interaction=0.05, hardness=1.7, default_seconds=0.25
    ),
    "cplex-regions100": Terrain(
        seed=5,
        parameters=63,
        conditional=7,
        decisive=6,
        effect=0.9,
        interaction=0.1,
        good_default=0.4,
        noise=0.2,
        hardness=0.4,
        instances=1000,
        default_seconds=1.2,
        start_seconds=0.2,
    ),
}

_SOLVER = Terrain(start_seconds=0.03, default_seconds=0.2, cutoff=3.0, effect=0.7)

SHORT = {
    # For sessions of a minute: about a thousand runs on two workers.
    "few decisive": _SOLVER,
    "strong interactions": replace(_SOLVER, interactions=10, interaction=0.6),
    "default near the best": replace(_SOLVER, good_default=0.95, interaction=0.05, default_seconds=0.06),
    "heavy tails": replace(_SOLVER, noise=1.1, decisive=3, default_seconds=0.1),
    "five parameters": replace(_SOLVER, parameters=5, conditional=0, decisive=3, good_default=0.1, noise=0.9),
    "seventy, some crash": replace(_SOLVER, parameters=70, conditional=15, decisive=8, crashing=3, noise=0.4),
}
