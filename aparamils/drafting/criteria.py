"""What a run must do to count as the same work as the user's call."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.readings import Reading, number_readings, status_reading
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import COMPLAINT, Trial

SLOW = "is far slower, or never ends"
REJECTED = "is rejected by the program"
_HIGHER_IS_BETTER = re.compile(
    r"score|accura|profit|fitness|reward|likelihood|\bf1\b|auc|utility|maximi[sz]", re.I
)
_LOWER_IS_BETTER = re.compile(r"cost|loss|error|length|distance|makespan|energy", re.I)
_SETS_SIZE = re.compile(r"compress|minif|\blevel\b|\bsize\b|smaller|\bpack|effort|encod|optimi[sz]", re.I)
_MAGIC = 2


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
        if "ermission denied" in trial.text and "ermission denied" not in base.text:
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
            if (before.binary and after.start[:_MAGIC] != before.start[:_MAGIC]) or not trial.verified:
                return "changes the output's format"
            if after.size < before.size / 2 and trial.cpu < base.cpu:
                return "seems to drop part of the output"
        elif not (self.answer or self.cost or self.exit_code) and not _last_words(base) <= _words(trial.text):
            return "ends early"
        return None


def provisional_criteria(baseline: Baseline) -> Criteria:
    """From the user's call alone."""
    return choose_criteria(baseline, baseline, [])


def choose_criteria(plain: Baseline, traced: Baseline, votes: Sequence[tuple[str, Trial]]) -> Criteria:
    """An answer is what repeats, and what options leave alone while they change the work.

    `traced` may print more than `plain`, and `votes` are its trials of single options, with their
    descriptions. An empty description stands for another seed.
    """
    criteria = Criteria(tuple(plain.codes), plain.call.product if not plain.call.builds else "")
    base, runs = traced.first, list(plain.runs.values())
    ended = [(about, trial) for about, trial in votes if trial.exit_code == base.exit_code]
    working = [(about, trial) for about, trial in ended if traced.tracer.change(base, trial) is Change.WORK]

    def repeats(reading: Reading) -> bool:
        others = [*plain.repeats, *(trial for about, trial in ended if not about), base]
        return reading.of(base) is not None and all(reading.agree(plain.first, each) for each in others)

    def kept(reading: Reading) -> int:
        return sum(reading.agree(base, trial) for _, trial in working)

    def varies(reading: Reading) -> bool:
        return len(runs) < 2 or len({reading.of(run) for run in runs}) > 1

    whole = Reading(product=criteria.product)
    if not varies(whole) or (plain.call.prefix and base.stdout.size > base.product(whole.product).size):
        whole = Reading() if base.stdout.size else whole  # the file is only a log
    content = base.product(whole.product)
    criteria = replace(criteria, product=whole.product)
    resized = [
        about
        for about, trial in ended
        if about and trial.product(whole.product).size not in (0, content.size)
    ]
    if content.binary and (resized or plain.call.check or not repeats(whole)):
        return replace(criteria, sized=True)
    if content.binary:
        return replace(criteria, answer=whole)
    status = status_reading(runs)
    status = status if status and repeats(status) else None
    numbers = number_readings(runs)
    named = [each for each in numbers if each.named]
    steady = [each for each in named if repeats(each) and varies(each)]
    if not steady and not status:
        steady = [
            each for each in numbers[:3] if repeats(each) and varies(each) and (kept(each) or not working)
        ]
    most = max(map(kept, steady), default=0)
    number = next((each for each in steady if 2 * kept(each) >= most), None)
    result = number or next(iter(named), None)
    if result and not status and _is_quality(result, base, ended, kept(result), repeats(result)):
        higher = _HIGHER_IS_BETTER.search(result.label) or (
            not _LOWER_IS_BETTER.search(result.label) and re.search("maximi[sz]", base.text, re.I)
        )
        return replace(criteria, cost=result, maximize=bool(higher))
    if (
        number
        and status
        and ((varies(status) and len(runs) > 1) or criteria.exit_code)
        and not _is_objective(number)
    ):
        number = None
    if status and (not number or (not kept(number) and kept(status) > 2)):
        return replace(criteria, answer=status)
    if (
        not status
        and repeats(whole)
        and (not number or (kept(whole) >= kept(number) and content.size > 2000))
    ):
        if (
            kept(whole) == 0 and any(map(_SETS_SIZE.search, resized)) and content.size > 200
        ) or plain.call.check:
            return replace(criteria, sized=True)
        if varies(whole) and (kept(whole) or len(working) < 3 or not criteria.exit_code):
            return replace(criteria, answer=whole)
    if number:
        return replace(criteria, answer=number, closing=status if status and not varies(status) else None)
    return replace(criteria, sized=bool(criteria.product and resized and not criteria.exit_code))


def _is_objective(reading: Reading) -> bool:
    return re.search(r"obj|optim|cost|mip|^o$|makespan", reading.label, re.I) is not None


def _is_quality(
    reading: Reading, base: Trial, ended: Sequence[tuple[str, Trial]], kept: int, repeats: bool
) -> bool:
    """Whether the result depends on chance, or on most options, as that of a heuristic does."""
    changed = {about for about, trial in ended if reading.of(trial) and not reading.agree(base, trial)}
    tried = {about for about, _ in ended}
    graded = (
        _HIGHER_IS_BETTER.search(reading.label)
        or _LOWER_IS_BETTER.search(reading.label)
        or _is_objective(reading)
    )
    mostly = len(changed) >= 2 and len(changed) > 0.7 * len(tried) and kept < len(changed) / 2
    return (
        bool(graded or "best" in reading.label.lower())
        and reading.of(base) is not None
        and (not repeats or mostly)
    )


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
