"""A test outside a search: of a stored session's result, of any two configurations, or of two builds.

It adds runs to a session's cache, and leaves its result alone.
"""

import math
import os
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from hashlib import file_digest
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.load import load_scenario, override
from aparamils.formats.tables.instances import find_instances, read_instances
from aparamils.formats.tables.keys import Places
from aparamils.scenario.model import InstanceSet, Scenario, ValidationSettings
from aparamils.scenario.placeholders import placeholders_in
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.workers import open_runs
from aparamils.space.configuration import Configuration
from aparamils.space.hints import located, shown
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase
from aparamils.targets.executable import require_program
from aparamils.targets.identity import target_identity
from aparamils.validation.findings import NEW_BUILD, OLD_BUILD, TUNED
from aparamils.validation.gate import Requirement, run_gate
from aparamils.validation.sitting import Sitting
from aparamils.validation.validation import Validation, compares_answers, plan_test, run_test

PathLike = str | os.PathLike[str]
Source = StoredSession | Scenario
Warn = Callable[[str], None]

_MARGIN = "5%"


def read_source(path: PathLike) -> Source:
    """A session's folder, or a scenario file."""
    path = Path(path).expanduser()
    is_file = path.is_file() or (bool(path.suffix) and not path.exists())
    return load_scenario(path) if is_file else read_session(path, with_runs=False)


def recommended_values(folder: PathLike, scenario: Scenario, warn: Warn) -> dict[str, Any]:
    """What a session recommends, as far as it can be said in `scenario`, which may be of a later version.

    Only what differed from that session's default is carried over, as only that is in its command.
    """
    session = read_session(folder, with_runs=False)
    advice, space = session.result.recommendation, scenario.space
    if advice is None or not advice.configuration:
        raise InputError(
            "this session recommends no configuration", "Give NAME=VALUE words instead.", where=str(folder)
        )
    earlier = session.scenario.space
    used, found = earlier.complete(values.settings(advice.configuration)).active, {}
    for name, value in used.items():
        is_changed = value != earlier.default.assignment[earlier.index[name]]
        if name not in space.index:
            if is_changed:
                warn(f"{folder} sets {name}, which is no parameter any more and is left out")
        elif is_changed:
            with located(str(folder)):
                found[name] = space.parameters[space.index[name]].value(value)
    return found


async def retest(
    source: Source,
    scenario: Scenario,
    config: Mapping[str, Any] | None = None,
    against: Mapping[str, Any] | None = None,
    *,
    program: PathLike | None = None,
    against_program: PathLike | None = None,
    requirement: Requirement | None = None,
    cluster: Any = None,
    progress: Callable[[float], None],
    warn: Warn,
) -> Validation:
    """`scenario` comes from `retest_scenario`. By default a session's incumbent has to beat its baseline."""
    session = source if isinstance(source, StoredSession) else None
    has_builds = program is not None or against_program is not None
    if config is not None:
        tested, subject = _configuration(scenario, config, "config"), "The configuration"
    elif session:
        tested, subject = session.require_incumbent(), TUNED
    elif has_builds or against is not None:
        tested, subject = scenario.baseline, "The configuration"
    else:
        raise InputError(
            "a scenario alone gives nothing to compare",
            "Give --config NAME=VALUE, or two builds with --program and --against-program.",
            where=str(scenario.source or ""),
        )
    baseline = None if against is None else _configuration(scenario, against, "against")
    if has_builds:
        scenario, baseline, tested = _two_builds(
            scenario, baseline or tested, tested, against_program, program
        )
    elif requirement or subject != TUNED:  # nobody asks then whether the baseline beats the default
        baseline = baseline or scenario.baseline
    wall = scenario.validation.wall or math.inf
    if session and not has_builds:
        opening = session.open_runs(scenario, cluster=cluster, warn=warn)
    else:
        opening = open_runs(scenario, None, cluster=cluster, warn=warn)
    async with opening as broker:
        compares, sitting = compares_answers(broker, scenario), Sitting(broker, scenario)
        plan = plan_test(scenario, tested, baseline, subject=subject, compares_answers=compares)
        if has_builds:
            plan = replace(plan, subject=NEW_BUILD, baseline_name=OLD_BUILD)
        if requirement:
            test = await run_gate(sitting, plan, requirement, wall, progress)
        else:
            test, _ = await run_test(sitting, plan, wall, progress)
    if test is None:
        raise InputError("no pair of runs finished within the time limit", "Raise it.", where="wall")
    if (
        session
        and not has_builds
        and (files := _changed_files(session, getattr(broker.cache, "identity", "")))
    ):
        test = replace(test, changed_program=files)
    return test


def read_requirement(require: str | None, margin: float | str | None) -> Requirement | None:
    """An error's `where` is the argument's name."""
    if margin is not None and require != "no-worse":
        raise InputError(
            "a margin is only for the requirement no-worse", "Add that, or remove it.", where="margin"
        )
    if require is None:
        return None
    if require == "better":
        return Requirement("better")
    if require != "no-worse":
        raise InputError(f"{shown(require)} is no requirement", "Use better or no-worse.", where="require")
    text, share = str(_MARGIN if margin is None else margin).strip(), math.nan
    with suppress(ValueError):
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= share < (math.inf if text.endswith("%") else 1):
        raise InputError(
            f"{shown(text)} is no share of the cost", "Write it like 2% or 0.02.", where="margin"
        )
    return Requirement("no-worse", share)


