"""Chooses the answer: what repeats, differs between instances, and stays when options change the work."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.readings import Reading, status_reading, value_readings
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial

_HIGHER_IS_BETTER = re.compile(
    r"score|accura|profit|fitness|reward|likelihood|\bf1\b|auc|utility|maxim", re.I
)
_LOWER_IS_BETTER = re.compile(r"cost|loss|error|length|distance|makespan|energy", re.I)
_OBJECTIVE = re.compile(r"obj|optim|cost|mip|^o$|makespan|best", re.I)
_CALLED_RESULT = re.compile(r"result|answer|obj|optim", re.I)
_SETS_SIZE = re.compile(r"compress|minif|\blevel\b|\bsize\b|smaller|\bpack|effort|encod|optimi[sz]", re.I)
_LONG_OUTPUT = 2000
_MAGIC_BYTES = 4


class Vote(NamedTuple):
    """A trial of one option."""

    about: str
    """The option's name and description."""
    trial: Trial


def choose_criteria(
    plain: Baseline,
    traced: Baseline | None = None,
    votes: Sequence[Vote] = (),
    reseeded: Sequence[Trial] = (),
) -> Criteria:
    """`traced` is the call that prints statistics too. The votes and the runs with other seeds are its."""
    poll = _Poll(plain, traced or plain, votes, reseeded)
    whole = poll.whole_product()
    criteria = Criteria(tuple(plain.codes), whole.product)
    if poll.is_sized(whole):
        return replace(criteria, sized=True, checked=bool(plain.call.check), magic=poll.magic(whole))
    if poll.base.product(whole.product).binary:
        return replace(criteria, answer=whole)
    status = status_reading(poll.runs)
    status = status if status and poll.repeats(status) else None
    value = poll.result_value(status)
    if not status and (cost := poll.quality(value)):
        stated = not _LOWER_IS_BETTER.search(cost.label) and re.search("maximi[sz]", poll.base.text, re.I)
        return replace(criteria, cost=cost, maximize=bool(_HIGHER_IS_BETTER.search(cost.label) or stated))
    if status and not value:
        return replace(criteria, answer=status)
    if not status and poll.is_answer(whole, value):
        return replace(criteria, answer=whole)
    if value:
        return replace(
            criteria, answer=value, closing=status if status and not poll.differs(status) else None
        )
    return replace(criteria, sized=bool(whole.product and poll.resizing(whole) and not criteria.exit_code))


class _Poll:
    def __init__(
        self, plain: Baseline, traced: Baseline, votes: Sequence[Vote], reseeded: Sequence[Trial]
    ) -> None:
        self.plain = plain
        self.base = traced.first
        self.runs = list(plain.runs.values())
        self._repeats = [*plain.repeats, *reseeded, self.base]
        self._votes = [vote for vote in votes if vote.trial.exit_code == self.base.exit_code]
        self._working = [
            trial for _, trial in self._votes if traced.tracer.change(self.base, trial) is Change.WORK
        ]
        self._values = [] if self.base.stdout.binary else value_readings(self.runs)

    def repeats(self, reading: Reading) -> bool:
        first = self.plain.first
        return reading.of(first) is not None and all(reading.agree(first, each) for each in self._repeats)

    def differs(self, reading: Reading) -> bool:
        """Between instances."""
        return len({reading.of(run) for run in self.runs}) > 1

    def kept(self, reading: Reading) -> int:
        """By how many of the options that changed the work."""
        return sum(reading.agree(self.base, trial) for trial in self._working)

    def whole_product(self) -> Reading:
        """The file that the call writes, unless that is only a log."""
        call = self.plain.call
        file = Reading(product="" if call.builds else call.product)
        minor = call.prefix and self.base.stdout.size > self.base.product(file.product).size
        return Reading() if self.base.stdout.size and (minor or not self._belongs(file)) else file

    def resizing(self, whole: Reading) -> list[Vote]:
        size = self.base.product(whole.product).size
        return [vote for vote in self._votes if vote.trial.product(whole.product).size not in (0, size)]

    def is_sized(self, whole: Reading) -> bool:
        """Text is more likely a result than a packing, unless options that speak of size all change it."""
        content, resizing = self.base.product(whole.product), self.resizing(whole)
        if self.plain.call.check:
            return True
        if content.binary:
            return bool(resizing) or not self.repeats(whole)
        packs = any(_SETS_SIZE.search(vote.about) for vote in resizing) and not self.kept(whole)
        results = status_reading(self.runs) or (self.result_value(None) and content.size < _LONG_OUTPUT)
        return packs and not results and self.repeats(whole) and content.size > _LONG_OUTPUT / 10

    def magic(self, whole: Reading) -> bytes:
        """The first bytes that mark a binary format: those that no instance and no number changes."""
        numeric = [
            trial for _, trial in self.resizing(whole) if trial.passed[-1][-1].isdigit() and trial.verified
        ]
        starts = [trial.product(whole.product).start[:_MAGIC_BYTES] for trial in (*self.runs, *numeric)]
        shared = len(list(takewhile(lambda column: len(set(column)) == 1, zip(*starts, strict=False))))
        return starts[0][:2] if shared >= 2 and self.base.product(whole.product).binary else b""

    def result_value(self, status: Reading | None) -> Reading | None:
        """The last value that is named like a result; else one of the very last that options keep."""
        steady = [each for each in self._values if self.repeats(each)]
        found = [each for each in steady if each.named and self._belongs(each)]
        if not found and not status:
            last = [each for each in self._values[:3] if each in steady and self._belongs(each)]
            found = [each for each in steady if _CALLED_RESULT.search(each.label)]
            found = [each for each in last if self.kept(each) or not self._working] or found
        most = max(map(self.kept, found), default=0)
        value = next((each for each in found if 2 * self.kept(each) >= most), None)
        if value and status:
            decides = self.differs(status) or self.plain.codes != [0]
            if (decides and not _OBJECTIVE.search(value.label)) or (not most and self.kept(status) > 2):
                return None
        return value

    def quality(self, value: Reading | None) -> Reading | None:
        """A graded result that depends on chance or on most options, as that of a heuristic does."""
        patterns = (_HIGHER_IS_BETTER, _LOWER_IS_BETTER, _OBJECTIVE)
        graded = [
            each for each in self._values if each.number and any(p.search(each.label) for p in patterns)
        ]
        cost = value if value in graded else next(iter(graded), None)
        if cost is None or cost.of(self.base) is None or (value and value != cost and self.kept(value)):
            return None
        changed = {
            about for about, trial in self._votes if cost.of(trial) and not cost.agree(self.base, trial)
        }
        tried = {about for about, _ in self._votes}
        mostly = len(changed) >= 2 and len(changed) > 0.7 * len(tried) and self.kept(cost) < len(changed) / 2
        return cost if mostly or not self.repeats(cost) else None

    def is_answer(self, whole: Reading, value: Reading | None) -> bool:
        """All the output is the strictest answer, and right if it holds no counters that options change."""
        if not self.repeats(whole) or not self._belongs(whole):
            return False
        if value:
            bulk = self.base.product(whole.product).size > _LONG_OUTPUT
            return self.kept(whole) >= self.kept(value) and (bulk or not value.named)
        return bool(self.kept(whole)) or len(self._working) < 3 or self.plain.codes == [0]

    def _belongs(self, reading: Reading) -> bool:
        """To the instance, as far as the instances at hand can tell."""
        return len(self.runs) < 2 or self.differs(reading)
