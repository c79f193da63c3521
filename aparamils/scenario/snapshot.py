"""A scenario as JSON data, for the session's format: names here never change, and new ones need defaults."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from aparamils.errors import InputError, StoreError
from aparamils.runs.records import Instance
from aparamils.scenario.model import (
    Answer,
    Budget,
    InstanceSet,
    Metric,
    Objective,
    PortfolioSettings,
    Scenario,
    SearchSettings,
    Target,
    ValidationSettings,
)
from aparamils.scenario.packed import load_function, store_function
from aparamils.space.configuration import Value
from aparamils.space.literals import Literal
from aparamils.space.parameter import Choice, Parameter, Range, SpelledFloat
from aparamils.space.space import compile_space

Data = dict[str, Any]
# A changed table starts a new search, so keys that an earlier format lacks are left out while unused.
_ONLY_IF_SET = {
    *("build_function", "build_arguments"),
    *("step", "at_least", "at_most", "subject_to_each", "baseline", "prune", "patience_runs"),
    *("ignore", "undecided", "absolute_tolerance"),
    *("params_file_header", "params_file_args", "profile", "retries"),
}


def to_snapshot(scenario: Scenario) -> Data:
    space = scenario.space
    return {
        "target": _store_target(scenario.target),
        "space": {
            "parameters": [_store_parameter(parameter) for parameter in space.parameters],
            "conditions": {name: test.text for name, test in space.conditions.items()},
            "forbidden": [clause.text for clause in space.forbidden],
        },
        "objective": _fields(scenario.objective),
        "train": _store_instances(scenario.train),
        "test": scenario.test and _store_instances(scenario.test),
        "budget": _fields(scenario.budget),
        "search": _convert(_fields(scenario.search), _store_value, list, "start", "fix"),
        "validation": _convert(_fields(scenario.validation), _store_value, list, "baseline"),
        "source": scenario.source and str(scenario.source),
        "out": scenario.out and str(scenario.out),
        "warnings": list(scenario.warnings),
        "answer": scenario.answer and _store_answer(scenario.answer),
        "metrics": {name: _fields(metric) for name, metric in scenario.metrics.items()},
        **({"groups": scenario.groups} if scenario.groups else {}),
        **({"portfolio": _fields(scenario.portfolio)} if scenario.portfolio != PortfolioSettings() else {}),
    }


def from_snapshot(
    data: Mapping[str, Any], directory: Path | None = None, functions: Path | None = None
) -> Scenario:
    """`functions` is the folder of the pickled functions, which only a worker unpickles."""
    try:
        space, answer = data["space"], data.get("answer")
        return Scenario(
            _load_target(data["target"], directory, functions),
            compile_space(map(_load_parameter, space["parameters"]), space["conditions"], space["forbidden"]),
            Objective(**_tuples(data["objective"])),
            _load_instances(data["train"]),
            data["test"] and _load_instances(data["test"]),
            Budget(**data["budget"]),
            SearchSettings(**_convert(data["search"], _load_value, tuple, "start", "fix")),
            ValidationSettings(**_convert(data["validation"], _load_value, tuple, "baseline")),
            data["source"] and Path(data["source"]),
            data["out"] and Path(data["out"]),
            tuple(data["warnings"]),
            answer and _load_answer(answer, functions),
            {name: Metric(**metric) for name, metric in data.get("metrics", {}).items()},
            data.get("groups", ""),
            PortfolioSettings(**_tuples(data.get("portfolio", {}))),
        )
    except (LookupError, TypeError, ValueError, AttributeError, InputError) as error:
        raise StoreError(
            f"the session's stored scenario cannot be read ({error})",
            "It is damaged, or from a newer release: upgrade aparamils, or use another folder.",
        ) from None


def _fields(record: Any) -> Data:
    data = {field.name: getattr(record, field.name) for field in fields(record) if field.compare}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in data.items()
        if value or name not in _ONLY_IF_SET or (name == "undecided" and value is not None)
    }


def _tuples(data: Data) -> Data:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in data.items()}


def _convert(table: Data, convert: Callable[[Any], Any], sequence: Callable[[Any], Any], *keys: str) -> Data:
    """The table with the parameter values under `keys` converted."""

    def converted(values: Any) -> Any:
        if isinstance(values, list | tuple):
            return sequence(map(converted, values))
        return values if isinstance(values, str) else {name: convert(each) for name, each in values.items()}

    return table | {key: converted(table[key]) for key in keys if key in table}


def _store_answer(answer: Answer) -> Data:
    check = answer.check
    return _fields(answer) | {"check": list(check) if isinstance(check, tuple) else store_function(check)}


def _load_answer(data: Data, functions: Path | None) -> Answer:
    check = data["check"]
    converted: Data = {"check": tuple(check) if isinstance(check, list) else load_function(check, functions)}
    return Answer(**_tuples(data) | converted)


def _store_target(target: Target) -> Data:
    return _fields(target) | {
        "directory": str(target.directory),
        "function": store_function(target.function),
        **({"build_function": store_function(target.build_function)} if target.build_function else {}),
        "cutoff": None if math.isinf(target.cutoff) else target.cutoff,
        "param_args": {name: dict(args) for name, args in target.param_args.items()},
        "env": dict(target.env),
        "param_formats": dict(target.param_formats),
    }


def _load_target(data: Data, directory: Path | None, functions: Path | None) -> Target:
    converted = _tuples(data)
    converted["directory"] = directory or Path(data["directory"])
    converted["function"] = load_function(data["function"], functions)
    converted["build_function"] = load_function(data.get("build_function"), functions)
    converted["cutoff"] = math.inf if data["cutoff"] is None else data["cutoff"]
    return Target(**converted)


def _store_value(value: Value) -> Any:
    if isinstance(value, Literal):
        return {"python": str(value)}
    return {"real": value.spelling} if isinstance(value, SpelledFloat) else value


def _load_value(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    return Literal(data["python"]) if "python" in data else SpelledFloat(data["real"])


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
