"""From an irace scenario file to a Scenario."""

import math
import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.declared import Declared
from aparamils.formats.irace.domains import MADE_UP_BASELINE, MOST_DIGITS
from aparamils.formats.irace.parameters import DIGITS, ParameterFile, quoted_if_needed, read_statements
from aparamils.formats.irace_scenario.configurations import legal_rows, read_configurations
from aparamils.formats.irace_scenario.instances import OLD_FOLDER, read_instances
from aparamils.formats.irace_scenario.options import Options
from aparamils.formats.tables.consistency import check_scenario
from aparamils.formats.tables.keys import MAX_WORKERS, Places
from aparamils.formats.text import absolute, missing_remedy, numbered_lines, read_text
from aparamils.formats.units import parse_duration
from aparamils.scenario.model import Budget, Objective, Scenario, SearchSettings, Target
from aparamils.space.configuration import Value
from aparamils.space.hints import located

_CALL = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_CALL = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_DEFAULT_FILES = {"parameterFile": "parameters.txt", "targetRunner": "target-runner"}
_WORD = re.compile(r"""(?:[^\s'"]|'[^']*+'|"[^"]*+")++""")
_LEAST_TIME = 0.01
_ORIGINS = {"directory": "execDir", "cutoff": "boundMax", "wall_limit": "targetRunnerTimeout"}


def parse_irace_scenario(text: str, path: Path, flags: Mapping[str, str]) -> Scenario:
    """`flags` are those of irace's command line, without their dashes."""
    options = Options(text, path, flags)
    launch = _launch_folder(options)
    declared, starts = _space(options, launch)
    objective = _objective(options)
    target = replace(_target(options, launch), param_formats=declared.formats, param_args=declared.args)
    # irace caps by the time that a runner prints, whatever its cost. We can cap only a cost in seconds.
    if objective.measure == "runtime" and objective.penalty == 1:
        target = replace(target, measure_guessed_for=declared.space.default.active)
    train, test = (read_instances(options, role, target.directory, launch) for role in ("train", "test"))
    if train is None:
        raise InputError(
            "there are no training instances",
            "Set trainInstancesDir or trainInstancesFile.",
            where=str(path),
        )
    scenario = Scenario(
        target,
        declared.space,
        objective,
        train,
        test,
        _budget(options),
        _search(options, starts),
        source=absolute(path),
    )
    doubts = check_scenario(scenario, Places(lambda key: options.where(_ORIGINS.get(key[-1], key[-1]))))
    return replace(scenario, warnings=(*options.warnings, *declared.space.warnings, *doubts))


def _launch_folder(options: Options) -> Path:
    """Where irace's defaults start: the current folder, unless what they name is only beside the scenario."""
    here, beside = absolute("."), options.folder
    if here == beside:
        return here
    names = [name for key, name in _DEFAULT_FILES.items() if not options.text(key)]
    if not options.given.keys() & {"trainInstancesDir", "instances"}:
        names.append(OLD_FOLDER)
    listing = options.file("trainInstancesFile")
    if listing and not options.text("trainInstancesDir") and not options.text("execDir"):
        with suppress(InputError):
            names += [line.split()[0] for _, line in islice(numbered_lines(read_text(listing)), 1)]
    if any(os.path.exists(beside / name) and not os.path.exists(here / name) for name in names):
        return beside
    if not options.text("execDir"):
        options.warnings.append(
            f"{options.where('execDir')}: not set, so the target runner starts in {here}, as in irace"
        )
    return here


def _existing(options: Options, key: str, path: Path | None) -> Path | None:
    if path and not os.path.exists(path):
        remedy = missing_remedy(path)
        if not options.text(key):
            flag = re.sub("(?=[A-Z])", "-", key).lower()
            remedy += f" To name another, set {key}, or give --{flag}."
        raise InputError(f"there is no file {path}", remedy, where=options.where(key))
    return path


def _space(options: Options, launch: Path) -> tuple[Declared, list[dict[str, Value]]]:
    """The space, whose default is the first initial configuration, and all of those."""
    path = _existing(
        options, "parameterFile", options.file("parameterFile") or launch / _DEFAULT_FILES["parameterFile"]
    )
    assert path is not None
    aclib = options.truth("aclib")
    digits = MOST_DIGITS if aclib else options.number("digits", values.whole(1, MOST_DIGITS)) or DIGITS
    file = ParameterFile(read_text(path), str(path), digits)
    if forbidden := _existing(options, "forbiddenFile", options.file("forbiddenFile")):
        file.forbidden += read_statements(read_text(forbidden), str(forbidden))
    listing = _existing(options, "configurationsFile", options.file("configurationsFile"))
    rows = read_configurations(listing, file.parameters) if listing else []
    form = "-{switch} {value}" if aclib else "{switch}{value}"
    starts = legal_rows(rows, file.declared(rows[0][0], form).space, options.warnings) if rows else []
    if not starts:
        file.warnings.append(
            f"{options.path}: {MADE_UP_BASELINE}. The first row of a configurationsFile replaces it"
        )
    declared = file.declared(starts[0] if starts else {}, form)
    for name, switch in declared.formats.items():
        if re.search("[$`]", f"{switch} {file.parameters[name].grid}"):
            options.warnings.append(
                f"{path}: no shell sees {name}, so its $ or ` reaches the runner as it is"
            )
    return declared, starts