def retest_scenario(
    source: Source,
    *,
    instances: Sequence[PathLike] | None = None,
    instance_file: PathLike | None = None,
    cutoff: float | str | None = None,
    runs: int | None = None,
    wall: float | str | None = None,
    workers: int | str | None = None,
    every: bool = False,
    warn: Warn,
) -> Scenario:
    """With `every`, no test instance is left out unless `runs` says so. An error's `where` is an argument."""
    stored = source.scenario if isinstance(source, StoredSession) else source
    if runs is not None:
        with located("runs"):
            values.whole(1)(runs)
    given = _given_instances(stored, instances, instance_file)
    test = given or stored.test or stored.train
    pairs = max(
        stored.validation.runs or ValidationSettings().runs, len(test.instances) if every or given else 0
    )
    if given is None and stored.test is None and source is not stored:
        warn("there are no test instances, so this uses the training ones; --instances names others")
    scenario = replace(stored, test=test, validation=replace(stored.validation, runs=pairs, wall=None))
    scenario = override(scenario, cutoff=cutoff, workers=workers, validation_runs=runs)
    try:
        scenario = override(scenario, validation_wall=wall)
    except InputError as error:
        raise InputError(error.cause, error.remedy, where="wall") from None
    target = scenario.target
    if target.wall_limit is not None and target.cutoff > stored.target.cutoff:
        # Left as it is, the wall limit would end the runs before the longer cutoff does.
        target = replace(target, wall_limit=target.wall_limit * target.cutoff / stored.target.cutoff)
    return replace(scenario, target=target)


def _configuration(scenario: Scenario, given: Mapping[str, Any], where: str) -> Configuration:
    with located(where):
        configuration = scenario.space.complete(values.settings(given))
        if clause := scenario.space.excluded_by(configuration.assignment):
            raise InputError(
                f"this configuration is forbidden by {shown(clause.text)}", "Change one of its values."
            )
    return configuration


def _two_builds(
    scenario: Scenario,
    baseline: Configuration,
    tested: Configuration,
    old: PathLike | None,
    new: PathLike | None,
) -> tuple[Scenario, Configuration, Configuration]:
    """The command's first word becomes one more parameter, whose default is the old build.

    So both take turns in one pool of workers, and the old build's answers are the reference.
    """
    target, space = scenario.target, scenario.space
    if not target.command or "{params" in target.command[0]:
        raise InputError(
            "the target has no command whose first word could be replaced",
            "Compare two configurations instead, with a parameter that selects the build.",
            where="against_program" if new is None else "program",
        )
    name = "program"
    while name in space.index:
        name += "_"
    words = {"old": _program(scenario, old, "against_program"), "new": _program(scenario, new, "program")}
    target = replace(
        target,
        command=(f"{{params.{name}}}", *target.command[1:]),
        param_args={**target.param_args, name: {build: shlex.quote(word) for build, word in words.items()}},
    )
    conditions = {child: test.text for child, test in space.conditions.items()}
    parameters = [*space.parameters, Choice(name, ("old", "new"), "old", False)]
    space = compile_space(parameters, conditions, [clause.text for clause in space.forbidden])
    both = (
        space.configuration([*baseline.assignment, "old"]),
        space.configuration([*tested.assignment, "new"]),
    )
    return replace(scenario, target=target, space=space), *both


def _program(scenario: Scenario, given: PathLike | None, where: str) -> str:
    """A path starts at the current folder, as on any command line."""
    target = scenario.target
    if given is None:
        word = target.command[0].replace("{python}", sys.executable)
        if placeholders_in([word]):
            raise InputError(
                f"the scenario's own program, {word}, is no file", "Name both builds.", where=where
            )
    else:
        word = os.path.expanduser(given)
        word = os.path.abspath(word) if os.sep in word or os.path.isfile(word) else word
    require_program(target, [word], where)
    return word


def _changed_files(session: StoredSession, identity: str) -> tuple[str, ...]:
    """Empty if the target is the one that was tuned, or else the files that may have changed."""
    folder, target, files = SessionFolder(session.folder), session.scenario.target, list[Path]()
    with closing(SessionDatabase(folder.database, read_only=True)) as database:
        tuned = database.fact("identity", {}).get("target", [identity])[0]

    def digest(path: Path) -> str:
        files.append(path)
        with path.open("rb") as file:
            return file_digest(file, "sha256").hexdigest()

    # `identity` may differ merely because the test has another cutoff.
    if tuned == identity or tuned == target_identity(session.scenario.spec, digest):
        return ()
    since = folder.result.stat().st_mtime if folder.result.exists() else 0.0
    suspects = [path for path in files if path.stat().st_ctime >= since] or files
    names = (
        f"./{path.relative_to(target.directory)}" if path.is_relative_to(target.directory) else str(path)
        for path in suspects
    )
    return tuple(dict.fromkeys(names)) or ("the target",)


def _given_instances(
    scenario: Scenario, paths: Sequence[PathLike] | None, list_file: PathLike | None
) -> InstanceSet | None:
    if list_file and paths:
        raise InputError("instances and instance_file exclude each other", "Keep one.", where="instances")
    if list_file:
        table = {"train_file": list_file}
        return read_instances(table, Path.cwd(), scenario.target, Places(lambda _: "instance_file"))[0]
    if not paths:
        return None
    try:
        found = [find_instances(each, Path.cwd(), scenario.target.directory) for each in paths]
    except InputError as error:
        remedy = "Paths start at the current folder. For names that are not files, use --instance-file."
        raise InputError(error.cause, remedy, where="instances") from None
    return InstanceSet(tuple(dict.fromkeys(instance for each in found for instance in each.instances)))
