"""Tells from the output of two trials whether the program did other work.

Counters such as conflicts or nodes repeat exactly, so they show an option's effect in one run, even on a busy
machine, where times would need many.
"""

import re
from collections.abc import Sequence
from enum import IntEnum

from aparamils.drafting.trials.trial import Trial
from aparamils.validation.lines import TABLE_WIDTH, counters_in

Rows = list[tuple[str, ...]]


class Change(IntEnum):
    """How a trial differs from the user's call."""

    NONE = 0
    PRINTING = 1
    """Lines came or went, and the others are the same."""
    WORK = 2


class Tracer:
    """Compares outputs, apart from what differs between the identical runs that it was made from."""

    def __init__(self, first: Trial, repeats: Sequence[Trial]) -> None:
        self._noise: set[tuple[str, int]] = set()
        """Places of numbers, by the shape of their line; -1 stands for the whole line."""
        usual = self._rows(first)
        for other in map(self._rows, repeats):
            for shape in usual.keys() | other.keys():
                ours, theirs = usual.get(shape, []), other.get(shape, [])
                if len(ours) != len(theirs):
                    self._noise.add((shape, -1))
                for a, b in zip(ours, theirs, strict=False):
                    self._noise |= {(shape, at) for at, x in enumerate(a) if b[at : at + 1] != (x,)}
        products = [*first.files, *([""] if first.stdout.binary else [])]
        self._unsteady = {name for name in products for run in repeats if _differ(name, first, run)}
        self.counters = sum(min(3, sum(map(bool, rows[-1]))) for rows in self._rows(first).values())
        """How many kinds of steady numbers the program prints."""

    def change(self, base: Trial, trial: Trial, reworded: Change = Change.WORK) -> Change:
        """`reworded` is the verdict if some lines were replaced, and the others' numbers are the same."""
        products = {*base.files, *([""] if base.stdout.binary else [])} - self._unsteady
        if any(_differ(name, base, trial) for name in products):
            return Change.WORK
        names = [name for word in trial.passed if len(name := re.sub(r"^-+(no-)?|=.*", "", word)) > 2]
        a, b = self._rows(base, names), self._rows(trial, names)
        shared = [(a[shape], b[shape]) for shape in a.keys() & b.keys()]
        differing = [(x, y) for x, y in shared if not (_within(x, y) or _within(y, x))]
        if differing and not _is_rounding(differing):
            return Change.WORK
        gone = a.keys() - b.keys()
        new = [shape for shape in b.keys() - a.keys() if not any(name in shape for name in names)]
        if gone and new:
            return reworded
        return Change.PRINTING if gone or new or any(len(x) != len(y) for x, y in shared) else Change.NONE

    def _rows(self, trial: Trial, names: Sequence[str] = ()) -> dict[str, Rows]:
        """The counters of each line, by its shape. Echoes of the options with these `names` are none."""
        words = [re.sub(r"\\?[-_]", "[-_]", re.escape(name)) for name in names if name[0].isalpha()]
        echo = re.compile(rf"\b({'|'.join(words)})(['\"]? ?[=:] ?['\"]?)[\w.+-]+") if words else None
        text, found = "\n".join(trial.lines), dict[str, Rows]()
        for shape, numbers in map(counters_in, (echo.sub(r"\1\g<2>0", text) if echo else text).splitlines()):
            if (shape, -1) not in self._noise:
                row = tuple("" if (shape, at) in self._noise else x for at, x in enumerate(numbers))
                found.setdefault(shape, []).append(row)
        return found


def _differ(product: str, first: Trial, second: Trial) -> bool:
    return first.product(product).digest != second.product(product).digest


def _within(few: Rows, many: Rows) -> bool:
    rest = iter(many)
    return all(row in rest for row in few)


def _is_rounding(differing: Sequence[tuple[Rows, Rows]]) -> bool:
    """Whether one number alone is off by one, as an unlabelled column of megabytes or seconds may be."""
    if any(len(first) != len(second) for first, second in differing):
        return False
    rows = [(a, b) for first, second in differing for a, b in zip(first, second, strict=True) if a != b]
    pairs = {(x, y) for a, b in rows for x, y in zip(a, b, strict=False) if x != y}
    is_wide = all(len(a) >= TABLE_WIDTH for a, _ in rows)
    return is_wide and len(pairs) == 1 and all(x and y and abs(float(x) - float(y)) <= 1 for x, y in pairs)
