"""One hyperparameter of ConfigSpace as a parameter of ours."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import Choice, Parameter, Range, as_number, mixed_choice

_NUMERIC = [f"{shape}_{kind}" for shape in ("uniform", "normal", "beta") for kind in ("float", "int")]
_LISTS = {"categorical": "choices", "ordinal": "sequence"}
_CONSTANT = ("constant", "unparametrized")
_DEVIATIONS = 3


def field(entry: Any, key: str) -> Any:
    if key not in values.table(entry):
        raise InputError(
            f"{shown(key)} is missing", f"Add it. The keys here are {', '.join(map(str, entry))}."
        )
    return entry[key]


def hyperparameter(name: str, entry: Mapping[str, Any]) -> tuple[Parameter, str]:
    """The parameter, and what the user should know of it."""
    kind = values.text(field(entry, "type")).strip().lower()
    if kind in _CONSTANT:
        value = values.setting(field(entry, "value"))
        return Choice(name, (value,), value), ""
    if kind in _LISTS:
        return _choice(name, entry, kind), ""
    if kind not in _NUMERIC:
        raise InputError(f"{shown(kind)} is not a type", suggestion(kind, [*_NUMERIC, *_LISTS, *_CONSTANT]))
    return _range(name, entry, kind)


def has_prior(entry: Mapping[str, Any]) -> bool:
    return len(set(map(str, _weights(entry)))) > 1 or str(entry["type"]).startswith(("normal", "beta"))


def _weights(entry: Mapping[str, Any]) -> list[Any]:
    weights = entry.get("weights") or entry.get("probabilities") or []
    return list(values.array(values.real(0))(weights))


def _choice(name: str, entry: Mapping[str, Any], kind: str) -> Choice:
    given = field(entry, _LISTS[kind])
    if not values.is_array(given) or not len(given):
        raise values.wrong_type(given, f"a list for {_LISTS[kind]}", "[1, 2]")
    listed, weights = list(map(values.setting, given)), _weights(entry)
    default = listed[weights.index(max(weights))] if len(weights) == len(listed) else listed[0]
    for key in ("default", "default_value"):
        if key in entry and (entry[key] is not None or any(each is None for each in given)):
            default = values.setting(entry[key])
    return mixed_choice(name, listed, default, kind == "ordinal", apart=True)


def _range(name: str, entry: Mapping[str, Any], kind: str) -> tuple[Range, str]:
    def number(key: str) -> float:
        found = as_number(field(entry, key))
        if found is None:
            raise values.wrong_type(entry[key], f"a number for {key}", "0.5, with a point for decimals")
        return found

    integer, log, note = kind.endswith("int"), values.boolean(entry.get("log") or False), ""
    given = [number(key) for key in ("default", "default_value") if entry.get(key) is not None]
    if kind.startswith("normal") and entry.get("lower") is None and entry.get("upper") is None:
        # Old versions allow a normal distribution without bounds, whose mu and sigma are then logarithms.
        ends = [number("mu") + sign * _DEVIATIONS * number("sigma") for sign in (-1, 0, 1)]
        ends = [math.exp(min(end, 600)) if log else end for end in ends]
        given = [each for each in given if each > 0 or not log] or [ends[1]]
        low, high = (float(f"{end:.12g}") for end in (min(ends + given), max(ends + given)))
        low, high = (
            (max(math.floor(low), 1 if log else -math.inf), math.ceil(high)) if integer else (low, high)
        )
        note = (
            f"it has no bounds, so it is searched within {_DEVIATIONS} standard deviations: {low} to {high}"
        )
    else:
        low, high = number("lower"), number("upper")
    whole = Range(name, low, high, low, integer, log, number("q") if entry.get("q") else None)
    if given:
        # ConfigSpace rounds what it writes, so that a default may lie a hair outside.
        default = given[-1]
        close = whole.step or integer or math.isclose(whole.nearest(default), default, abs_tol=1e-12)
        inside = low <= default <= high or not (whole.step or integer)
        return replace(whole, default=whole.nearest(default) if close and inside else default), note
    if kind.startswith("normal"):
        return replace(whole, default=whole.nearest(number("mu"))), note
    position = 0.5
    if kind.startswith("beta") and number("alpha") + number("beta") > 2:
        position = (number("alpha") - 1) / (number("alpha") + number("beta") - 2)  # the mode
    return replace(whole, default=whole.from_unit(position)), note
