"""The two kinds of parameter: a finite choice and a numeric range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aparamils.errors import InputError
from aparamils.space.configuration import Value, spell
from aparamils.space.hints import check_name, shown, suggestion
from aparamils.space.literals import NUMBER, Literal, SpelledFloat, as_number, kept_apart
from aparamils.space.ranges import GRID_POINTS, Range

__all__ = [
    "GRID_POINTS",
    "MAX_VALUES",
    "NUMBER",
    "Choice",
    "Parameter",
    "Range",
    "SpelledFloat",
    "as_number",
    "mixed_choice",
    "plain",
]

MAX_VALUES = 100_000


def plain(value: Value) -> Any:
    """A value as its user gave it, in Python's own types: what a function gets and a result shows."""
    if isinstance(value, Literal):
        return value.value
    return float(value) if isinstance(value, SpelledFloat) else value


def _items(spelling: str) -> str:
    """A sequence's text without what JSON or a typist may change: the kind of bracket, and blanks."""
    return spelling.translate(str.maketrans("()", "[]", " ")).replace(",]", "]")


@dataclass(frozen=True)
class Choice:
    name: str
    values: tuple[Value, ...]
    default: Value
    ordered: bool = False

    def __post_init__(self) -> None:
        check_name(self.name)
        if not 0 < len(self.values) <= MAX_VALUES:
            raise InputError(
                f"{self.name} has {len(self.values):,} values",
                f"List from 1 to {MAX_VALUES:,} values, or use a range.",
            )
        seen: set[Value] = set()
        for value in self.values:
            if value in seen or spell(value) in seen:
                raise InputError(f"{self.name} has the value {shown(spell(value))} twice", "Remove one.")
            if "\0" in spell(value):
                raise InputError(f"a value of {self.name} holds a NUL character", "Remove it.")
            seen.update((value, spell(value)))
        default = self.find(self.default)
        if default is None:
            raise InputError(
                f"the default {shown(spell(self.default))} is not among the values of {self.name}",
                suggestion(spell(self.default), self._by_spelling),
            )
        object.__setattr__(self, "default", default)

    @property
    def grid(self) -> tuple[Value, ...]:
        return self.values

    def find(self, given: Value) -> Value | None:
        """The value with this spelling, or else the only one that is the same number or truth value."""
        spelling = spell(given)
        found = self._by_spelling.get(spelling)
        if found is None and isinstance(self._by_spelling.get(spelling.lower()), bool):
            return self._by_spelling[spelling.lower()]
        if found is None and spelling.startswith(("(", "[")):
            return self._by_items.get(_items(spelling))
        return self._by_number.get(as_number(given)) if found is None else found

    def value(self, given: Value) -> Value:
        found = self.find(given)
        if found is None:
            raise InputError(
                f"{shown(spell(given))} is not a value of {self.name}",
                suggestion(spell(given), self._by_spelling),
            )
        return found

    @cached_property
    def numbers(self) -> dict[Value, float]:
        """The values as numbers. In a mixed domain such as {auto, 1, 2}, the words are NaN."""
        numbers = {value: value if isinstance(value, bool) else as_number(value) for value in self.values}
        return {value: math.nan if number is None else number for value, number in numbers.items()}

    @cached_property
    def _by_spelling(self) -> dict[str, Value]:
        return {spell(value): value for value in self.values}

    @cached_property
    def _by_items(self) -> dict[str, Value]:
        return {_items(value): value for value in self.values if isinstance(value, Literal)}

    @cached_property
    def _by_number(self) -> dict[float | None, Value | None]:
        found: dict[float | None, Value | None] = {None: None}
        for value in self.values:
            number = as_number(value)
            found[number] = None if number in found else value
        return found


def mixed_choice(name: str, values: Sequence[Value], default: Value, ordered: bool, *, apart: bool) -> Choice:
    """With `apart`, values may differ in type alone, as 1, 1.0 and "1" do."""
    held = kept_apart(values) if apart else tuple(values)
    same = (at for at, value in enumerate(values) if type(value) is type(default) and value == default)
    at = next(same, None)
    return Choice(name, held, default if at is None else held[at], ordered)


Parameter = Choice | Range
