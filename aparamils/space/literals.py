"""Values as users write them: numbers with their spelling, and Python values such as None or (8, 8)."""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Self

from aparamils.errors import InputError
from aparamils.space.configuration import Value, spell
from aparamils.space.hints import shown

NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,300}", re.ASCII)
_LARGEST = 1e300
_LONGEST = 10_000
_DEEPEST = 20


class SpelledFloat(float):
    """A real value that reaches the target as its user wrote it, such as 1e-6 or 0.50."""

    spelling: str

    def __new__(cls, spelling: str) -> Self:
        number = super().__new__(cls, spelling)
        number.spelling = spelling.replace("_", "")
        return number

    def __str__(self) -> str:
        return self.spelling

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.spelling,)


def as_number(value: object) -> int | float | None:
    """The finite number that a value is or spells."""
    if isinstance(value, str):
        if _INTEGER.fullmatch(value):
            return int(value)
        value = float(value) if NUMBER.fullmatch(value) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= _LARGEST:
        return None
    return value if isinstance(value, int) else float(value)


class Literal(str):
    """A Python value, held as its source text.

    As a text it can be hashed, stored and told from an inactive parameter, and 1.0 differs from 1.
    Only a function and the result get the value itself, through `plain`.
    """

    __slots__ = ()

    @property
    def value(self) -> object:
        """A new copy each time, so that a function may change a list that it was given."""
        return ast.literal_eval(self)


def literal(given: object) -> Literal:
    text = repr(_builtin(given, _DEEPEST))
    if len(text) > _LONGEST:
        raise InputError(f"the value {shown(given)} is too large", "List a name for it, and look that up.")
    return Literal(text)


def parse_literal(text: str) -> Literal:
    try:
        return literal(ast.literal_eval(text[: _LONGEST + 1].strip()))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"{shown(text)} is not a Python value", 'Write one such as "None" or "(8, 8)".'
        ) from None


def kept_apart(values: Sequence[Value]) -> tuple[Value, ...]:
    """Makes literals of the values that would pass for one of another type, as 1.0 and "1" would for 1."""
    truths = {value for value in values if isinstance(value, bool)}
    integers = {value for value in values if isinstance(value, int)}
    spellings = {spell(value) for value in values if type(value) is not str}

    def apart(value: Value) -> Value:
        if isinstance(value, bool | Literal):
            return value
        if isinstance(value, str):
            return Literal(repr(value)) if value in spellings else value
        return Literal(spell(value)) if value in (truths if isinstance(value, int) else integers) else value

    return tuple(map(apart, values))


def _builtin(given: object, depth: int) -> object:
    """The value in Python's own types, whose text reads back."""
    if getattr(given, "shape", None) == () and hasattr(given, "item"):  # a scalar of numpy
        given = given.item()
    if given is None or isinstance(given, bool):
        return given
    if isinstance(given, Literal):
        return given.value
    if isinstance(given, str):
        return str(given)
    if isinstance(given, Integral):
        return int(given)
    if isinstance(given, Real) and math.isfinite(given):
        return float(given)
    if depth and isinstance(given, tuple | list):
        items = [_builtin(item, depth - 1) for item in given]
        return tuple(items) if isinstance(given, tuple) else items
    if depth and isinstance(given, Mapping):
        return {_builtin(key, depth - 1): _builtin(item, depth - 1) for key, item in given.items()}
    raise InputError(
        f"{shown(given)} cannot be the value of a parameter",
        "Use texts, finite numbers, True, False, None, or tuples, lists and dictionaries of these. "
        "For any other object, list a name, and look the object up in the function.",
    )
