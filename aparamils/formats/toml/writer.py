"""Writes a scenario as TOML that reads back the same, from any folder."""

import json
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.declared import Declared
from aparamils.formats.instance_lists import read_instance_list
from aparamils.formats.tables.keys import METRIC_KEYS, TABLES
from aparamils.scenario.model import Answer, InstanceSet, Scenario
from aparamils.space.configuration import spell
from aparamils.space.literals import Literal
from aparamils.space.parameter import Choice, Parameter

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_PLAIN_WORD = re.compile(r"[\w@%+=:,./{}-]+")
_WIDTH = 100


def to_toml(scenario: Scenario) -> str:
    """Keys that have their default are left out."""
    target, portfolio = scenario.target, scenario.portfolio
    tables = {
        "target": _target(scenario),
        "answer": _answer(scenario.answer),
        "metrics": {name: _settings(metric, METRIC_KEYS) for name, metric in scenario.metrics.items()},
        "objective": _settings(scenario.objective, TABLES["objective"]),
        "instances": _instances(scenario, "train", scenario.train)
        | _instances(scenario, "test", scenario.test)
        | ({"groups": scenario.groups} if scenario.groups else {})
        | _settings(portfolio, ["features"])
        | ({"feature_command": _call(portfolio.feature_command)} if portfolio.feature_command else {}),
        **{
            name: _settings(getattr(scenario, name), TABLES[name])
            for name in ("budget", "search", "validation", "portfolio")
        },
    }
    declared = Declared(scenario.space, target.param_formats, target.param_args)
    return _document(tables) + "\n" + space_to_toml(declared)


def space_to_toml(declared: Declared) -> str:
    """The [parameters] and [space] tables."""
    space = declared.space
    return _document(
        {
            "parameters": {parameter.name: _parameter(declared, parameter) for parameter in space.parameters},
            "space": {"forbidden": [clause.text for clause in space.forbidden]} if space.forbidden else {},
        }
    )


def _document(tables: Mapping[str, Mapping[str, Any]]) -> str:
    return "\n".join(
        f"[{name}]\n" + "".join(_line(key, value) for key, value in table.items())
        for name, table in tables.items()
        if table
    )


def toml_value(value: object) -> str:
    if isinstance(value, Literal):
        value = {"python": str(value)}
    if isinstance(value, Mapping):
        if not value:
            return "{}"
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, bool | int | float):
        return spell(value)
    quoted = json.dumps(str(value), ensure_ascii=False)
    return re.sub("[\x7f-\x9f\ufeff]", lambda control: f"\\u{ord(control[0]):04x}", quoted)


def toml_key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else toml_value(key)


def _line(key: str, value: object) -> str:
    text = toml_value(value)
    if isinstance(value, list | tuple) and len(text) > _WIDTH:
        text = "[\n" + "".join(f"    {toml_value(item)},\n" for item in value) + "]"
    return f"{toml_key(key)} = {text}\n"


def _settings(record: Any, keys: Iterable[str]) -> dict[str, Any]:
    defaults = {
        f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in fields(record)
    }
    return {key: getattr(record, key) for key in keys if getattr(record, key) != defaults[key]}


def _target(scenario: Scenario) -> dict[str, Any]:
    target = scenario.target
    table = _settings(target, TABLES["target"])
    table |= {key: _call(table[key]) for key in table.keys() & {"command", "wrapper", "build", "function"}}
    if target.files:
        table["files"] = [str(target.directory / name) for name in target.files]
    return table


def _answer(answer: Answer | None) -> dict[str, Any]:
    if answer is None:
        return {}
    table = _settings(answer, TABLES["answer"]) or {"tolerance": answer.tolerance}
    return table | ({"check": _call(answer.check)} if answer.check else {})


def _call(call: object) -> str | list[str]:
    """A command, or the name of a function."""
    if isinstance(call, str):
        return call
    if not isinstance(call, tuple):
        raise InputError("TOML cannot hold a function object", 'Name the function as "module:name".')
    line = " ".join(word if _PLAIN_WORD.fullmatch(word) else shlex.quote(word) for word in call)
    return line if values.split(line) == list(call) and not calls.is_function(line) else list(call)


def _instances(scenario: Scenario, key: str, found: InstanceSet | None) -> dict[str, Any]:
    if found is None or found == InstanceSet():
        return {}
    source = found.source
    if source and os.path.isfile(source) and read_instance_list(source, scenario.target.directory) == found:
        return {f"{key}_file": source}
    entries: list[object] = []
    for at, (name, specifics) in enumerate(found.instances):
        entry: dict[str, object] = {"name": name} | ({"specifics": specifics} if specifics else {})
        if found.seeds is not None:
            entry["seed"] = found.seeds[at]
        entries.append(entry if len(entry) > 1 or "*" in name else name)
    return {key: entries}


def _parameter(declared: Declared, parameter: Parameter) -> dict[str, Any]:
    entry: dict[str, Any]
    if isinstance(parameter, Choice):
        entry = {"values": parameter.values, "ordered": parameter.ordered}
    else:
        entry = {"range": [parameter.low, parameter.high]}
        entry |= {key: getattr(parameter, key) for key in ("integer", "log", "step", "at_least", "at_most")}
    entry = {key: value for key, value in entry.items() if value} | {"default": parameter.default}
    if test := declared.space.conditions.get(parameter.name):
        entry["when"] = test.text
    if parameter.name in declared.formats:
        entry["format"] = declared.formats[parameter.name]
    if args := declared.args.get(parameter.name):
        entry["args"] = args
    return entry
