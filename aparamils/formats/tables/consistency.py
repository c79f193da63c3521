"""Checks of keys that are right alone but wrong together."""

import math
import os
from collections.abc import Collection, Iterator
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.tables.keys import Places
from aparamils.formats.tables.placement import check_placement, placement_doubts, used_by_target
from aparamils.formats.tables.steering import check_search
from aparamils.formats.text import missing_remedy
from aparamils.formats.units import refuse_decimal_comma
from aparamils.scenario.model import InstanceSet, Scenario
from aparamils.space.hints import shown
from aparamils.space.parameter import as_number

_KINDS = ("command", "wrapper", "function")
_ONLY_FOR = {
    "wrapper_style": ("wrapper",),
    "param_format": ("command",),
    "params_file_format": ("command", "wrapper"),
    "success_exit_codes": ("command",),
    "success_pattern": ("command",),
    "cost_pattern": ("command",),
    "wrapper_call": ("wrapper",),
}
_TIMED = ("runtime", "wallclock", "score", "speedup")
_PRINTED = ("quality", "runlength")
_CHECKED_FILES = 10_000


def check_target_keys(keys: Collection[str], places: Places) -> list[str]:
    """Returns warnings."""
    kinds = [kind for kind in _KINDS if kind in keys]
    if not kinds:
        return []  # its runs are told, or imported; whatever would start one refuses it
    if len(kinds) > 1:
        raise places.error(f"target.{kinds[1]}", f"{' and '.join(kinds)} exclude each other", "Keep one.")
    if "stdin" in keys and kinds == ["function"]:
        raise places.error(
            "target.stdin", "a function has no stdin", "Remove it, and do that step in the function."
        )
    unused = [key for key in keys if kinds[0] not in _ONLY_FOR.get(key, _KINDS)]
    return [f"{places.of('target', key)}: has no effect on a {kinds[0]}" for key in unused]


def check_scenario(scenario: Scenario, places: Places) -> list[str]:
    """Returns warnings."""
    _check_target(scenario, places)
    _check_objective(scenario, places)
    check_search(scenario, places)
    check_placement(scenario, places)
    notes = dict.fromkeys(note for each in (scenario.train, scenario.test) if each for note in each.notes)
    return [*notes, *(f"{places.of(*key.split('.'))}: {text}" for key, text in _doubts(scenario))]


def _check_target(scenario: Scenario, places: Places) -> None:
    target = scenario.target
    if not os.path.isdir(target.directory):
        raise places.error(
            "target.directory", f"there is no folder {target.directory}", missing_remedy(target.directory)
        )
    if not target.success_exit_codes:
        raise places.error("target.success_exit_codes", "no run could succeed", "List a code, such as [0].")
    for name in target.files:
        if not os.path.exists(path := target.directory / name):
            raise places.error("target.files", f"there is no file {path}", missing_remedy(path))


def _check_objective(scenario: Scenario, places: Places) -> None:
    target, measure = scenario.target, scenario.objective.measure
    if scenario.objective.maximize and measure in _TIMED:
        raise places.error(
            "objective.maximize",
            f"maximising {measure} would look for the slowest configuration",
            'Remove maximize, or set measure = "quality".',
        )
    if target.command and measure in _PRINTED and target.cost_pattern is None:
        raise places.error(
            "objective.measure",
            f"the measure {measure} is read from the output, but target.cost_pattern is missing",
            r"Add a line such as cost_pattern = 'objective: (\S+)' under [target].",
        )
    if target.anytime and measure != "quality":
        raise places.error(
            "target.anytime",
            f"a stopped run can only count under the measure quality, not {measure}",
            'Remove anytime, or set measure = "quality".',
        )
    if measure == "speedup":
        with places.at("objective", "measure"):
            for instances in filter(None, (scenario.train, scenario.test)):
                _check_references(instances)


def _check_references(instances: InstanceSet) -> None:
    for name, specifics in instances.instances:
        first = next(iter(specifics.split()), "")
        reference = as_number(first)
        if reference is None or reference < 0:
            refuse_decimal_comma(first)
            raise InputError(
                f"speedup needs a reference time for each instance, but {shown(name)} has none",
                f"Write the seconds after each name in {instances.source or 'a list file'}.",
            )


def _doubts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    target, measure = scenario.target, scenario.objective.measure
    yield from placement_doubts(scenario)
    if measure in _TIMED and math.isinf(target.cutoff) and not target.profile:
        yield "target.cutoff", "without a cutoff, one slow run can use up the whole budget"
    if target.wall_limit is not None and target.wall_limit * target.cores < target.cutoff < math.inf:
        yield "target.wall_limit", "it ends runs before they reach the cutoff"
    if target.command and target.cost_pattern is not None and measure not in _PRINTED:
        yield (
            "target.cost_pattern",
            f'has no effect on the measure {measure}; set measure = "quality" to use it',
        )
    if scenario.budget.goal is not None and scenario.budget.goal <= 0 and measure in ("runtime", "wallclock"):
        yield "budget.goal", "no time is that low, so it is never reached"
    if not target.command:
        return
    used, named = used_by_target(target), bool(scenario.train.instances[0].name)
    if "instance" in used and not named:
        yield "target.command", "{instance} is left out of the call, since there are no [instances]"
    if named and not used & {"instance", "specifics"}:
        yield "target.command", "it has no {instance}, so the target never learns which instance to solve"
    for key, instances in (("train", scenario.train), ("test", scenario.test)):
        if named and instances and (doubt := _doubt_files(instances, target.directory, key)):
            yield f"instances.{key}{'_file' * bool(instances.source)}", doubt


def _doubt_files(instances: InstanceSet, directory: Path, key: str) -> str:
    """Names may be labels, so a missing file is no error. The first few stand for a large set."""
    names = [instance.name for instance in instances.instances[:_CHECKED_FILES]]
    missing = [name for name in names if not os.path.exists(os.path.join(directory, name))]
    if missing and len(missing) < len(names):
        return f"{shown(missing[0], 300)} is not a file in {directory}, although other instances are"
    if len(names) == 1 and not missing and _lists_files(directory / names[0], directory):
        return f"{names[0]} is taken as one instance; if it is a list of instances, write {key}_file"
    return ""


def _lists_files(path: Path, directory: Path) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with path.open(errors="replace", encoding="utf-8-sig") as file:
        first = file.readline(1000).strip()
    return any(os.path.isfile(os.path.join(folder, first)) for folder in (directory, path.parent))
