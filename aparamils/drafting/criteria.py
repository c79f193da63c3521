"""What a run must do to count as the same work as the user's call."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

from aparamils.drafting.trials.trial import Trial
from aparamils.space.parameter import as_number
from aparamils.validation.lines import content, is_complaint, shape
from aparamils.validation.readings import Reading

SLOW = "is far slower, or never ends"
REJECTED = "is rejected by the program"
CRASHES = "crashes the program"
OTHER_ANSWER = "changes the answer"
OTHER_OUTPUT = "changes the output, whose quality init cannot measure"

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Criteria:
    """The answer, cost or bounds that the draft will have. Trials are judged by the same."""

    codes: tuple[int, ...]
    product: str = ""
    """The files that are the result; without a name, standard output."""
    whole: bool = False
    """Whether all of the product is the answer."""
    answer: Reading | None = None
    closing: Reading | None = None
    """A status line that is the same for every instance, beside an answer that is a number."""
    cost: Reading | None = None
    """A result that options make better or worse, as with a heuristic."""
    sized: bool = False
    """Whether the product may vary, since its round trip is checked or its quality is bounded."""
    gauge: Reading | None = None
    """That quality."""
    magic: bytes = b""
    """What a product that varies starts with."""
    unsteady: bool = False
    """Whether the product differs between identical runs, so that a loss cannot be seen."""
    noisy: frozenset[str] = frozenset()
    """The shapes of lines that differ between identical runs."""

    @property
    def has_answer(self) -> bool:
        return bool(self.whole or self.answer or self.codes != (0,))

    def objection(self, base: Trial, trial: Trial) -> str | None:
        """Why this trial is not acceptable in place of the user's call."""
        for path, change in trial.touched.items():
            if path not in base.touched and not (path.startswith("~") and base.touched):
                own = path == os.path.abspath(base.instance)
                return f"{change} {'its input' if own else os.path.basename(path)}"
        if trial.exit_code is None:
            return SLOW
        if trial.denied and not base.denied:
            return "writes outside its folder"
        complaints = [line for line in set(trial.lines) - set(base.lines) if is_complaint(line)]
        unfinished = REJECTED if complaints or trial.exit_code in (1, 2) else "ends without an answer"
        if trial.exit_code not in self.codes:
            return unfinished if 0 <= trial.exit_code <= 128 else CRASHES
        if (extra := trial.files.keys() - base.files.keys()) and "*" not in self.product:
            return f"writes {min(extra)}"
        if base.wall > 0.05 and trial.cpu / trial.wall > 1.2 * max(1, base.cpu / base.wall):
            return "runs several threads"
        for reading in filter(None, (self.closing, self.answer, self.cost, self.gauge)):
            if reading.of(trial.text) is None and reading.of(base.text) is not None:
                return unfinished
        if base.product(self.product).size and not trial.product(self.product).size:
            return unfinished
        words = [part for word in trial.passed for part in word.lstrip("-").split("=") if len(part) > 2]
        is_refused = any(word in line for line in complaints for word in words)
        return REJECTED if is_refused else self._difference(base, trial, words)

    def _difference(self, base: Trial, trial: Trial, passed: Sequence[str]) -> str | None:
        readings = filter(None, (self.closing, self.answer))
        if trial.exit_code != base.exit_code or not all(agree(each, base, trial) for each in readings):
            return OTHER_ANSWER
        before, after = base.product(self.product), trial.product(self.product)
        if self.sized and not (after.start.startswith(self.magic) and trial.verified):
            return "changes the output's format"
        if self.whole and before.digest != after.digest:
            return OTHER_OUTPUT
        if self.has_answer or self.cost or self.sized or self.unsteady:
            return None
        ours, theirs = (
            [line for line in content(run.lines) if shape(line) not in self.noisy] for run in (base, trial)
        )
        lost = [line for line in set(ours) - set(theirs) if not any(word in line for word in passed)]
        return OTHER_OUTPUT if lost else None


def agree(reading: Reading, first: Trial, second: Trial) -> bool:
    a, b = reading.of(first.text), reading.of(second.text)
    x, y = as_number(a), as_number(b)
    return a == b if x is None or y is None else math.isclose(x, y, rel_tol=_TOLERANCE)
