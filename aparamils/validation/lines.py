"""The English of programs' output: which lines state a result or an error, and which are mere statistics.

The test's search for skipped work and `init` both read output through this module and `readings`.
"""

import math
import os
import re
from collections.abc import Sequence
from functools import lru_cache

from aparamils.runs.records import Output, Pair


def _words(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w:./=-])({alternatives})(?![\w/-]|\.\w)", re.IGNORECASE)


STATUS = _words(
    "(?:un|counter)?sat(?:isfiable)?|optim(?:al|um)|(?:in)?feasible|unbounded|solved|(?:un)?solvable|converged"
    "|(?:dis)?proved|theorem|(?:solution|proof|plan|refutation) found|^(?:in)?valid$|^(?:un)?safe$"
)
_NO_RESULT = "unknown|indeterminate|timeout|interrupted|aborted|g[ai]v(?:e|ing) up|limit (?:reached|exceeded)"
NO_RESULT = _words(f"{_NO_RESULT}|stopped on|terminated")
GAVE_UP = _words(f"{_NO_RESULT}|limit|stopped|error|not|gap")
"""Also words that merely take a status back."""
RESULT = _words("objective|checksum|result")
VALUE = _words("objective|checksum|result|answer|solution|returned|value|sum|total|best")
_RESOURCE = re.compile(
    r"time|elapsed|\btook\b|second|\b(?:cpu|wall|mem|rss|speed|fps|secs?|[kmg]i?b)\b|memory|alloc|\w/s\b"
    r"|\d ?(?:[mun]?s|secs?|[kmg]i?b)\b",
    re.IGNORECASE,
)
"""Time and memory, which differ between identical runs."""
STATISTIC = re.compile(
    rf"{_RESOURCE.pattern}|\bstat(?:istic)?s?\b|\bnodes\b|iteration|conflict|decision|restart|propagat|progress"
    r"|\bsteps?\b|debug|verbose|trace|warning",
    re.IGNORECASE,
)
_COMPLAINT = re.compile(
    r"\b(error|invalid|illegal|unrecogni[sz]ed|unknown (option|param|arg|flag|value)|not (a )?valid|usage:"
    r"|no such|cannot|can't|unable|must be|out of range|not allowed|not supported|expected|traceback)",
    re.IGNORECASE,
)
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
TABLE_WIDTH = 6
"""A line with so many numbers is a row of a table, whose labels stand elsewhere."""
INSTANCE = "\0"
"""Stands for the instance's name, which differs between runs without saying anything."""

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_VARYING = re.compile(rf"\b(?=[a-f]*\d)[\da-f]{{8,}}\b|{NUMBER.pattern}")
_DURATION = re.compile(
    rf"(?:time|elapsed)\W*{NUMBER.pattern}(?: ?(?:[mun]?s|secs?|seconds)\b)?"
    rf"|{NUMBER.pattern} ?(?:[mun]?s|secs?|seconds)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[KM]? ?(\w*/s|[mun]?s\b|sec|[kmg]i?b\b|bytes\))", re.IGNORECASE)
_BANNER = re.compile(r"solver|version|copyright|https?:|\bsat (?:problem|instance|file)", re.IGNORECASE)
_STATUS_LABEL = re.compile(r"\b(?:status|verdict|outcome) ?[:=] ?[a-z][a-z_ ]*$", re.IGNORECASE)
_LONGEST_STATUS = 120
_TOLERANCE = 1e-3


def lines_of(output: Output, pair: Pair, *, errors: bool = False) -> list[str]:
    """The known lines of standard output or standard error."""
    text = output.errors if errors else output.tail
    if not errors and output.size > len(text.encode(errors="replace")) and "\n" in text.strip():
        text = output.head.rpartition("\n")[0] + "\n" + text.partition("\n")[2]  # without the two cut lines
    return plain_lines(text, pair.instance.name)


def plain_lines(text: str, name: str) -> list[str]:
    """Without colours, spacing or empty lines, and with INSTANCE for the instance's `name`."""
    for spelling in (name, os.path.basename(name)):
        if spelling and not NUMBER.fullmatch(spelling):
            text = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", INSTANCE, text)
    lines = map(_without_duration, _COLOUR.sub("", text).splitlines())
    return [" ".join(words) for line in lines if (words := line.split())]


def _without_duration(line: str) -> str:
    """Or "result 42 in 0.3 s" would pass for a statistic."""
    states_result = RESULT.search(line) or STATUS.search(line) or "answer" in line.lower()
    return _DURATION.sub("", line) if states_result else line


def is_complaint(line: str) -> bool:
    """Whether it reports an error. A warning is none, whatever its words."""
    return _COMPLAINT.search(line) is not None and "warning" not in line.lower()


def shape(line: str) -> str:
    """The line with # for each number, digest or list of them."""
    return re.sub(r"#(?:[ ,]+#)+", "#", _VARYING.sub("#", line))


@lru_cache(maxsize=1 << 14)
def counters_in(line: str) -> tuple[str, tuple[str, ...]]:
    """The line's shape and its numbers, with an empty text for each that seems to measure time or memory."""
    numbers, resource = list(NUMBER.finditer(line)), _RESOURCE.search(line)
    is_about_it = numbers and resource and resource.start() < numbers[0].start() and len(numbers) <= 3

    def is_measured(number: re.Match[str]) -> bool:
        in_table = len(numbers) >= TABLE_WIDTH and re.search(r"\.\d{1,3}$", number[0])
        return bool(
            is_about_it or in_table or (resource and "." in number[0]) or _UNIT.match(line, number.end())
        )

    return shape(line), tuple("" if is_measured(each) else each[0] for each in numbers)


def content(lines: Sequence[str]) -> tuple[str, ...]:
    return tuple(line for line in lines if not STATISTIC.search(line))


def status(lines: Sequence[str]) -> str:
    """The line that says how a run ended, unless it gave up. Lines with numbers are more often counts."""
    short = [line for line in lines if len(line) <= _LONGEST_STATUS and not line.startswith("c ")]
    found = [line for line in short if STATUS.search(line) or _STATUS_LABEL.search(line)]
    found = [
        line for line in found if not _BANNER.search(line) or RESULT.search(line) or "status" in line.lower()
    ]
    line = ([line for line in found if not NUMBER.search(line)] or content(found) or [""])[-1]
    return "" if GAVE_UP.search(line) else line


def same_status(usual: str, line: str) -> bool:
    """Words may be added, as in "OPTIMAL SOLUTION FOUND BY PRESOLVE", unless they take it back."""
    return f" {shape(usual)} ".lower() in f" {shape(line)} ".lower() and not GAVE_UP.search(line)


def last_like(wanted: str, lines: Sequence[str]) -> str:
    return next((line for line in reversed(lines) if shape(line) == wanted), "")


def same_numbers(a: str, b: str) -> bool:
    x, y = NUMBER.findall(a), NUMBER.findall(b)
    return len(x) == len(y) and all(
        u == v or math.isclose(float(u), float(v), rel_tol=_TOLERANCE, abs_tol=1e-6)
        for u, v in zip(x, y, strict=True)
    )
