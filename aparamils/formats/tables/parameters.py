"""The [parameters] and [space] tables."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.configspace.documents import is_configspace_object, of_object
from aparamils.formats.configspace.reader import read_configspace
from aparamils.formats.declared import Declared
from aparamils.formats.parameter_files import read_parameter_file
from aparamils.formats.tables.keys import PARAMETER_KEYS, Places, read_table
from aparamils.formats.text import absolute, missing_remedy
from aparamils.space.configuration import spell
from aparamils.space.expression import Compiler, Expression
from aparamils.space.hints import shown
from aparamils.space.literals import literal
from aparamils.space.parameter import MAX_VALUES, Choice, Parameter, Range, mixed_choice
from aparamils.space.space import Space, check_allows_default, check_count

_EXAMPLES = 'Write { values = ["a", "b"], default = "a" } or { range = [0, 1], default = 0.5 }.'
_RANGE_KEYS = ("integer", "log", "step", "at_least", "at_most")


def read_space(
    declarations: object, table: Mapping[str, Any], base: Path, places: Places, for_function: bool = False
) -> Declared:
    """The space of a [parameters] table and a checked [space] table."""
    with places.at("parameters"):
        declared = values.table({} if declarations is None else declarations)
        check_count(len(declared))
    if "file" in table:
        if declared:
            raise places.error("space.file", "space.file and [parameters] exclude each other", "Keep one.")
        return _from_file(table, base, places)
    if is_configspace_object(declarations):
        with places.at("parameters"):
            return _narrowed(read_configspace(of_object(declarations), "parameters"), table, places)
    entries = {name: _entry(name, given, places) for name, given in declared.items()}
    compiler = Compiler(_parameter(name, entry, places, for_function) for name, entry in entries.items())
    conditions, args = {}, {}
    for parameter, entry in zip(compiler.parameters, entries.values(), strict=True):
        if "when" in entry:
            with places.at("parameters", parameter.name, "when"):
                conditions[parameter.name] = compiler.condition(entry["when"])
        if "args" in entry:
            with places.at("parameters", parameter.name, "args"):
                args[parameter.name] = _args(parameter, entry["args"])
    forbidden = _forbidden(table, Compiler(compiler.parameters, conditions), places)
    formats = {name: entry["format"] for name, entry in entries.items() if "format" in entry}
    warnings = [
        f"parameters.{name}: the bounds are whole numbers, but the values will be reals, such as "
        f"{entry['range'][0] + 0.4:g}; add integer = true, or write {entry['range'][0]}.0"
        for name, entry in entries.items()
        if _looks_whole(entry)
    ]
    with places.at("parameters"):
        return Declared(Space(compiler.parameters, conditions, forbidden, warnings[:5]), formats, args)


def _looks_whole(entry: Mapping[str, Any]) -> bool:
    """Whether a real range was perhaps meant as an integer one. [0, 1] is more likely a share."""
    if "range" not in entry or "integer" in entry or "step" in entry or list(entry["range"]) == [0, 1]:
        return False
    return all(type(number) is int for number in (*entry["range"], entry["default"]))


def _from_file(table: Mapping[str, Any], base: Path, places: Places) -> Declared:
    path = absolute(table["file"], base)
    if not os.path.exists(path):
        raise places.error("space.file", f"there is no file {path}", missing_remedy(path))
    return _narrowed(read_parameter_file(path), table, places)


def _narrowed(declared: Declared, table: Mapping[str, Any], places: Places) -> Declared:
    space = declared.space
    clauses = [*space.forbidden, *_forbidden(table, Compiler(space.parameters, space.conditions), places)]
    return replace(declared, space=Space(space.parameters, space.conditions, clauses, space.warnings))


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
    if "values" in given and given.get("default", "") is None:  # here None is a value, not an absent key
        given = {**given, "default": literal(None)}
    return read_table(given, PARAMETER_KEYS, places, "parameters", str(name))


def _parameter(name: str, entry: Mapping[str, Any], places: Places, for_function: bool) -> Parameter:
    with places.at("parameters", name):
        if ("values" in entry) == ("range" in entry):
            raise InputError("a parameter needs either values or range", _EXAMPLES)
        if "default" not in entry:
            raise InputError(
                "the default is missing", "Add default = ..., the value that the target uses now."
            )
        kind, other = ("values", "range") if "values" in entry else ("range", "values")
        for key in _RANGE_KEYS if kind == "values" else ("ordered",):
            if entry.get(key):
                raise InputError(f"{key} goes with {other}, not with {kind}", f"Remove it, or use {other}.")
        if not values.is_array(entry[kind]):
            raise values.wrong_type(entry[kind], f"an array for {kind}", f"{kind} = [1, 10]")
        return _choice(name, entry, for_function) if kind == "values" else _range(name, entry)


def _choice(name: str, entry: Mapping[str, Any], for_function: bool) -> Choice:
    given = entry["values"][: MAX_VALUES + 1]
    # In a command's values, a nested array is more likely a slip than meant.
    listed = [values.setting(v) if for_function or isinstance(v, Mapping) else values.value(v) for v in given]
    return mixed_choice(name, listed, entry["default"], entry.get("ordered", False), apart=for_function)


def _range(name: str, entry: Mapping[str, Any]) -> Range:
    if len(entry["range"]) != 2:
        raise InputError(
            f"a range has two bounds, not {len(entry['range'])}",
            "Write [low, high], with a point and not a decimal comma: [0.5, 1.5].",
        )
    numbers: list[Any] = [*map(values.value, entry["range"]), entry["default"]]
    settings = {key: entry[key] for key in _RANGE_KEYS if key in entry}
    if "step" in entry:
        settings.setdefault("integer", all(isinstance(number, int) for number in (*numbers, entry["step"])))
    return Range(name, numbers[0], numbers[1], numbers[2], **settings)


def _args(parameter: Parameter, given: Mapping[Any, Any]) -> dict[str, str]:
    args = {}
    for key, words in given.items():
        if isinstance(words, Mapping):
            raise InputError(
                f"{shown(key)} is followed by a dot", 'Put such a value in quotes: "0.5" = "--half".'
            )
        line = shlex.join(values.array(values.text)(words)) if values.is_array(words) else values.text(words)
        args[spell(parameter.value(values.value(key)))] = shlex.join(values.split(line))
    return args
