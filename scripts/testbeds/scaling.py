"""The wall time to reach a given cost, by the number of workers, with the tuner's own time counted."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

from simulator.catalogue import SHORT
from simulator.simulate import simulate
from simulator.synthetic import SyntheticLandscape

from aparamils.scenario.model import Budget, SearchSettings

from .jobs import run_each

WORKERS = (1, 4, 16, 64, 256, 1024)
RUN_SECONDS = (0.2, 20.0)
"""The default's median runtime."""
_GOAL_RUNS, _GOAL_MARGIN = 1000, 1.1
"""The goal is what one worker reaches in the time of this many such runs, with a margin.

The cost hardly falls by then, so without the margin luck would decide when it is reached.
"""
_DOUBLINGS = 3

Curve = list[tuple[float, float]]
"""The wall time and the true cost of each incumbent, over the default's cost."""


class Cluster(NamedTuple):
    dispatch: float
    """The tuner's seconds for sending off a run and storing its result."""
    delay: float
    """The seconds that a run and its result spend on the network and in the scheduler."""


def curve(cluster: Cluster, seconds: float, workers: int, wall: float, seed: int) -> Curve:
    terrain = SHORT["few decisive"]
    scale = seconds / terrain.default_seconds
    times = {name: scale * getattr(terrain, name) for name in ("default_seconds", "start_seconds", "cutoff")}
    landscape = SyntheticLandscape(replace(terrain, seed=2000 + seed, **times))
    search = SearchSettings(workers=workers, seed=seed)
    scenario = replace(landscape.scenario, budget=Budget(wall=wall), search=search)
    steps = simulate(landscape, scenario, overhead=cluster.delay, dispatch=cluster.dispatch).trajectory
    costs = [landscape.true_cost(step.configuration.active) for step in steps]
    return [(step.wall, cost / costs[0]) for step, cost in zip(steps, costs, strict=True)]


def cost_at(curves: list[Curve], wall: float) -> float:
    return geometric_mean(next(cost for time, cost in reversed(each) if time <= wall) for each in curves)


def time_to_reach(curves: list[Curve], goal: float) -> float:
    """When the sessions' geometric mean cost first falls to the goal."""
    times = sorted({time for each in curves for time, _ in each})
    return next((time for time in times if cost_at(curves, time) <= goal), math.inf)


def _column(cluster: Cluster, seconds: float, seeds: int, jobs: int) -> Iterator[str]:
    def curves(workers: int, wall: float) -> list[Curve]:
        return list(run_each(partial(curve, cluster, seconds, workers, wall), range(seeds), jobs).values())

    alone = curves(1, _GOAL_RUNS * seconds)
    goal = _GOAL_MARGIN * cost_at(alone, _GOAL_RUNS * seconds)
    first = time = time_to_reach(alone, goal)
    yield f"{first:,.0f} s, to {goal:.2f} of the default's cost"
    wall = _GOAL_RUNS * seconds
    for workers in WORKERS[1:]:
        wall = min(wall, time) / 2
        for _ in range(_DOUBLINGS + 1):
            if math.isfinite(time := time_to_reach(curves(workers, wall), goal)):
                yield f"{time:,.{0 if time >= 10 else 1}f} s, {first / time:.1f} times as soon"
                break
            wall *= 2
        else:
            yield f"over {wall / 2:,.0f} s"


def table(cluster: Cluster, seeds: int, jobs: int) -> Iterator[list[str]]:
    yield ["Workers", *(f"Runs of {seconds:g} s" for seconds in RUN_SECONDS)]
    yield ["---"] * (1 + len(RUN_SECONDS))
    columns = (_column(cluster, seconds, seeds, jobs) for seconds in RUN_SECONDS)
    for workers, *cells in zip(WORKERS, *columns, strict=True):
        yield [f"{workers:,}", *cells]