def _target(options: Options, launch: Path) -> Target:
    aclib, bound = options.truth("aclib"), options.number("boundMax", parse_duration)
    call = "--cutoff {bound} " + _ACLIB_CALL if aclib else options.text("targetCmdline", _CALL)
    default = launch / _DEFAULT_FILES["targetRunner"]
    runner = _existing(options, "targetRunner", options.program("targetRunner") or default)
    launcher = _existing(options, "targetRunnerLauncher", options.program("targetRunnerLauncher"))
    if launcher and "{targetRunner}" not in call:
        around = options.text("targetRunnerLauncherArgs", "{targetRunner} {targetRunnerArgs}")
        call = around.replace("{targetRunnerArgs}", call)
    digits = options.number("boundDigits", values.whole(0, 9))
    if not bound:
        call = re.sub(r"--cutoff \{bound\} " if aclib else r" \{bound\}(?!\S)|\{bound\}", "", call)
    call = call.replace("{targetRunner}", shlex.quote(str(runner)))
    with located(options.where("targetCmdline")):
        words, call = _fixed_words(launcher or runner or default, call, split_off=not aclib)
    if launcher and launcher != options.file("targetRunnerLauncher") and words[0] == str(launcher):
        words = (launcher.name, *words[1:])  # each machine of a cluster finds its own
    return Target(
        options.file("execDir") or launch,
        wrapper=words,
        wrapper_style="aclib" if aclib else "irace",
        wrapper_call=call.replace("{bound}", f"{{bound:{digits}}}") if digits else call,
        # Without the bound in its call, irace neither tells a runner of it nor stops one.
        cutoff=bound if bound and "{bound}" in call else math.inf,
        wall_limit=options.number("targetRunnerTimeout", parse_duration),
        deterministic=options.truth("deterministic"),
        retries=options.number("targetRunnerRetries", values.whole(1, 100)) or 0,
    )


def _fixed_words(program: Path, call: str, *, split_off: bool) -> tuple[tuple[str, ...], str]:
    """The words that are the same in every run, whose files identify the target, and the rest of the call.

    irace gives the whole line to a shell. Here a shell sees only what stands around the placeholders.
    """
    fields = [word for word in _WORD.finditer(call) if re.search(r"(?<!\$)\{\w+\}", word[0])]
    start, end = (fields[0].start(), fields[-1].end()) if fields and split_off else (0, len(call))
    before, after = call[:start], call[end:]
    if calls.needs_shell(f"runner {call[start:end]}"):
        raise InputError(
            "a shell would act on what stands between the placeholders",
            "Move that part before or after them, or into the target runner.",
        )
    words = [str(program), *values.split(before)]
    if calls.needs_shell(f"runner {before} {after}"):
        # The script drops these files again. As words, they count towards the target's identity.
        files = [word for word in words if os.path.isfile(word)]
        script = f'shift {len(files)}; {shlex.quote(words[0])} {before} "$@" {after}'
        return ("sh", "-c", script, "sh", *files), _checked(call[start:end])
    return (*["sh"] * _lacks_interpreter(program), *words), _checked(call[start:])


def _checked(call: str) -> str:
    return calls.wrapper_call(" ".join(map(quoted_if_needed, values.split(call))))


def _lacks_interpreter(program: Path) -> bool:
    """A shell runs an executable text without a #! line as a script of its own. The kernel refuses it."""
    with suppress(OSError), program.open("rb") as file:
        head = file.read(256)
        return os.access(program, os.X_OK) and not head.startswith(b"#!") and b"\0" not in head
    return False


def _objective(options: Options) -> Objective:
    """irace minimises the cost that the runner prints, which under capping is a time."""
    bound = options.number("boundMax", parse_duration)
    implied = bool(bound and options.number("maxTime", parse_duration)) and options.truth("elitist", True)
    if not options.truth("capping", implied):
        return Objective("quality")
    if "{bound}" not in options.text("targetCmdline", _CALL):
        where = options.where("targetCmdline")
        raise InputError("under capping, the call must pass the bound", "Add {bound}.", where=where)
    if not bound:
        raise InputError(
            "capping needs boundMax",
            "Set it to the seconds that a run may take.",
            where=options.where("capping"),
        )
    return Objective("runtime", penalty=options.number("boundPar", values.real(1)) or 1.0)


def _budget(options: Options) -> Budget:
    runs = max(options.number(key, values.whole(1)) or 0 for key in ("maxExperiments", "minExperiments"))
    cpu = options.number("maxTime", parse_duration)
    least = options.number("minMeasurableTime", parse_duration) or _LEAST_TIME
    return Budget(cpu=cpu, runs=runs or None, min_charge=least if cpu else 0.0)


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
