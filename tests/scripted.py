"""Landscapes whose costs a test writes down, for checking decisions in virtual time."""

from dataclasses import replace

import anyio

from aparamils.runs.broker import Broker
from aparamils.runs.budget import Ledger
from aparamils.runs.cache import RunCache
from aparamils.scenario.model import Budget, Objective, SearchSettings
from aparamils.search.evaluator import Evaluator
from aparamils.search.search import Search
from aparamils.simulation.clock import as_in_a_thread, run_in_virtual_time
from aparamils.simulation.landscape import SimulatedRunner, simulated_scenario
from aparamils.simulation.simulate import Simulation, simulate
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space


def choices(conditions=None, forbidden=(), **domains):
    parameters = [Choice(name, tuple(values), values[0]) for name, values in domains.items()]
    return compile_space(parameters, conditions, forbidden)


class Scripted:
    """`cost(values, instance number, seed)` is the runtime, or the quality under that measure.

    `metrics` and `answer` take the same arguments.
    """

    def __init__(
        self,
        space,
        cost,
        *,
        instances=10,
        cutoff=10.0,
        deterministic=False,
        metrics=lambda *run: {},
        answer=lambda *run: "",
        **objective,
    ):
        scenario = simulated_scenario(space, instances, cutoff=cutoff, deterministic=deterministic)
        self.scenario = replace(scenario, objective=Objective(**objective))
        self.cost = cost
        self.metrics = lambda values, instance, seed: metrics(values, int(instance.name), seed)
        self.answer = lambda values, instance, seed: answer(values, int(instance.name), seed)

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


def run_search(landscape, *, cache=None, runs=None, during=None, recall=0, settings=None, **keys):
    """A `Search` after its end. `keys` go to it, and `during(broker)` runs beside it."""

    async def main():
        search_settings = SearchSettings(**(settings or {}))
        scenario = replace(landscape.scenario, budget=Budget(runs=runs), search=search_settings)
        runner = SimulatedRunner(landscape)
        broker = Broker(runner, cache or RunCache(), search_settings.workers or 1, Ledger(scenario.budget))
        search = Search(scenario, broker, Simulation(), as_in_a_thread, **keys)
        async with anyio.create_task_group() as tasks:
            if during:
                tasks.start_soon(during, broker)
            await search.run(runner, recall)
            tasks.cancel_scope.cancel()
        return search

    return run_in_virtual_time(main)


def with_evaluator(landscape, test, **settings):
    """Await `test(evaluator, configuration, log)`, where `configuration(**values)` makes one."""

    async def main():
        scenario = replace(landscape.scenario, search=SearchSettings(**{"strategy": "focused", **settings}))
        broker, log = Broker(SimulatedRunner(landscape), RunCache(), settings.get("workers", 1)), []
        broker.listeners.append(lambda *run: log.append(run))
        evaluator = Evaluator(scenario, broker, scenario.space.default, Simulation())
        await test(evaluator, lambda **values: scenario.space.complete(values), log)

    run_in_virtual_time(main)
