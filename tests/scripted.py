"""Landscapes whose costs a test writes down, for checking decisions in virtual time."""

from dataclasses import replace

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.scenario.model import Budget, Objective, SearchSettings
from aparamils.search.evaluator import Evaluator
from aparamils.simulation.clock import run_in_virtual_time
from aparamils.simulation.landscape import SimulatedRunner, simulated_scenario
from aparamils.simulation.simulate import Simulation, simulate
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space


def choices(conditions=None, forbidden=(), **domains):
    parameters = [Choice(name, tuple(values), values[0]) for name, values in domains.items()]
    return compile_space(parameters, conditions, forbidden)


class Scripted:
    """`cost(values, instance number, seed)` is the runtime, or the quality under that measure."""

    def __init__(self, space, cost, *, instances=10, cutoff=10.0, deterministic=False, **objective):
        scenario = simulated_scenario(space, instances, cutoff=cutoff, deterministic=deterministic)
        self.scenario = replace(scenario, objective=Objective(**objective))
        self.cost = cost

    def outcome(self, values, instance, seed):
        cost = self.cost(values, int(instance.name), seed)
        if self.scenario.objective.measure in ("quality", "runlength") and cost == cost:
            return 0.1, cost
        return cost, None


def search(landscape, *, wall=None, cpu=None, runs=None, iterations=None, cache=None, **settings):
    """The outcome, and every (job, result) that was executed."""
    budget, log = Budget(wall, cpu, runs, iterations), []
    scenario = replace(landscape.scenario, budget=budget, search=SearchSettings(**settings))
    return simulate(landscape, scenario, cache=cache, on_run=lambda *run: log.append(run)), log


def with_evaluator(landscape, test, **settings):
    """Await `test(evaluator, configuration, log)`, where `configuration(**values)` makes one."""

    async def main():
        scenario = replace(landscape.scenario, search=SearchSettings(**{"strategy": "focused", **settings}))
        broker, log = Broker(SimulatedRunner(landscape), RunCache(), settings.get("workers", 1)), []
        broker.listeners.append(lambda *run: log.append(run))
        evaluator = Evaluator(scenario, broker, scenario.space.default, Simulation())
        await test(evaluator, lambda **values: scenario.space.complete(values), log)

    run_in_virtual_time(main)
