"""`aparamils check`."""

import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

from aparamils.analysis.advice import advise
from aparamils.analysis.trial import Trial, answer_source, first_request, run_trial
from aparamils.cli.output import say, say_json, say_prose, say_table, short_path
from aparamils.cli.summary import say_command
from aparamils.display.stderr import tell
from aparamils.formats.dialects import Dialect
from aparamils.formats.load import read_file
from aparamils.formats.toml.writer import space_to_toml, to_toml
from aparamils.runs.signals import run_cancellably
from aparamils.scenario.model import Scenario
from aparamils.session.workers import parallel_runs
from aparamils.space.parameter import Range
from aparamils.space.space import Space
from aparamils.targets.command import example_command
from aparamils.targets.supervised import WRONG_GUESS
from aparamils.wording import cost_unit, count, duration, metric_value, number, settings

_DIALECTS: dict[Dialect, str] = {
    "toml": "TOML",
    "legacy": "ParamILS or SMAC",
    "irace-scenario": "irace",
    "pcs": "PCS",
    "irace": "irace",
    "configspace": "ConfigSpace",
}


def execute(arguments: Namespace) -> int:
    dialect, loaded = read_file(arguments.file, arguments.irace_flags)
    for warning in loaded.warnings if isinstance(loaded, Scenario) else loaded.space.warnings:
        tell(f"warning: {warning}")
    if arguments.toml:
        print(to_toml(loaded) if isinstance(loaded, Scenario) else space_to_toml(loaded), end="")
    elif isinstance(loaded, Scenario):
        _check_scenario(loaded, _DIALECTS[dialect], arguments)
    elif arguments.json:
        say_json({"kind": "space", "dialect": _DIALECTS[dialect], **_space_facts(loaded.space)})
    else:
        say(f"Parameter file {short_path(arguments.file)}")
        say_table([("Dialect", _DIALECTS[dialect]), *_space_rows(loaded.space)])
    return 0


def _check_scenario(scenario: Scenario, dialect: str, arguments: Namespace) -> None:
    request, workers = first_request(scenario), parallel_runs(scenario)
    command = example_command(scenario.spec, request)
    if not arguments.json:
        say(f"Scenario {short_path(arguments.file)}")
        say_table([("Dialect", dialect), *_space_rows(scenario.space), *_scenario_rows(scenario, workers)])
        if command:
            say_command("The default's command", scenario, command, request.values)
    trial = None if arguments.no_run else run_cancellably(lambda: run_trial(scenario))
    if trial and trial.result.warning == WRONG_GUESS:
        tell("warning: the cost is not the time that the runner prints, so it is tuned as a quality")
        target = replace(scenario.target, measure_guessed_for=None)
        scenario = replace(scenario, target=target, objective=replace(scenario.objective, measure="quality"))
        trial = run_cancellably(lambda: run_trial(scenario))
    if trial and trial.result.warning:
        tell(f"warning: {trial.result.warning}")
    advice = advise(scenario, trial.result if trial else None, workers)
    if arguments.json:
        findings = {"command": command, "run": trial and trial.to_json(), "advice": advice}
        say_json({"kind": "scenario", "dialect": dialect, **_scenario_facts(scenario), **findings})
    else:
        if trial:
            _say_trial(trial)
        if advice:
            say("", "Advice")
        for each in advice:
            say_prose(each, "  - ")
    if error := trial and trial.error():
        raise error


def _say_trial(trial: Trial) -> None:
    result = trial.result
    outcome = (
        f"{result.status.value} after {duration(result.cpu)} of CPU, {duration(result.wall)} of wall time"
    )
    if trial.cost is not None:
        outcome += f"; cost {number(trial.cost, cost_unit(trial.scenario.objective.measure))}"
    say("", "One run of the default", f"  {outcome}")
    if result.failure:  # the error shows its output
        return
    metrics = ", ".join(f"{name} {metric_value(name, value)}" for name, value in result.metrics.items())
    say_table([row for row in (("Answer", trial.answer), ("Metrics", metrics)) if row[1]])
    for title, lines in (("its output", trial.output), ("its standard error", trial.errors)):
        if lines:
            say("", f"The end of {title}", *(f"  {line}" for line in lines))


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
        **_space_facts(scenario.space),
        "train_instances": len(set(scenario.train.instances)),
        "test_instances": len(set(scenario.test.instances)) if scenario.test else 0,
        "objective": scenario.scorer.label,
        "cutoff": scenario.target.cutoff if math.isfinite(scenario.target.cutoff) else None,
        "directory": str(scenario.target.directory),
        "warnings": list(scenario.warnings),
    }


def _scenario_rows(scenario: Scenario, workers: int) -> list[tuple[str, str]]:
    budget, objective, facts = scenario.budget, scenario.objective, _scenario_facts(scenario)
    limits = [
        budget.wall and f"{duration(budget.wall)} of wall time",
        budget.cpu and f"{duration(budget.cpu)} of CPU",
        budget.runs and count(budget.runs, "run"),
        budget.iterations and count(budget.iterations, "iteration"),
        budget.goal is not None and f"a cost of {number(budget.goal, cost_unit(objective.measure))}",
        budget.patience and f"{duration(budget.patience)} without a gain",
    ]
    rows = [
        ("Instances", f"{facts['train_instances']:,} training, {facts['test_instances']:,} test"),
        ("Objective", f"{'maximise' if objective.maximize else 'minimise'} {facts['objective']}"),
        ("Subject to", "; ".join(objective.subject_to)),
        ("On each instance", "; ".join(objective.subject_to_each)),
        ("Versus", objective.versus or ""),
        ("Answer", answer_source(scenario)),
        ("Cutoff", duration(scenario.target.cutoff)),
        ("Budget", ", ".join(str(limit) for limit in limits if limit) or "none"),
        ("Search", f"{scenario.search.strategy}, {count(workers, 'run')} at a time"),
        ("Starts", count(len(scenario.starts), "configuration") if scenario.starts else ""),
        ("Fixed", settings(scenario.search.fix)),
    ]
    return [row for row in rows if row[1]]
