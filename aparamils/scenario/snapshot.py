"""A scenario as JSON data, for session format 1: names here never change, and new ones need defaults."""

import base64
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from aparamils.errors import InputError, StoreError
from aparamils.runs.records import Instance
from aparamils.scenario.model import (
    Budget,
    InstanceSet,
    Objective,
    Scenario,
    SearchSettings,
    Target,
    ValidationSettings,
)
from aparamils.space.configuration import Value
from aparamils.space.parameter import Choice, Parameter, Range, SpelledFloat
from aparamils.space.space import compile_space

Data = dict[str, Any]
_WORD_LISTS = ("command", "wrapper", "success_exit_codes", "files", "build")


def to_snapshot(scenario: Scenario) -> Data:
    space, start = scenario.space, scenario.search.start
    if not isinstance(start, str):
        start = {name: _store_value(value) for name, value in start.items()}
    return {
        "target": _store_target(scenario.target),
        "space": {
            "parameters": [_store_parameter(parameter) for parameter in space.parameters],
            "conditions": {name: test.text for name, test in space.conditions.items()},
            "forbidden": [clause.text for clause in space.forbidden],
        },
        "objective": _fields(scenario.objective) | {"subject_to": list(scenario.objective.subject_to)},
        "train": _store_instances(scenario.train),
        "test": scenario.test and _store_instances(scenario.test),
        "budget": _fields(scenario.budget),
        "search": _fields(scenario.search) | {"start": start},
        "validation": _fields(scenario.validation),
        "source": scenario.source and str(scenario.source),
        "out": scenario.out and str(scenario.out),
        "warnings": list(scenario.warnings),
    }


def from_snapshot(data: Mapping[str, Any], directory: Path | None = None) -> Scenario:
    """A function that was given as an object comes back as bytes, which only a worker unpickles."""
    try:
        space, start = data["space"], data["search"]["start"]
        if not isinstance(start, str):
            start = {name: _load_value(value) for name, value in start.items()}
        return Scenario(
            _load_target(data["target"], directory),
            compile_space(map(_load_parameter, space["parameters"]), space["conditions"], space["forbidden"]),
            Objective(**data["objective"] | {"subject_to": tuple(data["objective"].get("subject_to", ()))}),
            _load_instances(data["train"]),
            data["test"] and _load_instances(data["test"]),
            Budget(**data["budget"]),
            SearchSettings(**data["search"] | {"start": start}),
            ValidationSettings(**data["validation"]),
            data["source"] and Path(data["source"]),
            data["out"] and Path(data["out"]),
            tuple(data["warnings"]),
        )
    except (LookupError, TypeError, ValueError, AttributeError, InputError) as error:
        raise StoreError(
            f"the session's stored scenario cannot be read ({error})",
            "It is damaged, or from a newer release: upgrade aparamils, or use another folder.",
        ) from None


def _fields(record: Any) -> Data:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _store_target(target: Target) -> Data:
    return (
        _fields(target)
        | {key: list(getattr(target, key)) for key in _WORD_LISTS}
        | {
            "directory": str(target.directory),
            "function": _store_function(target.function),
            "cutoff": None if math.isinf(target.cutoff) else target.cutoff,
            "param_args": {name: dict(args) for name, args in target.param_args.items()},
            "env": dict(target.env),
        }
    )


def _load_target(data: Data, directory: Path | None) -> Target:
    function = data["function"]
    converted: Data = {key: tuple(data.get(key, ())) for key in _WORD_LISTS}
    converted["directory"] = directory or Path(data["directory"])
    converted["function"] = base64.b64decode(function["pickle"]) if isinstance(function, dict) else function
    converted["cutoff"] = math.inf if data["cutoff"] is None else data["cutoff"]
    return Target(**data | converted)


def _store_function(function: Any) -> object:
    if function is None or isinstance(function, str):
        return function
    if not isinstance(function, bytes):
        import cloudpickle  # slow to import, and few scenarios need it

        try:
            function = cloudpickle.dumps(function)
        except Exception as error:  # pickling runs the user's own code
            raise InputError(
                f"the function cannot be sent to a worker process: {error}",
                "Open files, locks and connections inside the function, not around it.",
                where="target.function",
            ) from None
    return {"pickle": base64.b64encode(function).decode()}


def _store_value(value: Value) -> Any:
    return {"real": value.spelling} if isinstance(value, SpelledFloat) else value


def _load_value(data: Any) -> Any:
    return SpelledFloat(data["real"]) if isinstance(data, dict) else data


def _store_parameter(parameter: Parameter) -> Data:
    data = _fields(parameter) | {"default": _store_value(parameter.default)}
    if isinstance(parameter, Choice):
        data["values"] = [_store_value(value) for value in parameter.values]
    return data


def _load_parameter(data: Data) -> Parameter:
    if "values" not in data:
        return Range(**data)
    values = tuple(map(_load_value, data["values"]))
    return Choice(data["name"], values, _load_value(data["default"]), data["ordered"])


def _store_instances(instances: InstanceSet) -> Data:
    specifics = [instance.specifics for instance in instances.instances]
    return {
        "names": [instance.name for instance in instances.instances],
        "specifics": specifics if any(specifics) else None,
        "seeds": None if instances.seeds is None else list(instances.seeds),
    }


def _load_instances(data: Data) -> InstanceSet:
    columns = [data["names"], data["specifics"]] if data["specifics"] else [data["names"]]
    return InstanceSet(
        tuple(map(Instance, *columns)), None if data["seeds"] is None else tuple(data["seeds"])
    )
