"""Numbers, commands and users' text as people read them, in a terminal or on a page."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping

from aparamils.space.configuration import Value, spell

_SMALLEST_PEAK = 12 << 20
"""What any smaller program's memory reads as."""


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    if value is None:
        return "no finite cost"
    if unit == "bytes":
        power = min(4, max(0, int(math.log(abs(value) or 1, 1024))))
        value, unit = value / 1024**power, ("bytes", "KB", "MB", "GB", "TB")[power]
    whole = 10**digits - 0.5 <= abs(value) < 1e12
    return (f"{value:,.0f}" if whole else f"{value:.{digits}g}") + (f" {unit}" if unit else "")


def distinct_numbers(a: float | None, b: float | None, unit: str = "") -> tuple[str, str]:
    """Two costs, with as many digits as it takes to tell them apart."""
    digits = next((d for d in range(3, 13) if number(a, "", d) != number(b, "", d)), 3)
    return number(a, unit, digits), number(b, unit, digits)


def cost_unit(measure: str) -> str:
    """Of a measure or a metric."""
    return (
        "s" if measure in ("runtime", "wallclock", "cpu", "wall") else "bytes" if measure == "memory" else ""
    )


def metric_value(name: str, value: float | None) -> str:
    """With a digit more than a cost has, since sizes and qualities often differ only slightly."""
    unit = cost_unit(name)
    bound = "at most " if name == "memory" and value == _SMALLEST_PEAK else ""
    return "none" if value is None else bound + number(value, unit, 3 if unit else 4)


def shown_metrics(names: Iterable[str], mentions: str = "") -> list[str]:
    """The user's own metrics, and of those that every run has, the ones that `mentions` names."""
    return [name for name in names if not cost_unit(name) or name in re.findall(r"\w+", mentions)]


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "unlimited"
    if seconds < 100:
        return number(seconds, "s")
    minutes, rest = divmod(round(seconds), 60)
    text = f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
    return text.removesuffix(" 0 s").removesuffix(" 0 min")


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def settings(values: Mapping[str, Value]) -> str:
    return ", ".join(f"{name}={spell(value)}" for name, value in values.items())


def printable(text: str) -> str:
    """Show control characters instead of letting a terminal obey them. Line breaks and tabs stay."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


def shell_line(words: Iterable[str]) -> str:
    """A command that a shell splits into exactly these words."""
    return " ".join(map(_shell_word, words))


def _shell_word(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    raw = word.encode(errors="surrogateescape")
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in raw) + "'"
