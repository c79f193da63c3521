"""Landscapes whose costs a test writes down, for checking decisions in virtual time."""

from dataclasses import replace

from simulator.landscape import simulated_scenario
from simulator.simulate import simulate

from aparamils.runs.history import Origin, Run, RunHistory
from aparamils.runs.referee import Referee
from aparamils.scenario.model import Budget, Objective, SearchSettings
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


def search(landscape, *, cache=None, earlier=(), prepare=None, **settings):
    """The outcome, and every (job, result) that was executed.

    `settings` are those of the budget and the search. `earlier` is such a log, of an earlier sitting.
    """
    limits = {name: settings.pop(name) for name in vars(Budget()).keys() & settings.keys()}
    scenario = replace(landscape.scenario, budget=Budget(**limits), search=SearchSettings(**settings))
    history, log = RunHistory(Referee(scenario.space.default, cutoff=scenario.target.cutoff), cache), []
    for job, result in earlier:
        history.add(Run(job.configuration, job.pair, result, Origin.STORED))
    outcome = simulate(
        landscape, scenario, history=history, on_run=lambda *run: log.append(run), prepare=prepare
    )
    return outcome, log


def run_search(landscape, *, cache=None, runs=None, recall=0, settings=None, resume_from=None, remembered=()):
    """A strategy after its end. `remembered` are configurations, each with the runs that it had."""

    def prepare(context):
        if resume_from:
            context.resume(resume_from, recall, dict(remembered))
        context.propose(configuration for configuration, _ in remembered)

    return search(landscape, cache=cache, runs=runs, prepare=prepare, **(settings or {}))[0].search.strategy
