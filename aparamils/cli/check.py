"""`aparamils check`."""

import math
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from aparamils.analysis.advice import advise
from aparamils.cli.output import say, say_json, say_prose, say_table, short_path
from aparamils.cli.summary import say_command
from aparamils.display.stderr import tell
from aparamils.errors import InputError, TargetError
from aparamils.formats.load import load_file
from aparamils.formats.toml.writer import to_toml
from aparamils.runs.records import RunRequest, RunResult, Status
from aparamils.runs.signals import run_cancellably
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.workers import parallel_runs
from aparamils.space.parameter import Range
from aparamils.space.space import Space
from aparamils.targets.command import example_command
from aparamils.targets.runner import open_runner
from aparamils.wording import cost_unit, count, duration, number


def execute(arguments: Namespace) -> int:
    loaded = load_file(arguments.file)
    for warning in loaded.warnings:
        tell(f"warning: {warning}")
    if isinstance(loaded, Scenario):
        if arguments.toml:
            print(to_toml(loaded), end="")
        else:
            _check_scenario(loaded, arguments)
    elif arguments.toml:
        raise InputError(
            "--toml needs a scenario, and this is a parameter file",
            "A TOML scenario can use it as it is, as space.file.",
            where=str(arguments.file),
        )
    elif arguments.json:
        say_json({"kind": "space", **_space_facts(loaded)})
    else:
        say(f"Parameter file {short_path(arguments.file)}")
        say_table(_space_rows(loaded))
    return 0


def _check_scenario(scenario: Scenario, arguments: Namespace) -> None:
    pair = PairList(scenario.train, scenario.target, scenario.search.seed)[0]
    request = RunRequest(scenario.space.default.active, pair.instance, pair.seed, scenario.target.cutoff)
    command = example_command(scenario.spec, request)
    workers = parallel_runs(scenario)
    if not arguments.json:
        say(f"Scenario {short_path(arguments.file)}")
        say_table(_space_rows(scenario.space) + _scenario_rows(scenario, workers))
        if command:
            say_command("The default's command", scenario, command, request.values)
    trial = None if arguments.no_run else run_cancellably(lambda: _try_run(scenario, request))
    advice = advise(scenario, trial, workers)
    if arguments.json:
        outcome = trial and _trial_facts(scenario, request, trial)
        say_json({**_scenario_facts(scenario), "command": command, "run": outcome, "advice": advice})
    else:
        _say_findings(scenario, request, trial, advice)
    if trial and trial.status not in (Status.SUCCESS, Status.TIMEOUT):
        raise TargetError(
            f"the default failed\n{trial.failure or ''}".rstrip(),
            "Try that command by hand. If it did its job, adjust what the scenario's [target] accepts: "
            "success_exit_codes, success_pattern, cost_pattern or memory.",
        )


async def _try_run(scenario: Scenario, request: RunRequest) -> RunResult:
    async with open_runner(scenario.spec, 1) as runner:
        return await runner.run(request)


def _say_findings(
    scenario: Scenario, request: RunRequest, trial: RunResult | None, advice: list[str]
) -> None:
    if trial:
        outcome = (
            f"{trial.status.value} after {duration(trial.cpu)} of CPU, {duration(trial.wall)} of wall time"
        )
        if (cost := _trial_facts(scenario, request, trial)["cost"]) is not None:
            outcome += f"; cost {number(cost, cost_unit(scenario.objective.measure))}"
        say("", "One run of the default", f"  {outcome}")
    if advice:
        say("", "Advice")
    for each in advice:
        say_prose(each, "  - ")


def _space_facts(space: Space) -> dict[str, Any]:
    size = space.size()
    return {
        "parameters": len(space.parameters),
        "conditional": sum(bool(space.parents(parameter.name)) for parameter in space.parameters),
        "forbidden": len(space.forbidden),
        "ranges": sum(isinstance(parameter, Range) for parameter in space.parameters),
        "size": size if size < 1e300 else None,  # beyond what JSON readers hold
        "size_is_exact": space.size_is_exact,
        "log10_size": math.log10(size),
    }


def _space_rows(space: Space) -> list[tuple[str, str]]:
    facts = _space_facts(space)
    magnitude = facts["log10_size"]
    size = (
        count(facts["size"], "configuration") if magnitude < 9 else f"about 10^{magnitude:.0f} configurations"
    )
    if not space.size_is_exact:
        size = f"at most {size.removeprefix('about ')}"
    return [
        ("Parameters", f"{facts['parameters']:,}, of which {facts['conditional']:,} conditional"),
        ("Forbidden", count(facts["forbidden"], "clause")),
        ("Size", size + (f", with {count(facts['ranges'], 'range')} on a grid" if facts["ranges"] else "")),
    ]


def _scenario_facts(scenario: Scenario) -> dict[str, Any]:
    return {
        "kind": "scenario",
        **_space_facts(scenario.space),
        "train_instances": len(set(scenario.train.instances)),
        "test_instances": len(set(scenario.test.instances)) if scenario.test else 0,
        "objective": scenario.scorer.label,
        "cutoff": scenario.target.cutoff if math.isfinite(scenario.target.cutoff) else None,
        "directory": str(scenario.target.directory),
        "warnings": list(scenario.warnings),
    }


def _scenario_rows(scenario: Scenario, workers: int) -> list[tuple[str, str]]:
    budget, facts = scenario.budget, _scenario_facts(scenario)
    limits = [
        budget.wall and f"{duration(budget.wall)} of wall time",
        budget.cpu and f"{duration(budget.cpu)} of CPU",
        budget.runs and count(budget.runs, "run"),
        budget.iterations and count(budget.iterations, "iteration"),
    ]
    return [
        ("Instances", f"{facts['train_instances']:,} training, {facts['test_instances']:,} test"),
        ("Objective", f"{'maximise' if scenario.objective.maximize else 'minimise'} {facts['objective']}"),
        ("Cutoff", duration(scenario.target.cutoff)),
        ("Budget", ", ".join(str(limit) for limit in limits if limit) or "none"),
        ("Search", f"{scenario.search.strategy}, {count(workers, 'run')} at a time"),
    ]


def _trial_facts(scenario: Scenario, request: RunRequest, trial: RunResult) -> dict[str, Any]:
    scorer = scenario.scorer
    return {
        "instance": request.instance.name,
        "seed": request.seed,
        "status": trial.status.value,
        "runtime": trial.runtime,
        "cpu": trial.cpu,
        "wall": trial.wall,
        "cost": scorer.sign * scorer.cost(trial, request.instance) if scorer.solved(trial) else None,
        "failure": trial.failure and asdict(trial.failure),
    }
