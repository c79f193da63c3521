"""What a run must do to count as the same work as the user's call."""

import os
import re
from dataclasses import dataclass

from aparamils.drafting.readings import Reading
from aparamils.drafting.trials.trial import COMPLAINT, Trial

SLOW = "is far slower, or never ends"
REJECTED = "is rejected by the program"


@dataclass(frozen=True)
class Criteria:
    codes: tuple[int, ...]
    product: str = ""
    answer: Reading | None = None
    closing: Reading | None = None
    """A status line that is the same for every instance, beside an answer that is a number."""
    cost: Reading | None = None
    """A result that options make better or worse, as with a heuristic."""
    maximize: bool = False
    sized: bool = False
    """Whether options change the product, whose size is then bounded."""
    checked: bool = False
    """Whether the product's round trip is checked."""
    magic: bytes = b""
    """What the product starts with, whatever its size."""

    @property
    def exit_code(self) -> bool:
        return self.codes != (0,)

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
        if trial.exit_code not in self.codes:
            if trial.exit_code < 0 or trial.exit_code > 128:
                return "crashes the program"
            return (
                REJECTED
                if _complaints(base, trial) or trial.exit_code in (1, 2)
                else "ends without an answer"
            )
        if extra := trial.files.keys() - base.files.keys():
            return f"writes {min(extra)}"
        if trial.threads > max(base.threads, 1) and base.wall > 0.05 and trial.cpu > 1.2 * trial.wall:
            return "runs several threads"
        return self._difference(base, trial) or (REJECTED if _complaints(base, trial, echoed=True) else None)

    def _difference(self, base: Trial, trial: Trial) -> str | None:
        for reading in filter(None, (self.closing, self.answer, self.cost)):
            if reading.of(trial) is None and reading.of(base) is not None:
                return REJECTED if _complaints(base, trial) else "ends without an answer"
            if reading is not self.cost and not reading.agree(base, trial):
                return "changes the answer"
        if trial.exit_code != base.exit_code:
            return "changes the answer"
        before, after = base.product(self.product), trial.product(self.product)
        if before.size and not after.size:
            return "ends without its output"
        if self.sized:
            if not (after.start.startswith(self.magic) and trial.verified):
                return "changes the output's format"
            if not self.checked and after.size < before.size / 2 and trial.cpu < base.cpu:
                return "seems to drop part of the output"
        elif not (self.answer or self.cost or self.exit_code) and not _last_words(base) <= _words(trial.text):
            return "ends early"
        return None


def _complaints(base: Trial, trial: Trial, echoed: bool = False) -> bool:
    """Whether it prints an error that the user's call does not; with `echoed`, one that quotes the option."""
    known = set(base.text.splitlines())
    words = [part for word in trial.passed for part in word.lstrip("-").split("=") if len(part) > 2]
    lines = [line for line in trial.text.splitlines()[-300:] if line not in known and COMPLAINT.search(line)]
    return any(not echoed or any(word in line for word in words) for line in lines)


def _last_words(trial: Trial) -> set[str]:
    """Those that label its last line."""
    last = trial.text.rstrip().rpartition("\n")[2]
    return _words(re.split(r"[\d:=]", last)[0])


def _words(text: str) -> set[str]:
    return set(re.findall(r"[A-Za-z]{3,}", text))
