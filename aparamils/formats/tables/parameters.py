"""The [parameters] and [space] tables."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.pcs.reader import read_pcs
from aparamils.formats.tables import values
from aparamils.formats.tables.keys import PARAMETER_KEYS, Places, read_table
from aparamils.formats.text import absolute, missing_remedy
from aparamils.space.configuration import spell
from aparamils.space.expression import Compiler, Expression
from aparamils.space.hints import shown
from aparamils.space.parameter import MAX_VALUES, Choice, Parameter, Range
from aparamils.space.space import Space, check_allows_default, check_count

ParamArgs = dict[str, dict[str, str]]
_EXAMPLES = 'Write { values = ["a", "b"], default = "a" } or { range = [0, 1], default = 0.5 }.'


def read_space(
    declarations: object, table: Mapping[str, Any], base: Path, places: Places
) -> tuple[Space, ParamArgs]:
    """The space of a [parameters] table and a checked [space] table, and the parameters' `args`."""
    with places.at("parameters"):
        declared = values.table({} if declarations is None else declarations)
        check_count(len(declared))
    if "file" in table:
        if declared:
            raise places.error("space.file", "space.file and [parameters] exclude each other", "Keep one.")
        return _from_file(table, base, places), {}
    if not declared:
        raise places.error(
            "parameters",
            "there is nothing to tune",
            "Add a line such as x = { values = [0, 1], default = 1 } under [parameters], or set space.file.",
        )
    entries = {name: _entry(name, given, places) for name, given in declared.items()}
    compiler = Compiler(_parameter(name, entry, places) for name, entry in entries.items())
    conditions, args = {}, {}
    for parameter, entry in zip(compiler.parameters, entries.values(), strict=True):
        if "when" in entry:
            with places.at("parameters", parameter.name, "when"):
                conditions[parameter.name] = compiler.condition(entry["when"])
        if "args" in entry:
            with places.at("parameters", parameter.name, "args"):
                args[parameter.name] = _args(parameter, entry["args"])
    forbidden = _forbidden(table, compiler, places)
    with places.at("parameters"):
        return Space(compiler.parameters, conditions, forbidden), args


def _from_file(table: Mapping[str, Any], base: Path, places: Places) -> Space:
    path = absolute(table["file"], base)
    if not os.path.exists(path):
        raise places.error("space.file", f"there is no file {path}", missing_remedy(path))
    space = read_pcs(path)
    more = _forbidden(table, Compiler(space.parameters), places)
    return Space(space.parameters, space.conditions, [*space.forbidden, *more], space.warnings)


def _forbidden(table: Mapping[str, Any], compiler: Compiler, places: Places) -> list[Expression]:
    default = [parameter.default for parameter in compiler.parameters]
    with places.at("space", "forbidden"):
        clauses = [compiler.forbidden(text) for text in table.get("forbidden", ())]
        for clause in clauses:
            check_allows_default(clause, default)
    return clauses


def _entry(name: object, given: object, places: Places) -> dict[str, Any]:
    with places.at("parameters", str(name)):
        values.text(name)
        if not isinstance(given, Mapping):
            raise InputError(f"expected a table, not {shown(given)}", _EXAMPLES)
    return read_table(given, PARAMETER_KEYS, places, "parameters", str(name))


def _parameter(name: str, entry: Mapping[str, Any], places: Places) -> Parameter:
    with places.at("parameters", name):
        if ("values" in entry) == ("range" in entry):
            raise InputError("a parameter needs either values or range", _EXAMPLES)
        if "default" not in entry:
            raise InputError(
                "the default is missing", "Add default = ..., the value that the target uses now."
            )
        kind, other = ("values", "range") if "values" in entry else ("range", "values")
        for key in ("integer", "log") if kind == "values" else ("ordered",):
            if entry.get(key):
                raise InputError(f"{key} goes with {other}, not with {kind}", f"Remove it, or use {other}.")
        given = entry[kind]
        if not values.is_array(given):
            raise values.wrong_type(given, f"an array for {kind}", f"{kind} = [1, 10]")
        if kind == "values":
            listed = tuple(map(values.value, given[: MAX_VALUES + 1]))
            return Choice(name, listed, entry["default"], entry.get("ordered", False))
        if len(given) != 2:
            raise InputError(
                f"a range has two bounds, not {len(given)}",
                "Write [low, high], with a point and not a decimal comma: [0.5, 1.5].",
            )
        bounds: list[Any] = [*map(values.value, given), entry["default"]]
        return Range(
            name, bounds[0], bounds[1], bounds[2], entry.get("integer", False), entry.get("log", False)
        )


def _args(parameter: Parameter, given: Mapping[Any, Any]) -> dict[str, str]:
    if not isinstance(parameter, Choice):
        raise InputError("args goes with values, not with range", "Place a range with {params.NAME} instead.")
    args = {}
    for key, words in given.items():
        if isinstance(words, Mapping):
            raise InputError(
                f"{shown(key)} is followed by a dot", 'Put such a value in quotes: "0.5" = "--half".'
            )
        line = shlex.join(values.array(values.text)(words)) if values.is_array(words) else values.text(words)
        args[spell(parameter.value(values.value(key)))] = shlex.join(values.split(line))
    return args
