"""Profiles: scenario files without instances, each with what is known of one program."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aparamils import profiles
from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.tables.keys import TABLES, Keys, Places, read_table
from aparamils.formats.text import absolute, missing_remedy, read_text
from aparamils.formats.toml.reader import read_toml
from aparamils.profiles.installed import Program, find
from aparamils.space.hints import shown, suggestion

FOLDER = Path(profiles.__file__).parent / "data"

Tables = dict[str, dict[str, Any]]


def _words(given: object) -> tuple[str, ...]:
    return values.array(values.text)(given) if values.is_array(given) else tuple(values.split(given))


PROFILE_KEYS: Keys = {
    "about": values.text,
    "instances": values.text,
    "install": values.text,
    "binaries": values.array(values.filled_text),
    "module": values.name,
    "driver": _words,
    "list_options": _words,
    "option_pattern": values.pattern,
    "unknown_pattern": values.pattern,
    "unlisted": values.array(values.filled_text),
    "aliases": lambda given: {name: values.pattern(each) for name, each in values.table(given).items()},
    "replaces": _words,
    "other_tasks": values.pattern,
    "native_header": values.text,
    "native_line": calls.line_format,
}
SCENARIO_KEYS = {
    **TABLES,
    "target": {**TABLES["target"], "program": calls.path_template, "arguments": _words},
}
"""Two keys of [target] only complete a profile's command."""


@dataclass(frozen=True)
class Profile:
    """A profile's file as it is written, before the installed program is asked."""

    name: str
    """That of a shipped profile, or the absolute path of a user's."""
    path: Path
    program: Program
    tables: Tables
    places: Places

    @property
    def title(self) -> str:
        return self.path.stem


def profile_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read_profile(given: str, base: Path = Path()) -> Profile:
    """A shipped profile by its name, or a user's by its path."""
    is_shipped = given.lower() in profile_names()
    path = FOLDER / f"{given.lower()}.toml" if is_shipped else absolute(given, base)
    if not path.is_file():
        if os.sep in given or path.suffix:
            raise InputError(f"there is no file {path}", missing_remedy(path))
        remedy = f"{suggestion(given, profile_names())} `aparamils init` drafts a scenario for any program."
        raise InputError(f"there is no profile {shown(given)}", remedy)
    document, places = read_toml(read_text(path), path)
    tables = read_tables(document, places, "profile")
    if "instances" in tables or "profile" in tables.get("target", {}):
        key = "instances" if "instances" in tables else "target.profile"
        raise places.error(key, f"a profile has no {key}", "Move that to the scenario that uses the profile.")
    program = read_table(tables.pop("profile", None), PROFILE_KEYS, places, "profile")
    for key, others in (("module", {"driver"}), ("list_options", {"option_pattern", "unknown_pattern"})):
        if len(program.keys() & others) != (key in program):
            wanted = " or ".join(sorted(others))
            raise places.error("profile", f"{key} goes together with {wanted}", "Give both, or neither.")
    _anchor(program, tables, path.parent, places)
    return Profile(path.stem if is_shipped else str(path), path, Program(**program), tables, places)


def read_tables(document: Mapping[str, Any], places: Places, *more: str) -> Tables:
    """Each table by the proper spelling of its keys, whose values are left to be checked after the merge."""
    names = dict.fromkeys([*TABLES, "metrics", "parameters", *more], values.table)
    tables = {name: dict(table) for name, table in read_table(document, names, places).items()}
    for name in tables.keys() & TABLES.keys():
        tables[name] = read_table(tables[name], dict.fromkeys(SCENARIO_KEYS[name], lambda x: x), places, name)
    return tables


def _anchor(program: dict[str, Any], tables: Tables, folder: Path, places: Places) -> None:
    """Ties the profile's own files to its folder, since the target runs in the scenario's."""

    def anchored(words: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            os.path.normpath(w.replace("{profile}", str(folder))) if "{profile}" in w else w for w in words
        )

    program["driver"] = anchored(program.get("driver", ()))
    for name, key in (("target", "command"), ("target", "wrapper"), ("target", "build"), ("answer", "check")):
        if key in tables.get(name, {}) and not calls.is_function(tables[name][key]):
            with places.at(name, key):
                tables[name][key] = anchored(calls.command(tables[name][key]))
    if isinstance(file := tables.get("space", {}).get("file"), str):
        tables["space"]["file"] = str(absolute(file, folder))


def target_for_call(words: Sequence[str], instance: str = "{instance}") -> dict[str, Any] | None:
    """The [target] table that makes this call through a shipped profile, if one knows the program."""
    for profile in map(read_profile, profile_names()):
        program, rest = profile.program, list(words[1:])
        if program.driver[:1] == ("-m",) and tuple(rest[:2]) == program.driver:
            rest = rest[2:]
        elif os.path.basename(words[0]) not in program.binaries:
            continue
        if program.other_tasks and any(re.fullmatch(program.other_tasks, word) for word in rest):
            return None
        table: dict[str, Any] = {"profile": profile.name}
        if (usual := find(program)) is None or usual.words[0] != words[0]:
            table["program"] = words[0]
        arguments = _beyond([*program.replaces, "-", *profile.tables["target"]["command"]], rest, instance)
        return table | ({"arguments": arguments} if arguments else {})
    return None


def _beyond(command: Sequence[str], words: Sequence[str], instance: str) -> list[str]:
    """The words of a call that the profile's command does not bring by itself."""
    takes_value = {
        option_name(word): "=" not in word
        and not after.startswith(("-", "{params}"))
        and after != "{instance}"
        for word, after in zip(command, [*command[1:], "-"], strict=True)
        if word.startswith("-") or "=" in word
    }
    kept, remaining = [], iter(words)
    for word in remaining:
        if takes_value.get(option_name(word)) and "=" not in word:
            next(remaining, None)
        elif option_name(word) not in takes_value and word not in command and instance not in word:
            kept.append(word)
    return kept


def option_name(word: str) -> str:
    """A word without its value, and without the `no-` of a negated switch."""
    return re.sub(r"^--no-", "--", word.rpartition("=")[0] or word).lower()
