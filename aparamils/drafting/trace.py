"""Tells from the output of two trials whether the program did other work.

Counters such as conflicts or nodes repeat exactly, so they show an option's effect in one run, even on a busy
machine, where times would need many.
"""

import os
import re
from collections.abc import Iterable, Sequence
from enum import IntEnum

from aparamils.drafting.trials.trial import Trial

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_RUN_OF_NUMBERS = re.compile(r"#(?:[ ,]+#){7,}")
_RESOURCE = re.compile(
    r"time|\bsec|\bm?s\b|/s|\d(ms|s)\b|\bT[:=-]|elapsed|took|cpu|wall|mem|alloc|[kmg]i?b\b|bytes\)|rss"
    r"|speed|rate\b",
    re.I,
)
_UNIT = re.compile(r"[KM]?\s*(\w*/s|[mun]?s\b|sec|[kmg]i?b\b|bytes\))", re.I)
_TABLE_WIDTH = 6
_MOST_LINES = 1500

Rows = list[tuple[str, ...]]
Lines = dict[str, Rows]
"""By a line's text without its numbers: the numbers of each such line."""


class Change(IntEnum):
    NONE = 0
    PRINTING = 1
    """Lines came or went, and the others are the same."""
    WORK = 2


class Tracer:
    def __init__(self) -> None:
        self._noise: set[tuple[str, int]] = set()
        """Places of numbers that differ between identical runs; -1 stands for a whole line."""
        self._unsteady: set[str] = set()
        """Files that do, with the empty name for standard output."""

    def learn(self, first: Trial, second: Trial) -> None:
        """From two runs of the same call."""
        a, b = self._lines(first), self._lines(second)
        for shape in a.keys() | b.keys():
            rows, others = a.get(shape, []), b.get(shape, [])
            if len(rows) != len(others):
                self._noise.add((shape, -1))
            for row, other in zip(rows, others, strict=False):
                self._noise.update(
                    (shape, at) for at, (x, y) in enumerate(zip(row, other, strict=False)) if x != y
                )
        self._unsteady.update(
            name for name in ("", *first.files) if first.product(name).digest != second.product(name).digest
        )

    def counters(self, trial: Trial) -> int:
        """How many kinds of steady numbers it prints."""
        return sum(min(3, sum(map(bool, rows[-1]))) for rows in self._lines(trial).values())

    def change(self, base: Trial, trial: Trial, reworded: Change = Change.WORK) -> Change:
        """`reworded` is the verdict if some lines were replaced, and the others' numbers are the same."""
        products = [
            name for name in ("", *base.files) if name not in self._unsteady and (name or base.stdout.binary)
        ]
        if any(base.product(name).digest != trial.product(name).digest for name in products):
            return Change.WORK
        names = [name for word in trial.passed if len(name := re.sub(r"^-+(no-)?|=.*", "", word)) > 2]
        a, b = self._lines(base, names), self._lines(trial, names)
        echoes = {shape for shape in b.keys() - a.keys() if any(name in shape for name in names)}
        shared = [(a[shape], b[shape]) for shape in a.keys() & b.keys()]
        differing = [(x, y) for x, y in shared if not (_within(x, y) or _within(y, x))]
        if differing and not _is_rounding(differing):
            return Change.WORK
        gone, new = a.keys() - b.keys(), b.keys() - a.keys() - echoes
        if gone and new:
            return reworded
        return Change.PRINTING if gone or new or any(len(x) != len(y) for x, y in shared) else Change.NONE

    def _lines(self, trial: Trial, names: Sequence[str] = ()) -> Lines:
        """Without times, amounts of memory, and echoes of the call."""
        lines = trial.text.splitlines()
        if len(lines) > _MOST_LINES:
            lines = lines[: _MOST_LINES // 2] + lines[-_MOST_LINES // 2 :]
        instance = os.path.basename(trial.instance)
        words = [re.sub(r"\\?[-_]", "[-_]", re.escape(name)) for name in names if name[0].isalpha()]
        echo = re.compile(rf"\b({'|'.join(words)})['\"]?\s?[=:]\s?['\"]?[\w.+-]+") if words else None
        found: Lines = {}
        for line in lines:
            if len(instance) > 2 and instance in line and "%" not in line:
                continue
            line = " ".join(line[:500].split())
            shape = _RUN_OF_NUMBERS.sub("#...", _NUMBER.sub("#", line))
            if not shape or (shape, -1) in self._noise:
                continue
            echoed = [match.span() for match in echo.finditer(line)] if echo else []
            numbers = [
                ""
                if (shape, at) in self._noise or any(start < match.end() <= end for start, end in echoed)
                else text
                for at, (match, text) in enumerate(_steady_numbers(line))
            ]
            found.setdefault(shape, []).append(tuple(numbers))
        return found


def _steady_numbers(line: str) -> Iterable[tuple[re.Match[str], str]]:
    """Each number, with an empty text for those that seem to measure time or memory."""
    matches = list(_NUMBER.finditer(line))
    resource = _RESOURCE.search(line) if matches else None
    about_it = resource and resource.start() < matches[0].start()
    for match in matches:
        fraction = re.search(r"\.\d{1,3}$", match[0]) or (resource and "." in match[0])
        doubtful = (about_it and len(matches) <= 3) or (
            fraction and (resource or len(matches) >= _TABLE_WIDTH)
        )
        yield match, "" if doubtful or _UNIT.match(line, match.end()) else match[0]


def _within(few: Rows, many: Rows) -> bool:
    rest = iter(many)
    return all(row in rest for row in few)


def _is_rounding(differing: Sequence[tuple[Rows, Rows]]) -> bool:
    """Whether one number alone is off by one, as an unlabelled column of megabytes or seconds may be."""
    if any(len(first) != len(second) for first, second in differing):
        return False
    rows = [pair for first, second in differing for pair in zip(first, second, strict=True)]
    pairs = {
        (x, y) for row, other in rows if row != other for x, y in zip(row, other, strict=False) if x != y
    }
    wide = all(len(row) >= _TABLE_WIDTH for row, other in rows if row != other)
    return wide and len(pairs) == 1 and all(x and y and abs(float(x) - float(y)) <= 1 for x, y in pairs)
