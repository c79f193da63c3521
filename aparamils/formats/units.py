"""Durations and sizes as people write them."""

import math
import re
from datetime import timedelta
from numbers import Real

from aparamils.errors import InputError
from aparamils.space.hints import shown

_AMOUNT = r"((?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
_PART = re.compile(rf"\s*{_AMOUNT}\s*([a-z]+)\s*", re.ASCII)
_BARE = re.compile(rf"\+?{_AMOUNT}", re.ASCII)
_SECONDS = {
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_BYTES = {"b": 1} | {
    prefix + suffix: 1024**power for power, prefix in enumerate("kmgt", 1) for suffix in ("", "b", "ib")
}
_LONGEST = 1e12
_LEAST_MEMORY = 2**20


def parse_duration(given: object) -> float:
    """Positive, finite seconds, from a number or a text such as "500ms" or "1h30m"."""
    remedy = 'Write seconds, or a text such as "500ms", "10m" or "1h30m".'
    if isinstance(given, timedelta):
        given = given.total_seconds()
    seconds = _amount(given, _SECONDS, "a duration", remedy)
    if not 0 < seconds <= _LONGEST:
        raise InputError(f"a duration must be above 0 and finite, but this is {shown(given)}", remedy)
    return seconds


def parse_size(given: object) -> int:
    """Bytes, from a number or a text such as "2GB". A kilobyte is 1024 bytes."""
    remedy = 'Write a size with its unit, such as "500MB" or "2GB".'
    size = _amount(given, _BYTES, "a size", remedy)
    if not _LEAST_MEMORY <= size < 2**62:
        raise InputError(f"{shown(given)} means {size:g} bytes, which is no usable memory limit", remedy)
    return int(size)


def refuse_decimal_comma(text: str) -> None:
    if re.search(r"\d,\d", text):
        raise InputError(
            f"{shown(text)} has a comma, which could be a decimal comma or a thousands separator",
            "Write decimals with a point and thousands with nothing: 0.5, 1000.",
        )


def _amount(given: object, units: dict[str, float] | dict[str, int], kind: str, remedy: str) -> float:
    if isinstance(given, Real) and not isinstance(given, bool):
        try:
            return float(given)
        except OverflowError:
            return math.inf
    if isinstance(given, str) and len(given) < 100:
        refuse_decimal_comma(given)
        text = " ".join(given.lower().split())
        if _BARE.fullmatch(text):
            return float(text)
        parts = _PART.findall(text)
        if parts and not _PART.sub("", text) and all(unit in units for _, unit in parts):
            return round(sum(float(amount) * units[unit] for amount, unit in parts), 12)
    raise InputError(f"{shown(given)} is not {kind}", remedy)
