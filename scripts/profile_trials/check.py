"""Checks a profile against an installed program: every value and start runs, and keeps the answer."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import anyio

from aparamils import Scenario, build_scenario
from aparamils.runs.records import RunRequest, Status
from aparamils.space.configuration import Configuration
from aparamils.space.parameter import Choice
from aparamils.space.space import Space
from aparamils.targets.answers import agree
from aparamils.targets.command import native_settings, repeat_line
from aparamils.targets.runner import open_runner

from .families import FAMILIES

# Many programs only complain about a bad option, and carry on without it.
_COMPLAINT = re.compile(
    r"(?im)^.*(unknown \w|is unknown|invalid|illegal|no match|(of|in|valid) range|error|ambiguous).*$"
)
# cvc5 refuses this outside pure bit-vector logics, as it should.
_NOT_FOR_THIS_INPUT = {("cvc5", "bitblast", "eager")}
# The reference's lines that load a settings file, each with a test that it worked.
LOADERS = {
    "highspy": "import highspy; h = highspy.Highs(); assert not h.readOptions(path).value",
    "pyscipopt": "import pyscipopt; m = pyscipopt.Model(); old = m.getParams(); m.readParams(path); "
    "assert m.getParams() != old",
    "gurobipy": "import gurobipy; m = gurobipy.Model(); m.read(path); assert m.Params.Threads == 1",
    "cplex": "import cplex; c = cplex.Cplex(); c.parameters.read_file(path); "
    "assert c.parameters.threads.get()",
    "ortools": "from ortools.sat.python import cp_model; s = cp_model.CpSolver(); "
    "assert s.parameters.merge_text_format(open(path).read())",
    "clingo": "import clingo; clingo.Control([f'--configuration={path}']).solve()",
    "z3": "import z3; z3.Solver().from_file(path)",
}


def settings_to_try(name: str, space: Space) -> list[tuple[str, object]]:
    """Every value of a choice and both ends of a range, but for the defaults."""
    return [
        (parameter.name, value)
        for parameter in space.parameters
        for value in (parameter.values if isinstance(parameter, Choice) else (parameter.low, parameter.high))
        if value != parameter.default and (name, parameter.name, value) not in _NOT_FOR_THIS_INPUT
    ]


def activated(space: Space, name: str, value: object) -> dict:
    """The value, with a parent changed where its condition needs that."""
    changes = (
        [{}]
        + [
            {parent: each}
            for parent in space.conditions[name].names
            for each in space.parameters[space.index[parent]].grid
        ]
        if name in space.conditions
        else [{}]
    )
    for change in changes:
        if name in space.complete({**change, name: value}).active:
            return {**change, name: value}
    raise AssertionError(f"no value of one parent makes {name} active")


def packed(space: Space, wanted: list[dict]) -> list[list[dict]]:
    """Groups of settings that one configuration can hold, so that a few runs try them all."""
    groups: list[list[dict]] = []
    for settings in wanted:
        for group in groups:
            active = _joined(space, [*group, settings]).active
            if all(
                name in active and active[name] == v
                for each in (*group, settings)
                for name, v in each.items()
            ):
                group.append(settings)
                break
        else:
            groups.append([settings])
    return groups


def _joined(space: Space, group: list[dict]) -> Configuration:
    return space.complete({name: value for settings in group for name, value in settings.items()})


async def _faults(name: str, scenario: Scenario) -> list[str]:
    space, target, instance = scenario.space, scenario.target, scenario.train.instances[0]
    async with open_runner(scenario.spec, 1) as runner:

        async def outcome(configuration: Configuration) -> tuple[str, str, set[str]]:
            request = RunRequest(configuration.active, instance, 10**9, target.cutoff)
            result, line = await runner.run(request), repeat_line(scenario.spec, request)
            shown = subprocess.run(line, shell=True, cwd=target.directory, capture_output=True, timeout=60)
            text = shown.stderr if "size" in scenario.metrics else shown.stdout + shown.stderr
            complaints = {match[0] for match in _COMPLAINT.finditer(text.decode(errors="replace"))}
            fault = "" if result.status is Status.SUCCESS else f"{result.status}\n{result.failure or ''}"
            if missing := scenario.metrics.keys() - result.metrics.keys():
                fault = fault or f"no {missing}"
            return fault, result.answer, complaints

        fault, answer, usual = await outcome(space.default)
        if fault or not (answer or scenario.answer.check):
            return [f"the default: {fault or 'no answer'}"]

        async def fault_of(group: list[dict]) -> str:
            fault, given, complaints = await outcome(_joined(space, group))
            if not fault and not agree(given, answer, scenario.answer.tolerance):
                return f"the answer {given}, and not {answer}"
            return fault or min(complaints - usual, default="")

        wanted = [activated(space, *each) for each in settings_to_try(name, space)]
        starts = [dict(each) for each in scenario.search.start_values]
        starts = [
            [each]
            for each in starts
            if not any((name, *item) in _NOT_FOR_THIS_INPUT for item in each.items())
        ]
        faults = []
        for group in [*packed(space, wanted), *starts]:
            if together := await fault_of(group):
                alone = [f"{each}: {fault}" for each in group if (fault := await fault_of([each]))]
                faults += alone or [f"{group}: {together}"]
        return faults


def _native_faults(scenario: Scenario, module: str, python: str) -> Iterator[str]:
    for start in scenario.starts if module in LOADERS else ():
        path = scenario.target.directory / "tuned.prm"
        path.write_text(native_settings(scenario.target, start.active))
        done = subprocess.run(
            [python, "-c", f"path = {str(path)!r}; {LOADERS[module]}"], capture_output=True, text=True
        )
        if done.returncode or _COMPLAINT.search(done.stdout + done.stderr):
            yield f"{module} does not load\n{path.read_text()}{done.stdout}{done.stderr}"


def check(name: str, program: str | None, module: str = "") -> tuple[list[str], list[str]]:
    """The faults, and the notes on this version. With `module`, its settings files are loaded as well."""
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (instance,) = FAMILIES[name][0].write(folder / "check", 1)
        target = {"profile": name, "program": program, "cutoff": 20}
        scenario = build_scenario(target=target, instances={"train": [str(instance)]}, directory=folder)
        faults = [note for note in scenario.warnings if "on trust" in note]
        faults += anyio.run(_faults, name, scenario)
        python = scenario.target.command[0]
        faults += _native_faults(scenario, module, python if "/python" in python else sys.executable)
        if left := [path.name for path in folder.iterdir() if path.name not in ("check", "tuned.prm")]:
            faults.append(f"it leaves files where it runs: {left}")
    return faults, [f"{len(scenario.space.parameters)} parameters", *scenario.warnings]
