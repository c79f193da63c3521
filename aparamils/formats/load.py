"""The ways to get a Scenario: from a file of any kind, from code, or from another one."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from aparamils.errors import InputError
from aparamils.formats.legacy.entries import is_legacy_line
from aparamils.formats.legacy.reader import parse_legacy_scenario
from aparamils.formats.pcs.reader import DECLARATION, parse_pcs
from aparamils.formats.tables.assembly import from_tables
from aparamils.formats.tables.keys import TABLES, Places
from aparamils.formats.tables.steering import check_search
from aparamils.formats.text import absolute, expand, numbered_lines, read_text
from aparamils.formats.toml.reader import parse_toml_scenario
from aparamils.scenario.model import Scenario
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.space import Space

Table = Mapping[str, Any]

_TOML_LINE = re.compile(
    rf"""\[+\s*["']?[A-Za-z][^,=\]]*\]+\s*(?:#.*)?$|(?:{"|".join(TABLES)}|parameters|metrics)\s*(?:\.[^=|]+=(?!=)|=\s*\{{)""",
    re.IGNORECASE,
)
_OVERRIDES = {
    **{key: (table, key) for table in ("search", "budget") for key in TABLES[table]},
    "validation_runs": ("validation", "runs"),
    "validation_wall": ("validation", "wall"),
    "cutoff": ("target", "cutoff"),
}


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file: TOML, or one written for ParamILS, SMAC or AClib.

    Raises:
        InputError: The file, or one that it names, is missing or wrong.
    """
    loaded = load_file(path)
    if isinstance(loaded, Space):
        raise InputError(
            "this is a parameter file, not a scenario",
            "Name it in a scenario, as file = ... under [space]. `aparamils init` writes one to start from.",
            where=str(path),
        )
    return loaded


def load_file(path: str | os.PathLike[str]) -> Scenario | Space:
    """A scenario or a parameter file, whichever the content is."""
    path = expand(path)
    text = read_text(path)
    match file_kind(text, path):
        case "toml":
            return parse_toml_scenario(text, path)
        case "legacy":
            return parse_legacy_scenario(text, path)
    return parse_pcs(text, str(path))


def build_scenario(
    *,
    target: Table,
    parameters: Table | None = None,
    space: Table | None = None,
    objective: Table | None = None,
    instances: Table | None = None,
    budget: Table | None = None,
    search: Table | None = None,
    validation: Table | None = None,
    answer: Table | None = None,
    metrics: Table | None = None,
    directory: str | os.PathLike[str] = ".",
) -> Scenario:
    """Make a scenario from dictionaries with the keys of the scenario file's tables.

    `target["function"]` may be the function itself. Relative paths start at `directory`.

    Raises:
        InputError: A key or a value is wrong.
    """
    tables = {
        "target": target,
        "parameters": parameters,
        "space": space,
        "objective": objective,
        "instances": instances,
        "budget": budget,
        "search": search,
        "validation": validation,
        "answer": answer,
        "metrics": metrics,
    }
    return from_tables(tables, absolute(directory), Places())


def override(scenario: Scenario, **settings: object) -> Scenario:
    """A copy with other settings, checked like those of a file. None changes nothing; `fix` adds."""
    for name, given in settings.items():
        if name not in _OVERRIDES:
            raise InputError(f"unknown setting {shown(name)}", suggestion(name, _OVERRIDES))
        if given is not None:
            table, key = _OVERRIDES[name]
            with located(name):
                value = TABLES[table][key](given)
            if name == "fix":
                value = {**scenario.search.fix, **value}
            changed = replace(getattr(scenario, table), **{key: value})
            scenario = replace(scenario, **{table: changed})
    check_search(scenario, Places(lambda path: path[-1]))
    return scenario


def file_kind(text: str, path: Path) -> Literal["toml", "legacy", "pcs"]:
    lines = [line for _, line in numbered_lines(text)]
    if not lines:
        raise InputError(
            "the file is empty, or holds only comments",
            "`aparamils init` writes a scenario to start from.",
            where=str(path),
        )
    if any(map(_TOML_LINE.match, lines)):
        return "toml"
    for line in lines:
        if DECLARATION.match(line):
            return "pcs"
        if is_legacy_line(line):
            return "legacy"
    if path.suffix.lower() == ".toml":
        return "toml"
    if any("{" in line or "[" in line for line in lines):
        return "pcs"
    raise InputError(
        f"this is neither a scenario nor a parameter file; it starts with {shown(lines[0])}",
        "A scenario has a [target] table or an `algo = ...` line. `aparamils init` writes one to start from.",
        where=str(path),
    )
