"""What a scenario and one run of its default suggest changing, before any budget is spent."""

import math
import os

from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.model import InstanceSet, Scenario
from aparamils.validation.findings import FEWEST_UNITS
from aparamils.wording import count, duration

_START_UP = 0.01
_FEWEST_RUNS = 50
_RUNS_PER_PARAMETER = 10


def advise(scenario: Scenario, trial: RunResult | None, workers: int) -> list[str]:
    """`workers` is the number of runs that fit at once."""
    advice = [
        _on_cutoff(scenario, trial),
        _on_budget(scenario, trial, workers),
        _on_test_instances(scenario),
        _on_seeds(scenario),
    ]
    return [each for each in advice if each]


def _on_cutoff(scenario: Scenario, trial: RunResult | None) -> str:
    cutoff = scenario.target.cutoff
    if math.isinf(cutoff):
        return "There is no cutoff, so one run that never ends holds a worker for good. Set target.cutoff."
    if trial is None or scenario.target.anytime:
        return ""
    if trial.status is Status.TIMEOUT:
        return (
            f"The cutoff of {duration(cutoff)} may be too tight: the default timed out. If most runs do, "
            "the search has nothing to compare. Raise target.cutoff, or train on easier instances."
        )
    if trial.status is not Status.SUCCESS:
        return ""
    if trial.runtime > cutoff / 3:
        return (
            f"The cutoff of {duration(cutoff)} is tight: the default needed {duration(trial.runtime)}. "
            f"Raise target.cutoff to about {duration(10 * trial.runtime)}."
        )
    if trial.runtime < _START_UP and scenario.objective.measure in ("runtime", "wallclock"):
        return (
            f"The run took only {duration(trial.runtime)}. If that is typical, start-up and noise will hide "
            "what the parameters do. Train on harder instances."
        )
    return ""


def _on_budget(scenario: Scenario, trial: RunResult | None, workers: int) -> str:
    budget = scenario.budget
    if (budget.wall, budget.cpu, budget.runs, budget.iterations) == (None,) * 4:
        return "There is no budget. Set budget.wall, or give --wall to `aparamils run`."
    affordable = [math.inf if budget.runs is None else budget.runs]
    if trial is not None and trial.status in (Status.SUCCESS, Status.TIMEOUT):
        if budget.wall is not None and trial.wall > 0:
            affordable.append(budget.wall * workers / trial.wall)
        if budget.cpu is not None and (charge := max(trial.cpu, budget.min_charge)) > 0:
            affordable.append(budget.cpu / charge)
    parameters = len(scenario.space.parameters)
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
        return (
            "There are no test instances, so nothing will show whether a gain carries over to new ones. "
            "Set instances.test or instances.test_fraction."
        )
    test = _locations(scenario, scenario.test)
    if shared := test & _locations(scenario, scenario.train):
        return (
            f"Test instances are also training instances ({len(shared):,} of {len(test):,}, such as "
            f"{os.path.basename(min(shared)[0])}), so the test will flatter the result. Keep the sets apart."
        )
    if len(test) < FEWEST_UNITS:
        return (
            f"With {count(len(test), 'test instance')}, the test cannot show that a gain carries over to "
            f"others. That takes at least {FEWEST_UNITS}, and 20 or more are better."
        )
    return ""


def _locations(scenario: Scenario, instances: InstanceSet) -> set[tuple[str, str]]:
    folder = str(scenario.target.directory)
    return {(os.path.normpath(os.path.join(folder, name)), rest) for name, rest in instances.instances}


def _on_seeds(scenario: Scenario) -> str:
    target = scenario.target
    words = (*target.command, *target.env.values())
    if target.command and not target.deterministic and not any("{seed}" in word for word in words):
        return (
            "The command has no {seed}. If the target is deterministic, set target.deterministic = true, "
            "so that no run is repeated."
        )
    return ""
