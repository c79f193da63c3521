"""From an irace scenario file to a Scenario."""

import math
import os
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.declared import Declared
from aparamils.formats.irace.domains import MADE_UP_BASELINE, MOST_DIGITS
from aparamils.formats.irace.parameters import DIGITS, ParameterFile, read_statements
from aparamils.formats.irace_scenario.configurations import legal_rows, read_configurations
from aparamils.formats.irace_scenario.instances import read_instances
from aparamils.formats.irace_scenario.options import Options
from aparamils.formats.tables.consistency import check_scenario
from aparamils.formats.tables.keys import MAX_WORKERS, Places
from aparamils.formats.text import absolute, missing_remedy, read_text
from aparamils.formats.units import parse_duration
from aparamils.scenario.model import Budget, Objective, Scenario, SearchSettings, Target
from aparamils.space.configuration import Value
from aparamils.space.hints import located

_CALL = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_CALL = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_LEAST_TIME = 0.01
_ORIGINS = {"directory": "execDir", "cutoff": "boundMax", "wall_limit": "targetRunnerTimeout"}


def parse_irace_scenario(text: str, path: Path) -> Scenario:
    options = Options(text, path)
    declared, starts = _space(options)
    target = replace(_target(options), param_formats=declared.formats, param_args=declared.args)
    train, test = (read_instances(options, role, target.directory) for role in ("train", "test"))
    if train is None:
        raise InputError(
            "there are no training instances", "Set trainInstancesDir or trainInstancesFile.", where=str(path)
        )
    scenario = Scenario(
        target,
        declared.space,
        _objective(options),
        train,
        test,
        _budget(options),
        _search(options, starts),
        source=absolute(path),
    )
    doubts = check_scenario(scenario, Places(lambda key: options.where(_ORIGINS.get(key[-1], key[-1]))))
    return replace(scenario, warnings=(*options.warnings, *declared.space.warnings, *doubts))


def _existing(options: Options, key: str, default: str = "") -> Path | None:
    path = options.file(key, default)
    if path and not os.path.exists(path):
        raise InputError(f"there is no file {path}", missing_remedy(path), where=options.where(key))
    return path


def _space(options: Options) -> tuple[Declared, list[dict[str, Value]]]:
    """The space, whose default is the first initial configuration, and all of those."""
    path = _existing(options, "parameterFile", "parameters.txt")
    assert path is not None
    aclib = options.truth("aclib")
    digits = MOST_DIGITS if aclib else options.number("digits", values.whole(1, MOST_DIGITS)) or DIGITS
    file = ParameterFile(read_text(path), str(path), digits)
    if forbidden := _existing(options, "forbiddenFile"):
        file.forbidden += read_statements(read_text(forbidden), str(forbidden))
    listing = _existing(options, "configurationsFile")
    rows = read_configurations(listing, file.parameters) if listing else []
    form = "-{switch} {value}" if aclib else "{switch}{value}"
    starts = legal_rows(rows, file.declared(rows[0][0], form).space, options.warnings) if rows else []
    if not starts:
        file.warnings.append(
            f"{options.path}: {MADE_UP_BASELINE}. The first row of a configurationsFile replaces it"
        )
    return file.declared(starts[0] if starts else {}, form), starts


def _target(options: Options) -> Target:
    runner, aclib = _existing(options, "targetRunner", "target-runner"), options.truth("aclib")
    bound = options.number("boundMax", parse_duration)
    call = options.text("targetCmdline", _CALL)
    if aclib:
        call = "--cutoff {bound} " * bool(bound) + _ACLIB_CALL
    words = [str(runner)]
    if launcher := options.text("targetRunnerLauncher"):
        beside = str(options.file("targetRunnerLauncher"))
        words = [launcher if not os.path.exists(beside) and shutil.which(launcher) else beside]
        if "{targetRunner}" not in call:
            around = options.text("targetRunnerLauncherArgs", "{targetRunner} {targetRunnerArgs}")
            call = around.replace("{targetRunnerArgs}", call)
    digits = options.number("boundDigits", values.whole(0, 9))
    call = call.replace("{bound}", "" if not bound else f"{{bound:{digits}}}" if digits else "{bound}")
    with located(options.where("targetCmdline")):
        rest = [word.replace("{targetRunner}", str(runner)) for word in values.split(call)]
        # What is the same in every run joins the wrapper's words, whose files identify the target.
        while rest and "{" not in rest[0] and not aclib:
            words.append(rest.pop(0))
        call = calls.wrapper_call(" ".join(shlex.quote(w) if re.search(r"[\s'\"\\]", w) else w for w in rest))
    return Target(
        options.file("execDir") or options.folder,
        wrapper=tuple(words),
        wrapper_style="aclib" if aclib else "irace",
        wrapper_call=call,
        cutoff=bound or math.inf,
        wall_limit=options.number("targetRunnerTimeout", parse_duration),
        deterministic=options.truth("deterministic"),
    )


def _objective(options: Options) -> Objective:
    """irace minimises the cost that the runner prints, which under capping is a time."""
    bound = options.number("boundMax", parse_duration)
    implied = bool(bound and options.number("maxTime", parse_duration)) and options.truth("elitist", True)
    if not options.truth("capping", implied):
        return Objective("quality")
    if not bound:
        raise InputError(
            "capping needs boundMax",
            "Set it to the seconds that a run may take.",
            where=options.where("capping"),
        )
    return Objective("runtime", penalty=options.number("boundPar", values.real(1)) or 1.0)


def _budget(options: Options) -> Budget:
    runs = options.number("maxExperiments", values.whole(1)) or options.number(
        "minExperiments", values.whole(1)
    )
    cpu = options.number("maxTime", parse_duration)
    least = options.number("minMeasurableTime", parse_duration) or _LEAST_TIME
    return Budget(cpu=cpu, runs=runs, min_charge=least if cpu else 0.0)


def _search(options: Options, starts: list[dict[str, Value]]) -> SearchSettings:
    workers = options.number("parallel", values.whole(1, MAX_WORKERS))
    if workers is None:
        options.warnings.append(
            f"{options.where('parallel')}: not set, so runs go one at a time, as in irace. If several target "
            "runners can work in one folder at once, set it, or give --workers"
        )
    return SearchSettings(
        workers=workers or 1,
        seed=options.number("seed", values.whole(0)) or 0,
        start=tuple(starts) if len(starts) > 1 else "default",
    )
