"""What a scenario and one run of its default suggest changing, before any budget is spent."""

import math
import os

from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.model import InstanceSet, Scenario
from aparamils.targets.answers import has_answers
from aparamils.validation.effect import needed_units
from aparamils.wording import count, duration, metric_value

_START_UP = 0.01
_FEWEST_RUNS = 50
_SAFE_INSTANCES = 40
_RUNS_PER_PARAMETER = 10
_LIMITS = ("wall", "cpu", "runs", "iterations", "goal", "patience", "patience_runs")


def advise(scenario: Scenario, trial: RunResult | None, workers: int) -> list[str]:
    """`workers` is the number of runs that fit at once."""
    is_tuned = bool(scenario.space.parameters)  # or else it is only for `validate`
    advice = [
        _on_cutoff(scenario, trial),
        *([_on_budget(scenario, trial, workers), _on_test_instances(scenario)] if is_tuned else []),
        _on_seeds(scenario),
        _on_answers(scenario, trial),
        *_on_constraints(scenario, trial),
    ]
    return [each for each in advice if each]


def _on_cutoff(scenario: Scenario, trial: RunResult | None) -> str:
    cutoff, is_irace = scenario.target.cutoff, _is_irace(scenario)
    key = "boundMax" if is_irace else "target.cutoff"
    if math.isinf(cutoff):
        if scenario.target.wall_limit:
            return ""
        key = "targetRunnerTimeout" if is_irace else key
        return f"There is no cutoff, so one run that never ends holds a worker for good. Set {key}."
    if trial is None or scenario.target.anytime or (is_irace and scenario.objective.measure == "quality"):
        return ""
    if trial.status is Status.TIMEOUT:
        return (
            f"The cutoff of {duration(cutoff)} may be too tight: the default timed out. If most runs do, "
            f"the search has nothing to compare. Raise {key}, or train on easier instances."
        )
    if trial.status is not Status.SUCCESS:
        return ""
    if trial.runtime > cutoff / 3:
        return (
            f"The cutoff of {duration(cutoff)} is tight: the default needed {duration(trial.runtime)}. "
            f"Raise {key} to about {duration(10 * trial.runtime)}."
        )
    if trial.runtime < _START_UP and scenario.objective.measure in ("runtime", "wallclock"):
        return (
            f"The run took only {duration(trial.runtime)}. If that is typical, start-up and noise will hide "
            "what the parameters do. Train on harder instances."
        )
    return ""


def _on_budget(scenario: Scenario, trial: RunResult | None, workers: int) -> str:
    budget = scenario.budget
    if all(getattr(budget, key) is None for key in _LIMITS):
        return "There is no budget. Set budget.wall, or give --wall to `aparamils run`."
    affordable = [math.inf if budget.runs is None else budget.runs]
    if trial is not None and trial.status in (Status.SUCCESS, Status.TIMEOUT):
        if budget.wall is not None and trial.wall > 0:
            affordable.append(budget.wall * workers / trial.wall)
        if budget.cpu is not None and (charge := max(trial.cpu, budget.min_charge)) > 0:
            affordable.append(budget.cpu / charge)
    parameters = sum(len(parameter.grid) > 1 for parameter in scenario.search_space.parameters)
    wanted = max(_FEWEST_RUNS, _RUNS_PER_PARAMETER * parameters)
    if min(affordable) >= wanted:
        return ""
    return (
        f"The budget is small: it pays for about {count(int(min(affordable)), 'run')} of the default, and "
        f"tuning {count(parameters, 'parameter')} takes at least {wanted:,}. Raise the budget, "
        "train on easier instances, or tune fewer parameters."
    )


def _on_test_instances(scenario: Scenario) -> str:
    if scenario.train.instances == (Instance(""),):
        return ""
    if scenario.test is None:
        keys = "testInstancesDir" if _is_irace(scenario) else "instances.test or instances.test_fraction"
        return (
            "There are no test instances, so nothing will show whether a gain carries over to new ones. "
            f"Set {keys}."
        )
    test = _locations(scenario, scenario.test)
    if shared := test & _locations(scenario, scenario.train):
        return (
            f"Test instances are also training instances ({len(shared):,} of {len(test):,}, such as "
            f"{os.path.basename(min(shared)[0])}), so the test will flatter the result. Keep the sets apart."
        )
    if len(test) < (needed := needed_units(scenario.scorer)):
        safe = max(_SAFE_INSTANCES, 2 * needed)
        return (
            f"With {count(len(test), 'test instance')}, the test cannot show that a gain carries over to "
            f"others. That takes at least {needed}, and {safe} or more are better."
        )
    return ""


def _locations(scenario: Scenario, instances: InstanceSet) -> set[tuple[str, str]]:
    folder = str(scenario.target.directory)
    return {(os.path.normpath(os.path.join(folder, name)), rest) for name, rest in instances.instances}


def _on_seeds(scenario: Scenario) -> str:
    target = scenario.target
    words = (*target.command, *target.env.values(), target.stdin or "")
    if target.command and not target.deterministic and not any("{seed}" in word for word in words):
        return (
            "The command has no {seed}. If the target is deterministic, set target.deterministic = true, "
            "so that no run is repeated."
        )
    return ""


def _on_answers(scenario: Scenario, trial: RunResult | None) -> str:
    is_timed = scenario.objective.measure in ("runtime", "wallclock")
    if not (is_timed and scenario.target.command and trial and trial.status is Status.SUCCESS):
        return ""
    if has_answers(scenario.spec) or scenario.constraints or scenario.objective.versus:
        return ""
    return (
        "Answers are not checked, so a configuration that skips the work could win. Add an [answer] table "
        "with a pattern for the result in the output, or with output = true if all of it must stay the same."
    )


def _on_constraints(scenario: Scenario, trial: RunResult | None) -> list[str]:
    if trial is None or trial.status is not Status.SUCCESS:
        return []
    metrics = {"cpu": trial.cpu, "wall": trial.wall, **trial.metrics}
    broken = [each for each in scenario.constraints if 0 < each.violation(metrics, metrics) < math.inf]
    return [
        f"In this run the default breaks {each.text}, with "
        + ", ".join(f"{name} = {metric_value(name, metrics[name])}" for name in each.metrics)
        + ". If its mean does too, the search first looks for a configuration that meets the bound."
        for each in broken
    ]


def _is_irace(scenario: Scenario) -> bool:
    """Whether advice should name irace's keys."""
    is_toml = scenario.source is None or scenario.source.suffix == ".toml"
    return bool(scenario.target.wrapper_call) and not is_toml
