"""One whole search on a landscape, in virtual time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aparamils.runs.broker import Broker, Job
from aparamils.runs.budget import Ledger
from aparamils.runs.cache import RunCache
from aparamils.runs.records import RunResult
from aparamils.runs.referee import Referee
from aparamils.runs.references import References
from aparamils.runs.tasks import first_error, in_background
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.search import Search
from aparamils.search.standing import Standing
from aparamils.simulation.clock import as_in_a_thread, run_in_virtual_time
from aparamils.simulation.landscape import Landscape, SimulatedRunner
from aparamils.space.configuration import Configuration


class Step(NamedTuple):
    wall: float
    configuration: Configuration


@dataclass
class Simulation:
    trajectory: list[Step] = field(default_factory=list)
    train_cost: float | None = None
    incumbent_runs: int = 0
    iterations: int = 0
    executed: int = 0
    wall: float = 0.0
    cpu: float = 0.0
    stop_reason: str = ""
    importance: dict[str, float] = field(default_factory=dict)
    standing: Standing | None = None

    @property
    def incumbent(self) -> Configuration:
        return self.trajectory[-1].configuration

    def incumbent_at(self, wall: float) -> Configuration:
        return next(step.configuration for step in reversed(self.trajectory) if step.wall <= wall)

    def incumbent_changed(self, evaluator: Evaluator, chain: int) -> None:
        self.trajectory.append(Step(evaluator.broker.ledger.wall, evaluator.incumbent))

    def incumbent_extended(self, evaluator: Evaluator, chain: int) -> None:
        pass


def simulate(
    landscape: Landscape,
    scenario: Scenario,
    *,
    overhead: float = 0.0,
    dispatch: float | None = None,
    guided: Mapping[str, Any] | None = None,
    cache: RunCache | None = None,
    on_run: Callable[[Job, RunResult], None] | None = None,
) -> Simulation:
    """`scenario` is the landscape's own, with a budget and settings. One worker unless it says otherwise.

    Args:
        overhead: The seconds for which each run holds its slot beyond its CPU time.
        dispatch: The tuner's seconds for starting and storing a run. If given, the search's real CPU time
            counts too, and results no longer repeat exactly.
        guided: Changes to that strategy's settings, by name.
    """
    workers = scenario.search.workers if isinstance(scenario.search.workers, int) else 1

    async def main() -> Simulation:
        runner = SimulatedRunner(landscape, overhead, dispatch or 0.0)
        ledger, outcome = Ledger(scenario.budget), Simulation()
        referee = Referee(scenario.space.default, cutoff=scenario.target.cutoff)
        broker = Broker(runner, cache or RunCache(), workers, ledger, referee)
        broker.listeners += [on_run] if on_run else []
        search = Search(scenario, broker, outcome, as_in_a_thread, guided=guided)
        evaluator = search.evaluator
        outcome.trajectory.append(Step(0.0, evaluator.incumbent))
        references = References(broker, scenario.space.default, lambda: evaluator.incumbent)
        broker.listeners.append(references.run_finished)
        with first_error():
            async with in_background(references.watch):
                outcome.stop_reason = await search.run(runner)
        if runs := evaluator.incumbent_runs:
            outcome.train_cost = evaluator.scorer.reported(evaluator.score(evaluator.incumbent, runs))
        outcome.incumbent_runs, outcome.importance = runs, search.importance()
        outcome.standing = search.standing()
        outcome.iterations, outcome.executed = ledger.iterations, ledger.executed
        outcome.wall, outcome.cpu = ledger.wall, ledger.cpu
        return outcome

    return run_in_virtual_time(main, own_time=dispatch is not None)
