"""One simulated session on one problem."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from simulator.simulate import simulate

from aparamils.runs.history import Origin, Run
from aparamils.scenario.model import Budget
from aparamils.search.guided.strategy import Guided
from aparamils.search.standing import best_of
from aparamils.search.strategy import Context

from .problems import landscape
from .tradeoffs import Tradeoff, is_tradeoff

_EARLIER_WALL, _SLOWER = 60, 1.7
"""Of a warm start: the budget of the earlier session, and how much longer its runs took."""


class Trial(NamedTuple):
    problem: str
    unit: str
    """Of the budget: runs, cpu or wall."""
    budget: int
    workers: int
    seed: int

    @property
    def key(self) -> str:
        return " ".join(map(str, self))


class Outcome(NamedTuple):
    cost: float
    """The true cost of the result; for a trade-off, its loss."""
    default: float
    dropped: bool = False
    """Whether a configuration that was measured on every pair was better than the result."""
    runs: int = 0
    seconds: float = 0.0
    """The real CPU time of the simulation, which is nearly all the search's own."""
    more_budget: bool | None = None
    """Whether the search said that more budget would pay."""


def _imported(trial: Trial) -> list[Run]:
    """The runs of an earlier session with another seed, as if on a slower machine."""
    problem = landscape(trial.problem)
    search = replace(problem.scenario.search, workers=2, seed=trial.seed + 500)
    earlier = simulate(problem, replace(problem.scenario, budget=Budget(wall=_EARLIER_WALL), search=search))
    return [
        Run(
            configuration,
            pair,
            replace(result, runtime=_SLOWER * result.runtime, captime=_SLOWER * result.captime),
            Origin.IMPORTED,
        )
        for configuration, pair, result, _ in earlier.search.history.log
    ]


def run_trial(trial: Trial, strategy: str = "guided", guided: Mapping[str, Any] | None = None) -> Outcome:
    """`guided` changes settings of that strategy, by name."""
    problem = landscape(trial.problem)
    if tradeoff := Tradeoff(trial.problem) if is_tradeoff(trial.problem) else None:
        problem.scenario = tradeoff.scenario()
    search = replace(problem.scenario.search, strategy=strategy, workers=trial.workers, seed=trial.seed)
    scenario = replace(problem.scenario, budget=Budget(**{trial.unit: trial.budget}), search=search)
    imported = _imported(trial) if trial.problem.startswith("warm/") else []

    def prepare(context: Context) -> None:
        for run in imported:
            context.history.add(run)
        context.propose(point.configuration for point in best_of(scenario, imported, 3))

    seen, start = [math.inf], time.process_time()
    simulation = simulate(
        problem,
        scenario,
        prepare=prepare,
        on_run=lambda job, result: seen.append(math.inf if result.value is None else result.value),
        **({"strategy": partial(Guided, **(guided or {}))} if strategy == "guided" else {}),
    )
    seconds = time.process_time() - start
    if tradeoff:
        front = [point.configuration for point in simulation.standing.front]
        loss = tradeoff.loss([problem.outputs(each.active) for each in front or [simulation.incumbent]])
        return Outcome(loss, 1.0, False, simulation.executed, round(seconds, 3))
    cost, default = (
        problem.true_cost(each.active) for each in (simulation.incumbent, scenario.space.default)
    )
    given_up = 0.001 * max(0, default - cost) + 1e-6 * abs(cost)  # by simplifying
    dropped = len(scenario.train.instances) == 1 and min(seen) < cost - given_up
    advice = simulation.search.strategy.more_budget_pays()
    return Outcome(cost, default, dropped, simulation.executed, round(seconds, 3), advice)
