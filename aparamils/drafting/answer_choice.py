"""Chooses the criteria: an answer, a cost, or bounds on a product that varies."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, takewhile

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.criteria import Criteria, agree
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial
from aparamils.validation.lines import RESULT, shape, status
from aparamils.validation.readings import Reading, gauge_in, status_pattern, values_in

_MOST_VALUES = 60
_LONG_OUTPUT = 2000


def choose_criteria(
    plain: Baseline, traced: Baseline, votes: Sequence[Trial] = (), reseeded: Sequence[Trial] = ()
) -> Criteria:
    """The answer repeats, differs between instances, and stays when options change the work.

    `traced` is the call that prints statistics too. The `votes` are its trials of single options.
    """
    poll, call = _Poll(plain, traced, votes, reseeded), plain.call
    criteria = Criteria(plain.codes, poll.product)
    if call.check:
        return replace(criteria, sized=True, magic=poll.magic())
    is_binary = poll.base.product(poll.product).binary
    gauge = gauge_in(plain.first.lines) if poll.product or is_binary else None
    if gauge and (not votes or poll.moved_by(gauge)):
        return replace(criteria, sized=True, gauge=gauge, magic=poll.magic())
    ending = None if is_binary else poll.status()
    value = None if is_binary else poll.result_value(ending)
    if not (is_binary or ending) and (cost := poll.quality(value)):
        return replace(criteria, cost=cost)
    # A file is the result, unless the program decides a question or reaches an optimum, which many files may.
    solves = (ending and poll.decides(ending)) or (value and value.is_objective)
    if is_binary or (poll.product and not solves):
        return replace(criteria, whole=poll.repeats(None), unsteady=not poll.repeats(None))
    if not ending and poll.is_all_the_answer(value):
        return replace(criteria, whole=True)
    if value:
        return replace(
            criteria, answer=value, closing=ending if ending and not poll.differs(ending) else None
        )
    changing = {line for run in poll.again for line in set(run.lines) ^ set(plain.first.lines)}
    return replace(criteria, answer=ending, noisy=frozenset(map(shape, changing)))


class _Poll:
    """Asks the trials so far about readings. None stands for the whole product."""

    def __init__(self, plain: Baseline, traced: Baseline, votes: Sequence[Trial], reseeded: Sequence[Trial]):
        self.base, self.again = traced.first, [*plain.repeats, *reseeded]
        self._plain, self._runs = plain, list(plain.runs.values())
        self._votes = [vote for vote in votes if vote.exit_code == self.base.exit_code]
        self._working = [each for each in self._votes if traced.tracer.change(self.base, each) is Change.WORK]
        found = ((each for line in reversed(run.lines) for each in values_in(line)) for run in self._runs[:3])
        values = dict.fromkeys(each for some in found for each in islice(some, _MOST_VALUES))
        self._values = [each for each in values if self._is_usual(each)]
        self.product = "" if plain.call.builds else plain.call.product
        file, printed = self.base.product(self.product), self.base.stdout.size
        is_log = not self.differs(None) or (
            plain.call.prefix and (printed > file.size or not self.repeats(None))
        )
        if printed and not file.binary and is_log:
            self.product = ""

    def repeats(self, reading: Reading | None) -> bool:
        first = self._plain.first
        shown = self._read(reading, first) is not None
        return shown and all(self._same(reading, first, each) for each in (*self.again, self.base))

    def differs(self, reading: Reading | None) -> bool:
        """Between instances, as far as those at hand can tell."""
        return len(self._runs) < 2 or len({self._read(reading, run) for run in self._runs}) > 1

    def decides(self, ending: Reading) -> bool:
        return (len(self._runs) > 1 and self.differs(ending)) or self._plain.codes != (0,)

    def moved_by(self, reading: Reading) -> set[tuple[str, ...]]:
        """The options that change it."""
        shown = [vote for vote in self._votes if reading.of(vote.text)]
        return {vote.options for vote in shown if not agree(reading, self.base, vote)}

    def magic(self) -> bytes:
        """The first bytes that mark a binary format: those that no instance and no number changes."""
        numeric = [vote for vote in self._votes if vote.passed and vote.passed[-1][-1].isdigit()]
        products = [run.product(self.product) for run in (*self._runs, *numeric) if run.verified]
        columns = zip(*(each.start for each in products if each.binary), strict=False)
        shared = list(takewhile(lambda column: len(set(column)) == 1, columns))
        return bytes(column[0] for column in shared[:2]) if len(shared) >= 2 else b""

    def status(self) -> Reading | None:
        lines = [line for run in self._runs if (line := status(run.lines))]
        reading = Reading(status_pattern(lines)) if lines else None
        return reading if reading and self._is_usual(reading) and self.repeats(reading) else None

    def result_value(self, ending: Reading | None) -> Reading | None:
        """The last value that is named like a result; else one of the very last that options keep."""
        steady = [each for each in self._values if self.repeats(each)]
        found = [each for each in steady if each.is_result and self.differs(each)]
        if not found and not ending:
            last = [each for each in self._values[:3] if each in steady and self.differs(each)]
            found = [each for each in last if self._kept(each) or not self._working]
            found = found or [each for each in steady if RESULT.search(each.label) or each.is_objective]
        most = max(map(self._kept, found), default=0)
        value = next((each for each in found if 2 * self._kept(each) >= most), None)
        if value and ending:
            is_beside_it = self.decides(ending) and not value.is_objective
            return None if is_beside_it or (not most and self._kept(ending) > 2) else value
        return value

    def quality(self, value: Reading | None) -> Reading | None:
        """A graded result that depends on chance or on most options, as that of a heuristic does."""
        graded = [each for each in self._values if each.is_graded]
        cost = value if value in graded else next(iter(graded), None)
        if cost is None or cost.of(self.base.text) is None or (value and value != cost and self._kept(value)):
            return None
        moving, tried = len(self.moved_by(cost)), len({vote.options for vote in self._votes})
        mostly = moving >= 2 and moving > 0.7 * tried and self._kept(cost) < moving / 2
        return cost if mostly or not self.repeats(cost) else None

    def is_all_the_answer(self, value: Reading | None) -> bool:
        """All the output is the strictest answer, and right if it holds no counters that options change."""
        if not self.repeats(None) or not self.differs(None):
            return False
        if value:
            # Any two of these speak for all of it: it is long, options keep it, the value is unnamed.
            is_bulk = self.base.product(self.product).size > _LONG_OUTPUT
            is_no_stricter = self._kept(None) >= self._kept(value)
            return is_bulk + is_no_stricter + (not value.is_result) >= 2
        return bool(self._kept(None)) or len(self._working) < 3 or self._plain.codes == (0,)

    def _kept(self, reading: Reading | None) -> int:
        """By how many of the options that changed the work."""
        return sum(self._same(reading, self.base, trial) for trial in self._working)

    def _is_usual(self, reading: Reading) -> bool:
        return 2 * sum(reading.of(run.text) is not None for run in self._runs) > len(self._runs)

    def _read(self, reading: Reading | None, trial: Trial) -> str | None:
        if reading:
            return reading.of(trial.text)
        return product.digest if (product := trial.product(self.product)).size else None

    def _same(self, reading: Reading | None, a: Trial, b: Trial) -> bool:
        return agree(reading, a, b) if reading else self._read(None, a) == self._read(None, b)
