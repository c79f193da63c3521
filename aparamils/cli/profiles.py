"""`aparamils profiles`, and the flags of `run` that stand for a scenario with a profile."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.cli.output import say, say_json, say_table
from aparamils.errors import InputError
from aparamils.formats.load import build_scenario
from aparamils.formats.profiles import Profile, profile_names, read_profile
from aparamils.formats.tables.instances import find_instances
from aparamils.formats.text import read_text
from aparamils.profiles.installed import find
from aparamils.scenario.model import Scenario
from aparamils.space.hints import located

_TEST_FRACTION = 1 / 3
_FLAGS = {
    "target.profile": "--profile",
    "target.program": "--program",
    "target.arguments": "--arguments",
    "instances.train": "--instances",
}


def execute(arguments: Namespace) -> int:
    if arguments.name and not arguments.json:
        print(read_text(read_profile(arguments.name).path), end="")
        return 0
    rows = [_facts(read_profile(name)) for name in ([arguments.name] if arguments.name else profile_names())]
    if arguments.json:
        say_json({"profiles": rows})
        return 0
    say("Profiles")
    say_table([(row["name"], row["about"], _presence(row)) for row in rows])
    say("", 'Tune one with: aparamils run --profile NAME --instances "FOLDER/*" --wall 10m')
    return 0


def _facts(profile: Profile) -> dict[str, Any]:
    program, found = profile.program, find(profile.program)
    is_package = found is not None and len(found.words) > 1
    return {
        "name": profile.title,
        "about": program.about,
        "instances": program.instances,
        "parameters": len(profile.tables.get("parameters", ())),
        "installed": found is not None,
        "program": found and (program.module if is_package else found.words[0]),
        "install": program.install,
        "file": str(profile.path),
    }


def _presence(row: dict[str, Any]) -> str:
    return f"installed: {row['program']}" if row["installed"] else f"missing: {row['install']}"


def scenario_of_flags(arguments: Namespace) -> Scenario | None:
    """None if the user named a scenario file instead."""
    given = [flag for flag in _FLAGS.values() if getattr(arguments, flag[2:]) is not None]
    if arguments.scenario is not None:
        if given:
            key = next(key for key, flag in _FLAGS.items() if flag == given[0])
            raise InputError(f"{given[0]} is for tuning without a scenario file", f"In the file, set {key}.")
        return None
    if arguments.profile is None or arguments.instances is None:
        raise InputError(
            "there is nothing to tune" if arguments.profile is None else "the profile needs instances",
            'Name a scenario file, or give --profile NAME --instances "FOLDER/*". '
            "`aparamils profiles` lists the names.",
        )
    target = {key: getattr(arguments, key) for key in ("profile", "program", "arguments")}
    try:
        return _with_test_set(target, arguments.instances)
    except InputError as error:
        error.where = _FLAGS.get(error.where, error.where)
        error.remedy = "Check the path." if "relative to the scenario" in error.remedy else error.remedy
        raise


def _with_test_set(target: dict[str, Any], patterns: list[str]) -> Scenario:
    here = Path.cwd()
    with located("--instances"):
        names = [each.name for pattern in patterns for each in find_instances(pattern, here, here).instances]
    instances = [{"name": name} for name in dict.fromkeys(names)]
    if len(instances) > 1:
        return build_scenario(target=target, instances={"train": instances, "test_fraction": _TEST_FRACTION})
    scenario = build_scenario(target=target, instances={"train": instances, "test": instances})
    warning = "with one instance none can be held out, so the test says nothing about others"
    return replace(scenario, warnings=(*scenario.warnings, warning))
