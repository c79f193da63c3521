"""Numbers on their way through text: into a target's arguments, and out of its output."""

import math
import re
from decimal import Decimal

from aparamils.space.configuration import Value, spell

_TO_PYTHON = str.maketrans({"\N{MINUS SIGN}": "-", "D": "e", "d": "e"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,})")
"""1,234 alone is left out: in much of the world it is a fraction."""
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d+)([-+]\d{3})")
"""Fortran drops the letter when the exponent has three digits."""
_EXPONENT = re.compile(r"[eE][-+]?\d+(?!\w)|[dD][-+]\d+")
_MORE_DIGITS = re.compile(r"\.?\d+|(?:,\d{3})+(?!\d)(?:\.\d+)?")
_DIGITS_BEFORE = re.compile(r"(?:(?:^|(?<=[\s=:(]))-|-?\d[\d.]*(?:[eE][-+]?)?|-?\d+,(?=$))$")
_BRACKETS = "()[]{}<>\"'"


def argument_text(value: Value) -> str:
    """A value as a word of a call. argparse and others take -8.6e-05 for an option, but not -0.000086."""
    text = spell(value)
    if isinstance(value, float) and value < 0 and "e" in text:
        return format(Decimal(text), "f")
    return text


def finite_number(text: object) -> float | None:
    """The number that a program meant, or None if that is in doubt or is not finite."""
    if text is None:
        return None
    try:
        number = float(str(text))
    except ValueError:
        try:
            number = float(_as_python(str(text)))
        except ValueError:
            return None
    return number if math.isfinite(number) else None


def _as_python(text: str) -> str:
    text = text.strip().lstrip(_BRACKETS).rstrip(_BRACKETS + ",;:.|").translate(_TO_PYTHON)
    if _GROUPED.fullmatch(text):
        return text.replace(",", "")
    return f"{parts[1]}e{parts[2]}" if (parts := _BARE_EXPONENT.fullmatch(text)) else text


def whole_number(text: str, before: str, after: str) -> tuple[str, str]:
    """What to read where a pattern matched `text` between these characters, and a doubt about it, if any.

    An exponent that was cut off is taken in, as nobody means to drop it. A sign or further digits may
    have been left out on purpose.
    """
    if not text[-1:].isdigit() or finite_number(text) is None:
        return text, ""
    if (exponent := _EXPONENT.match(after)) and finite_number(text + exponent[0]) is not None:
        return text + exponent[0], f"matches only {text} of {text}{exponent[0]}; the whole number is used"
    rest, start = _MORE_DIGITS.match(after), _DIGITS_BEFORE.search(before)
    if start and start[0].endswith(",") and not re.fullmatch(r"\d{3}(\.\d+)?", text):
        start = None  # the next cell of a table
    if not rest and not start:
        return text, ""
    return text, f"matches only {text} of {start[0] if start else ''}{text}{rest[0] if rest else ''}"
