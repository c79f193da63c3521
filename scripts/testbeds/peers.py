"""Optuna's samplers and SMAC3 on the problems that have one instance, each with its own default settings.

A peer starts from the default configuration, and is told of a crash as the worst cost that it has seen.
"""

import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from peers.problem import clauses, decode, domain

from aparamils.errors import InputError
from aparamils.space.configuration import Value
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space

from .problems import landscape
from .tradeoffs import Tradeoff, is_tradeoff
from .trials import Outcome, Trial

Objective = Callable[[Mapping[str, Value]], Sequence[float]]
_SAMPLERS = {
    "optuna-gp": "GPSampler",
    "optuna-tpe": "TPESampler",
    "optuna-nsga2": "NSGAIISampler",
    "optuna-hyperband": "TPESampler",
}


def _suggest(trial: Any, name: str, parameter: Parameter) -> object:
    if isinstance(parameter, Choice):
        indices = range(len(parameter.values))
        return (
            trial.suggest_int(name, 0, indices[-1])
            if parameter.ordered
            else trial.suggest_categorical(name, indices)
        )
    draw = trial.suggest_int if parameter.integer else trial.suggest_float
    return draw(name, parameter.low, parameter.high, log=parameter.log)


def run_optuna(
    peer: str, space: Space, trial: Trial, objective: Objective, costs: int = 1, bounded: bool = False
) -> None:
    """The first `costs` of the objective's numbers are minimised. If `bounded`, the rest are at most 0."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    options = {"constraints_func": lambda done: done.user_attrs["excess"]} if bounded else {}
    sampler = getattr(optuna.samplers, _SAMPLERS[peer])(seed=trial.seed, **options)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * costs)
    study.enqueue_trial({f"p{k}": domain(p)["default"] for k, p in enumerate(space.parameters)})
    conditions = {space.index[name]: clauses(space, test) for name, test in space.conditions.items()}

    def evaluate(asked: Any) -> Sequence[float]:
        for k in sorted(range(len(space.parameters)), key=conditions.__contains__):  # parents first
            when = conditions.get(k, [{}])
            if any(all(asked.params[name] in values for name, values in each.items()) for each in when):
                _suggest(asked, f"p{k}", space.parameters[k])
        numbers = objective(decode(space, asked.params).active)
        asked.set_user_attr("excess", numbers[costs:])
        return numbers[:costs]

    study.optimize(evaluate, n_trials=trial.budget)


def _run_hyperband(trial: Trial) -> list[float]:
    """TPE with the Hyperband pruner, until the budget's epochs are spent. Gives the complete runs' costs."""
    import optuna

    problem, costs, left = landscape(trial.problem), [], trial.budget
    space = problem.scenario.space
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = optuna.pruners.HyperbandPruner(max_resource=len(problem.curve(space.default.active)))
    sampler = optuna.samplers.TPESampler(seed=trial.seed)
    study = optuna.create_study(sampler=sampler, pruner=pruner, study_name=str(trial.seed))
    study.enqueue_trial({f"p{k}": domain(p)["default"] for k, p in enumerate(space.parameters)})
    while left > 0:
        asked = study.ask()
        for k, parameter in enumerate(space.parameters):
            _suggest(asked, f"p{k}", parameter)
        curve = problem.curve(decode(space, asked.params).active)
        for epoch, cost in enumerate(curve, 1):
            left -= 1
            asked.report(cost, epoch)
            if left < 0 or (epoch < len(curve) and asked.should_prune()):
                study.tell(asked, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            study.tell(asked, cost)
            costs.append(cost)
    return costs


def _run_smac(space: Space, trial: Trial, objective: Objective) -> None:
    from peers.drivers.smac_space import configuration_space
    from peers.problem import describe
    from smac import HyperparameterOptimizationFacade, Scenario
    from smac.runhistory import TrialValue

    problem = describe(landscape(trial.problem).scenario, wall=0, workers=1, seed=trial.seed)
    with TemporaryDirectory() as folder:
        scenario = Scenario(
            configuration_space(problem),
            output_directory=Path(folder),
            deterministic=True,
            n_trials=trial.budget,
            use_default_config=True,
            seed=trial.seed,
        )
        smac = HyperparameterOptimizationFacade(scenario, None, overwrite=True, logging_level=False)
        for _ in range(trial.budget):
            asked = smac.ask()
            smac.tell(asked, TrialValue(objective(decode(space, dict(asked.config)).active)[0]), save=False)


def _run_tradeoff(peer: str, trial: Trial) -> float:
    """The loss of all that the peer tried."""
    problem, tradeoff, tried = landscape(trial.problem), Tradeoff(trial.problem), []

    def objective(values: Mapping[str, Value]) -> list[float]:
        tried.append(problem.outputs(values))
        return [tried[-1][0], tried[-1][1] - tradeoff.bound * tradeoff.bounded]

    run_optuna(peer, problem.scenario.space, trial, objective, 2 - tradeoff.bounded, tradeoff.bounded)
    return tradeoff.loss(tried)


def run_peer(peer: str, trial: Trial) -> Outcome:
    problem, costs, start = landscape(trial.problem), [], time.process_time()
    space = problem.scenario.space
    if len(problem.scenario.train.instances) > 1 or trial.workers > 1 or peer not in (*_SAMPLERS, "smac"):
        raise InputError(
            f"{peer} cannot run {trial.problem} on {trial.workers} workers",
            f"The peers are smac, {', '.join(_SAMPLERS)}; they take one instance and one worker.",
        )
    if is_tradeoff(trial.problem):
        return Outcome(
            _run_tradeoff(peer, trial), 1.0, False, trial.budget, round(time.process_time() - start, 1)
        )
    default = problem.true_cost(space.default.active)

    def objective(values: Mapping[str, Value]) -> list[float]:
        cost = problem.true_cost(values)
        costs.append(cost if math.isfinite(cost) else max([default, *costs]))
        return costs[-1:]

    if peer == "optuna-hyperband":
        costs += _run_hyperband(trial)
    elif peer == "smac":
        _run_smac(space, trial, objective)
    else:
        run_optuna(peer, space, trial, objective)
    return Outcome(min(costs), default, False, len(costs), round(time.process_time() - start, 1))
