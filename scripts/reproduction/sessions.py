"""Simulated sessions, run in parallel and remembered, so that tables share them and a rerun carries on."""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from simulator.catalogue import PAPER, SHORT
from simulator.measured import MeasuredLandscape
from simulator.simulate import simulate
from simulator.synthetic import SyntheticLandscape

from aparamils.formats.load import load_file
from aparamils.scenario.model import Budget, SearchSettings

ROOT = Path(__file__).resolve().parents[2]
FIVE_HOURS = 18_000
_OVERHEAD = 0.002
_UNSEEN = 1000
"""Offsets the seeds of the short landscapes from those that the guided search was developed on."""


class Plan(NamedTuple):
    landscape: str
    strategy: str
    capping: str = "aggressive"
    n: int | None = None
    cpu: float = FIVE_HOURS
    workers: int = 1
    tuned: tuple = ()
    """Further search settings, as pairs."""


class Outcome(NamedTuple):
    default: float
    train: float
    iterations: int
    incumbent_runs: int
    curve: list
    """The wall time and true cost of each incumbent."""

    @property
    def test(self) -> float:
        return self.curve[-1][1]

    def at(self, wall: float) -> float:
        return next(cost for time, cost in reversed(self.curve) if time <= wall)


@cache
def landscape(name: str, seed: int):
    if name == "saps-swgcp":
        space = load_file(ROOT / "scenarios/common/spaces/saps.pcs")
        return MeasuredLandscape(space, ROOT / "scenarios/simulated/saps-swgcp.csv.gz", cutoff=5.0)
    return SyntheticLandscape(PAPER.get(name) or replace(SHORT[name], seed=_UNSEEN + seed))


def hold(plan: Plan, seed: int) -> Outcome:
    world = landscape(plan.landscape, seed if plan.landscape in SHORT else 0)
    settings = SearchSettings(
        plan.strategy, plan.capping, plan.n, workers=plan.workers, seed=seed, **dict(plan.tuned)
    )
    scenario = replace(world.scenario, budget=Budget(cpu=plan.cpu), search=settings)
    found = simulate(world, scenario, overhead=_OVERHEAD)
    curve = [(step.wall, world.true_cost(step.configuration.active)) for step in found.trajectory]
    return Outcome(curve[0][1], found.train_cost, found.iterations, found.incumbent_runs, curve)


class Sessions:
    def __init__(self, memory: Path, repetitions: int, jobs: int) -> None:
        self.repetitions = repetitions
        self._memory = memory
        self._pool = ProcessPoolExecutor(jobs)
        lines = map(json.loads, memory.read_text().splitlines() if memory.exists() else [])
        self._known = {key: Outcome(*outcome) for key, outcome in lines}

    def __call__(self, plan: Plan, repetitions: int | None = None) -> list[Outcome]:
        """The k-th session of every plan has the same list of pairs, so they can be tested in pairs."""
        keys = {
            seed: json.dumps([plan, seed])
            for seed in range(min(repetitions or self.repetitions, self.repetitions))
        }
        missing = [seed for seed, key in keys.items() if key not in self._known]
        for seed, outcome in zip(missing, self._pool.map(hold, [plan] * len(missing), missing), strict=True):
            self._known[keys[seed]] = outcome
            with self._memory.open("a") as file:
                file.write(json.dumps([keys[seed], outcome]) + "\n")
        return [self._known[key] for key in keys.values()]

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
