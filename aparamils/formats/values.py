"""Checks of single values. Each returns the value as the model holds it, or raises InputError."""

import math
import os
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.text import at_home as at_home
from aparamils.formats.units import parse_duration, parse_size, refuse_decimal_comma
from aparamils.space.configuration import Value, spell
from aparamils.space.hints import shown, suggestion
from aparamils.space.literals import Literal, literal, parse_literal
from aparamils.space.parameter import SpelledFloat, as_number

Read = Callable[[Any], Any]


def wrong_type(given: object, expected: str, example: str) -> InputError:
    written = spell(given) if isinstance(given, bool) else shown(given)
    return InputError(f"expected {expected}, not {written}", f"Write, for example, {example}.")


def text(given: object) -> str:
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if not isinstance(given, str):
        raise wrong_type(given, "a text", '"text in quotes"')
    if "\0" in given:
        raise InputError("the text holds a NUL character", "Remove it.")
    return str(given)


def filled_text(given: object) -> str:
    if not text(given).strip():
        raise InputError("the text is empty", "Fill it in, or remove the key.")
    return text(given)


def name(given: object) -> str:
    return filled_text(given).strip()


def boolean(given: object) -> bool:
    if not isinstance(given, bool):
        raise wrong_type(given, "true or false", "true, without quotes")
    return given


def whole(least: int, most: int = 2**63 - 1) -> Callable[[object], int]:
    def read(given: object) -> int:
        number = _number(given, "a whole number", str(max(least, 1)))
        if number != int(number) or not least <= number <= most:
            span = f"from {least} to {most:,}" if most < 10**9 or number > most else f"of {least} or more"
            raise InputError(f"{shown(given)} is not a whole number {span}", f"Use a whole number {span}.")
        return int(number)

    return read


def whole_or(word: str, most: int) -> Callable[[object], int | str]:
    def read(given: object) -> int | str:
        if isinstance(given, str) and given.strip().isalpha():
            if given.strip().lower() != word:
                raise wrong_type(given, f'a whole number or "{word}"', "4")
            return word
        return whole(1, most)(given)

    return read


def goal(given: object) -> float:
    """A cost, which may be written as a duration or a size."""
    if isinstance(given, str) and re.fullmatch(r"\s*[\d.].*[A-Za-z]\s*", given):
        return float(parse_size(given)) if given.strip()[-1] in "bB" else parse_duration(given)
    return float(_number(given, "a number", "0.5"))


def real(least: float, most: float = math.inf, *, strictly: bool = False) -> Callable[[object], float]:
    def read(given: object) -> float:
        number = _number(given, "a number", f"{min(least + 1, (least + most) / 2):g}")
        if not least <= number <= most or (strictly and number in (least, most)):
            span = f"of {least:g} or more" if math.isinf(most) else f"between {least:g} and {most:g}"
            raise InputError(f"{shown(given)} is out of range", f"Use a number {span}.")
        return float(number)

    return read


def keyword(options: Collection[str]) -> Callable[[object], str]:
    def read(given: object) -> str:
        word = text(given).strip().lower().replace("-", "_")
        if word not in options:
            remedy = suggestion(word, options)
            if remedy.startswith("Did"):
                remedy += f" The choices are {', '.join(options)}."
            raise InputError(f"{shown(given)} is not one of the choices", remedy)
        return word

    return read


def array(item: Read) -> Callable[[object], tuple[Any, ...]]:
    """One item alone stands for an array of one."""

    def read(given: Any) -> tuple[Any, ...]:
        return tuple(map(item, given if is_array(given) else [given]))

    return read


def is_array(given: object) -> bool:
    ordered = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 1
    return ordered and not isinstance(given, str | bytes)


def table(given: object) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise wrong_type(given, "a table", "{ name = value }")
    return given


def value(given: object) -> Value:
    """A parameter's value. Numbers from numpy become Python's own."""
    if isinstance(given, bool):
        return given
    if isinstance(given, str):
        return text(given)
    if not isinstance(given, Real):
        raise wrong_type(given, "a text, a number, true or false", '"fast", 3 or 0.5')
    number = _number(given, "a finite number", '0.5, or "inf" in quotes')
    return given if isinstance(given, SpelledFloat) else number


def setting(given: object) -> Value:
    """A parameter's value, which for a function may also be None, a tuple, a list or a dictionary.

    TOML has neither None nor tuples, so `{ python = "None" }` stands for one.
    """
    if isinstance(given, Mapping) and list(given) == ["python"]:
        parsed = parse_literal(text(given["python"]))
        return value(parsed.value) if isinstance(parsed.value, str | Real) else parsed
    if isinstance(given, Literal):
        return given
    if getattr(given, "shape", None) == () and hasattr(given, "item"):  # a scalar of numpy
        given = given.item()
    return value(given) if isinstance(given, str | Real) else literal(given)


def settings(given: object) -> dict[str, Value]:
    """Values by the names of their parameters."""
    return {text(key): setting(each) for key, each in table(given).items()}


def cutoff(given: object) -> float:
    unlimited = given.strip().lower() == "inf" if isinstance(given, str) else given == math.inf
    return math.inf if unlimited else parse_duration(given)


def split(given: object) -> list[str]:
    """Words as a shell would split them."""
    line = text(given).replace("\\\n", "")
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.whitespace += "\u00a0"  # as in a command copied from a web page
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(
            f"cannot split {shown(line)} into words: {str(error).lower()}",
            "Close each quote, and double a backslash that stands for itself.",
        ) from None


def pattern(given: object) -> str:
    source = filled_text(given)
    try:
        re.compile(source)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"{shown(source)} is not a regular expression: {error}",
            "Put a backslash before a literal bracket, and write the pattern in 'single quotes'.",
        ) from None
    return source


def capturing_pattern(given: object) -> str:
    source = pattern(given)
    if not re.compile(source).groups:
        raise InputError(
            f"{shown(source)} has no group that marks the number",
            r"Put parentheses around the number, as in 'objective: (\S+)'.",
        )
    return source


def groups(given: object) -> str | dict[str, str]:
    """The word "folder", a pattern, the name of a column, or a table of each instance's group."""
    if isinstance(given, Mapping):
        return {str(name): str(group) for name, group in given.items()}
    rule = filled_text(given)
    if "(" in rule and re.compile(pattern(rule)).groups != 1:
        raise InputError(
            f"{shown(rule)} must have exactly one group, which marks the family's name",
            r"Write for example '^(\w+)-', and (?:...) for any other parentheses.",
        )
    return rule


def start(given: object) -> object:
    if isinstance(given, Mapping):
        return settings(given)
    if is_array(given):
        return array(settings)(given) or "default"
    return keyword(("default", "random"))(given)


def _number(given: object, expected: str, example: str) -> int | float:
    """Flags and legacy files give numbers as text."""
    if isinstance(given, str):
        refuse_decimal_comma(given)
        number = as_number(given.strip())
    elif isinstance(given, bool) or not isinstance(given, Real):
        number = None
    else:
        number = as_number(int(given) if isinstance(given, Integral) else float(given))
    if number is None:
        raise wrong_type(given, expected, example)
    return number
