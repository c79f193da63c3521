"""Fits a profile's parameters to the installed version of its program."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

Entry = Mapping[str, Any]
"""A checked entry of the [parameters] table."""

_SWITCHES = {"true": 1.0, "false": 0.0}


def fitted(entry: Entry, facts: Mapping[str, str]) -> dict[str, Any] | None:
    """The entry with the `default`, `low` and `high` that the program itself lists.

    None where a range has become a switch or a word, so that the name now means something else.
    """
    facts = {key: fact for key, fact in facts.items() if fact}
    if "range" in entry and facts.get("default", "").isalpha():
        return None
    entry = dict(entry)
    low, high = _number(facts.get("low"), -math.inf), _number(facts.get("high"), math.inf)
    if "default" in facts and not same(entry["default"], facts["default"]):
        entry["default"] = _as_value(entry, facts["default"])
    default = entry["default"]
    if "values" in entry:
        kept = [each for each in entry["values"] if each == default or low <= _number(each, low) <= high]
        entry["values"] = kept if default in kept else [*kept, default]
        if entry.get("ordered") and not any(isinstance(each, str) for each in entry["values"]):
            entry["values"].sort()
        return entry
    first, last = min(max(entry["range"][0], low), default), max(min(entry["range"][1], high), default)
    entry["range"] = [int(first), int(last)] if entry.get("integer") else [first, last]
    if first <= 0:
        entry["log"] = False
    return entry


def same(value: object, text: object) -> bool:
    """Whether two spellings mean one value, as 1000 and 1e3 do, or true and 1."""
    return str(value).lower() == str(text).lower() or math.isclose(_number(value), _number(text))


def allows(entry: Entry, value: object) -> bool:
    if "values" in entry:
        return any(same(each, value) for each in entry["values"])
    return bool(entry["range"][0] <= _number(value) <= entry["range"][1])


def mentions(expression: str, names: Collection[str]) -> bool:
    return any(word in names for word in re.findall(r"[^\s(){},=!<>&|]+", expression))


def _as_value(entry: Entry, text: str) -> object:
    for value in entry.get("values", ()):
        if same(value, text):
            return value
    if not math.isfinite(number := _number(text)):
        return text if "values" in entry else entry["default"]
    return int(number) if number.is_integer() else number


def _number(value: object, otherwise: float = math.nan) -> float:
    try:
        return float(_SWITCHES.get(str(value).lower(), str(value)))
    except ValueError:
        return otherwise
