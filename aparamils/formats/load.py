"""The ways to get a Scenario: from a file of any kind, from code, or from another one."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.declared import Declared
from aparamils.formats.dialects import Dialect
from aparamils.formats.dialects import file_kind as file_kind
from aparamils.formats.inheritance import with_profile
from aparamils.formats.irace_scenario.reader import parse_irace_scenario
from aparamils.formats.legacy.reader import parse_legacy_scenario
from aparamils.formats.parameter_files import parse_parameter_file
from aparamils.formats.tables.assembly import from_tables
from aparamils.formats.tables.keys import TABLES, Places
from aparamils.formats.tables.steering import check_search
from aparamils.formats.text import absolute, expand, read_text
from aparamils.formats.toml.reader import read_toml
from aparamils.scenario.model import Scenario
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.space import Space

Table = Mapping[str, Any]

_OVERRIDES = {
    **{key: (table, key) for table in ("search", "budget") for key in TABLES[table]},
    "validation_runs": ("validation", "runs"),
    "validation_wall": ("validation", "wall"),
    "baseline": ("validation", "baseline"),
    "portfolio": ("portfolio", "size"),
    "portfolio_cores": ("portfolio", "cores"),
    "cutoff": ("target", "cutoff"),
}


def load_scenario(path: str | os.PathLike[str], *, irace_flags: Mapping[str, str] | None = None) -> Scenario:
    """Read a scenario file: TOML, or one written for ParamILS, SMAC, AClib or irace.

    `irace_flags` stand for irace's command line, as `{"target-runner": "./runner"}` does.

    Raises:
        InputError: The file, or one that it names, is missing or wrong.
    """
    _, loaded = read_file(path, irace_flags)
    if isinstance(loaded, Declared):
        raise InputError(
            "this is a parameter file, not a scenario",
            "Name it in a scenario, as file = ... under [space]. `aparamils init` writes one to start from.",
            where=str(path),
        )
    return loaded


def load_file(path: str | os.PathLike[str]) -> Scenario | Space:
    """A scenario or the space of a parameter file, whichever the content is."""
    _, loaded = read_file(path)
    return loaded.space if isinstance(loaded, Declared) else loaded


def read_file(
    path: str | os.PathLike[str], irace_flags: Mapping[str, str] | None = None
) -> tuple[Dialect, Scenario | Declared]:
    path = expand(path)
    text = read_text(path)
    flags = {name: str(value) for name, value in (irace_flags or {}).items()}
    match dialect := file_kind(text, path, list(flags)):
        case "toml":
            return dialect, _assemble(*read_toml(text, path), absolute(path).parent, absolute(path))
        case "legacy":
            return dialect, parse_legacy_scenario(text, path)
        case "irace-scenario":
            return dialect, parse_irace_scenario(text, path, flags)
    return dialect, parse_parameter_file(text, path)


def build_scenario(
    *,
    target: Table | None = None,
    parameters: Table | Any | None = None,
    space: Table | None = None,
    objective: Table | None = None,
    instances: Table | None = None,
    budget: Table | None = None,
    search: Table | None = None,
    validation: Table | None = None,
    answer: Table | None = None,
    metrics: Table | None = None,
    portfolio: Table | None = None,
    directory: str | os.PathLike[str] = ".",
) -> Scenario:
    """Make a scenario from dictionaries with the keys of the scenario file's tables.

    `target["function"]` may be the function itself, and `parameters` a ConfigurationSpace of ConfigSpace.
    Relative paths start at `directory`.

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
        "portfolio": portfolio,
    }
    return _assemble(tables, Places(), absolute(directory))


def _assemble(document: Table, places: Places, base: Path, source: Path | None = None) -> Scenario:
    document, places, notes = with_profile(document, base, places)
    scenario = from_tables(document, base, places, source)
    return replace(scenario, warnings=(*notes, *scenario.warnings)) if notes else scenario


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
