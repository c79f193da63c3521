"""From a function, a space and keywords to the same `Scenario` that `build_scenario` makes."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.limits import check_instance_count
from aparamils.formats.tables.assembly import from_tables
from aparamils.formats.tables.keys import TABLES, Places
from aparamils.scenario.model import Scenario
from aparamils.shorthand.domains import parameter_table
from aparamils.space.hints import located, nearest, shown
from aparamils.targets.supervisor.worker.arguments import FUNCTION_ORDER, Signature
from aparamils.targets.supervisor.worker.checking import never_returns_a_value

_LISTS = ("subject_to", "subject_to_each", "forbidden")
_OFFERED = (*FUNCTION_ORDER, "specifics")
_LONGEST_NAME = 200


def short_scenario(function: Callable[..., Any], space: object, given: Mapping[str, Any]) -> Scenario:
    """`given` has the keywords of `Problem`. The caller applies those of `Options`.

    Without a `measure`, what the function returns decides it. Where its code does not show that, the
    scenario holds the guess that it returns a cost, which the baseline's run may refute.
    """
    given = {key: value for key, value in given.items() if value is not None}
    given |= {key: [given[key]] for key in _LISTS if isinstance(given.get(key), str)}
    tables: dict[str, Any] = {
        table: {key: value for key, value in given.items() if key in TABLES[table]}
        for table in ("target", "objective", "space", "answer")
    }
    tables["target"]["function"] = function
    tables["answer"] |= given.get("answer", {})
    needs_cost = _is_generator(function) or any(map(given.get, ("maximize", "anytime", "prune")))
    is_silent = _is_silent(function) and not needs_cost
    is_guess = "measure" not in given and not is_silent and not needs_cost
    tables["objective"].setdefault("measure", "runtime" if is_silent else "quality")
    instances, objects = _instance_table(given.get("instances"), given.get("test"))
    tables["instances"] = instances | ({"groups": given["groups"]} if "groups" in given else {})
    tables |= {"parameters": parameter_table(space), "metrics": given.get("metrics")}
    scenario = from_tables(tables, Path.cwd(), Places(_keyword))
    _check_names(function, scenario)
    guessed_for = scenario.space.default.active if is_guess else None
    target = replace(scenario.target, instance_objects=objects, measure_guessed_for=guessed_for)
    return replace(scenario, target=target)


def check_functions(scenario: Scenario) -> None:
    """Refuse what the signatures and the code show cannot work, in the long form too."""
    target = scenario.target
    if not callable(function := target.function):
        return
    if target.anytime and _is_silent(function):
        raise InputError(
            "the function neither yields nor returns a cost, so none can count at the cutoff",
            "Let it `yield` its cost whenever that improves. What it prints is not read.",
            where="anytime",
        )
    if target.build_function is not None and "built" not in Signature(function, FUNCTION_ORDER).names:
        raise InputError(
            "the function has no argument `built`, so nothing would use the build",
            "Add one: it gets what the build returns.",
            where="build",
        )
    if callable(target.build_function):
        _refuse_unknown(Signature(target.build_function, FUNCTION_ORDER), scenario, _OFFERED, "build")


def _is_generator(function: Callable[..., Any]) -> bool:
    inner = inspect.unwrap(getattr(function, "func", function))
    return any(
        inspect.isgeneratorfunction(each) or inspect.isasyncgenfunction(each)
        for each in (inner, type(inner).__call__)
    )


def _is_silent(function: Callable[..., Any]) -> bool:
    """Whether its code shows that it gives nothing back. A decorator might."""
    is_plain = not hasattr(getattr(function, "func", function), "__wrapped__")
    return is_plain and not _is_generator(function) and never_returns_a_value(function)


def _check_names(function: Callable[..., Any], scenario: Scenario) -> None:
    signature = Signature(function, FUNCTION_ORDER)
    names = scenario.space.index
    if "built" in signature.required and "built" not in names and not scenario.target.build_function:
        raise InputError(
            "the function takes `built`, but there is no build", "Give build=.", where="function"
        )
    if "trial" in signature.required[:1] and "trial" not in names:
        raise InputError(
            "the function takes a `trial`, but gets its values and does not ask for them",
            'Write def solve(config), and config["rate"] in place of trial.suggest_float("rate", ...).',
            where="function",
        )
    if "config" not in signature.names and any(name in names for name in signature.names):
        _refuse_unknown(signature, scenario, (*_OFFERED, "built"), "function")


def _refuse_unknown(signature: Signature, scenario: Scenario, offered: Iterable[str], where: str) -> None:
    known = [*scenario.space.index, *offered]
    for name in signature.required:
        if name not in known:
            meant = nearest(name, known)
            remedy = "Name it after a parameter, or `config`, `instance` or `seed`; or give it a default."
            raise InputError(
                f"there is no value for its argument `{name}`",
                f"Did you mean `{meant}`? {remedy}" if meant else remedy,
                where=where,
            )


def _instance_table(train: Any, test: Any) -> tuple[dict[str, Any], dict[str, object]]:
    """The [instances] table, and the objects behind its names."""
    table: dict[str, Any] = {}
    objects: dict[str, object] = {}
    if train is None and test is not None:
        raise InputError(
            "there are no instances to hold out or to tune on",
            "Give instances= too. To test on new seeds of one problem, give the same instance to both.",
            where="test",
        )
    if isinstance(test, Real):
        table["test_fraction"], test = test or None, None
    for key, keyword, given in (("train", "instances", train), ("test", "test", test)):
        if isinstance(given, str | os.PathLike):
            table[key] = given
        elif given is not None:
            with located(keyword):
                table[key] = [{"name": name} for name in _named(given, keyword, objects)]
    return table, objects


def _named(given: Any, keyword: str, objects: dict[str, object]) -> list[str]:
    """Adds them to `objects`, under their key, a short text of their own, or as in "instances[3]"."""
    if hasattr(given, "columns") or hasattr(given, "number_of_edges") or not isinstance(given, Iterable):
        raise InputError(
            f"expected several instances, not one {type(given).__name__}",
            f"Put them in a list, even a single one: {keyword}=[...].",
        )
    if isinstance(given, set | frozenset):
        raise InputError("a set has no fixed order, so its test set would not repeat", "Give a list.")
    known = {id(thing): name for name, thing in objects.items()}
    names: list[str] = []
    for key, thing in given.items() if isinstance(given, Mapping) else enumerate(given):
        check_instance_count(len(names) + 1)
        name = _label(key if isinstance(given, Mapping) else thing) or known.get(id(thing), "")
        if not name or not _is_same(objects.get(name, thing), thing):
            name = f"{keyword}[{shown(key) if isinstance(given, Mapping) else key}]"
        objects[name], known[id(thing)] = thing, name
        names.append(name)
    if not names:
        raise InputError("there is no instance in it", "Add some, or leave the keyword out.")
    return names


def _label(thing: object) -> str:
    """A path stays whole, since its file's content counts. Other texts must be fit to show."""
    if isinstance(thing, os.PathLike):
        return os.fsdecode(thing)
    text = str(thing) if isinstance(thing, str | Integral | float) else ""
    is_fit = len(text) <= _LONGEST_NAME and text.isprintable() and text == text.strip(" ~")
    return text if is_fit or os.path.exists(text) else ""


def _is_same(first: object, second: object) -> bool:
    return first is second or (type(first) is type(second) and bool(_label(first)) and first == second)


def _keyword(path: tuple[str, ...]) -> str:
    """Where the short call says what a scenario has under these keys."""
    if path[0] == "parameters":
        return f"space[{path[1]!r}]" if path[1:] else "space"
    if path[0] in ("metrics", "answer") and path[-1] != "check":
        return ".".join(path)
    return {"train": "instances", "test_fraction": "test"}.get(path[-1], path[-1])
