"""Tries candidates' values, many in one run while that shows nothing, and by halves where it does.

This pays because few of a program's options matter on one kind of instance.
"""

import random
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.candidates import Candidate, Probe
from aparamils.drafting.criteria import SLOW, Criteria
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial
from aparamils.validation.blame import Halving
from aparamils.wording import count

_LARGEST_GROUP = 32
_CLEAN_MIXES = 12
_REPORT_SECONDS = 5.0


class Observation(NamedTuple):
    """A trial of some values."""

    probes: Sequence[Probe]
    trial: Trial
    change: Change
    """A clear difference in CPU time counts as other work."""


class Screening:
    """Runs the trials of options, and notes what they show in the candidates.

    Each `until` is the share of the screening's time that must be left over.
    """

    def __init__(
        self,
        baseline: Baseline,
        criteria: Criteria,
        candidates: Iterable[Candidate],
        tell: Callable[[str], None],
    ) -> None:
        self.baseline = baseline
        self.criteria = criteria
        self.candidates = {each.name: each for each in candidates}
        self.conflicts: set[frozenset[Probe]] = set()
        """Pairs of values that are acceptable alone, but not together."""
        self.singles: dict[Probe, Observation] = {}
        """The first trial of each value that was tried alone on the reference."""
        self._observations: list[Observation] = []
        self._bench = baseline.bench
        self._time = self._bench.left()
        self._tell, self._told = tell, time.monotonic()
        self._random = random.Random(0)

    def has_time(self, until: float) -> bool:
        return self._bench.left() > until * self._time

    def affordable_size(self, probes: int) -> int:
        """Of the groups in which so many values take a third of the time that is left."""
        trials = self._bench.left() / 3 * self._bench.workers / (self.baseline.first.wall + 0.01)
        return min(6, 1 + int(probes / max(trials, 1)))

    def adopt(self, criteria: Criteria) -> None:
        """Judge all trials so far anew."""
        self.criteria = criteria
        for candidate in self.candidates.values():
            candidate.passed, candidate.objections = {}, {}
        for observation in self._observations:
            self._record(observation)

    def objection(self, trial: Trial) -> str | None:
        return self.criteria.objection(self.baseline.runs[trial.instance], trial)

    def run(self, probes: Sequence[Probe], instance: str | None = None) -> Trial:
        return self.baseline.run(
            {name: self.candidates[name].words(value) for name, value in probes}, instance
        )

    def sift(
        self,
        probes: Sequence[Probe],
        until: float,
        instance: str | None = None,
        size: int = 1,
        *,
        effects: bool = True,
        beside: Observation | None = None,
    ) -> None:
        """Groups start at `size`, grow while they show nothing, and shrink when they do.

        Without `effects`, only objections count, and groups never grow. `beside` is a trial whose value
        every group gets too.
        """
        base = beside.trial if beside else self.baseline.runs[instance or self.baseline.reference]
        context, pending = beside.probes if beside else (), list(probes)
        while pending and self.has_time(until):
            wave = list(filter(None, (_take(pending, size) for _ in range(2 * self._bench.workers))))
            hits = self._bench.map(lambda group: self._halve(group, base, until, effects, context), wave)
            if (share := sum(hits) / len(wave)) < 0.3 and effects:
                size = min(2 * size, _LARGEST_GROUP)
            elif share > 0.5:
                size = max(1, size // 2)
            self._report()

    def mix(self, candidates: Sequence[Candidate], until: float) -> None:
        """Tries whole random configurations, as a search will, to find values that fail only together."""
        clean = 0
        while candidates and clean < _CLEAN_MIXES and self.has_time(until):
            groups = [self._draw(candidates) for _ in range(self._bench.workers)]
            pairs = list(filter(None, self._bench.map(lambda group: self._conflict(group, until), groups)))
            clean = 0 if pairs else clean + len(groups)
            for first, second in pairs:
                # A value that fails with two values of another option is taken to fail with all of them.
                for one, other in ((first, second), (second, first)):
                    every = {
                        frozenset([one, Probe(other.name, v)]) for v in self.candidates[other.name].values
                    }
                    if every & self.conflicts:
                        self.conflicts |= every
                self.conflicts.add(frozenset([first, second]))

    def _run_in_order(self, probes: Sequence[Probe], instance: str | None = None) -> Trial:
        """In that of the help, which the draft will have too."""
        return self.run([each for name in self.candidates for each in probes if each.name == name], instance)

    def _halve(
        self, group: Sequence[Probe], base: Trial, until: float, effects: bool, context: Sequence[Probe]
    ) -> bool:
        """Whether the group stood out."""
        halving, stood_out = Halving(group), False
        for part in halving:
            if not self.has_time(until):
                break
            seen = self._observe(part, base, context, timed=not context and (effects or len(part) == 1))
            is_odd = bool(self.objection(seen.trial)) or (
                effects and seen.change >= (Change.WORK if context else Change.PRINTING)
            )
            stood_out |= is_odd
            # Beside another value, a failure may be that of the pair, which `mix` will find.
            if (not is_odd or halving.blame(part)) and not (context and self.objection(seen.trial)):
                self._observations.append(seen)
                self._record(seen)
                if len(part) == 1 and base is self.baseline.first:
                    self.singles.setdefault(part[0], seen)
                if context and is_odd:
                    self.candidates[part[0].name].needs = context[0]
        return stood_out

    def _observe(
        self, probes: Sequence[Probe], base: Trial, context: Sequence[Probe], timed: bool
    ) -> Observation:
        trial = self._run_in_order([*context, *probes], base.instance)
        lone = all(self.candidates[name].lone for name, _ in probes)  # such a flag may well rename things
        change = self.baseline.tracer.change(base, trial, Change.PRINTING if lone else Change.WORK)
        if timed and change is not Change.WORK and not self.objection(trial) and (pace := self._pace(trial)):
            again = self._pace(self._run_in_order(probes, base.instance))
            change = Change.WORK if again and (again < 1) == (pace < 1) else change
        return Observation(probes, trial, change)

    def _pace(self, trial: Trial) -> float | None:
        """Its share of the call's time, if it clearly took another."""
        repeats = self.baseline.repeats if trial.instance == self.baseline.reference else []
        times = [each.cpu for each in (self.baseline.runs[trial.instance], *repeats)]
        margin = 0.01 + (0.25 if repeats else 0.5) * min(times)
        is_usual = min(times) - margin <= trial.cpu <= max(times) + 2 * margin
        return None if is_usual else trial.cpu / max(min(times), 1e-3)

    def _record(self, seen: Observation) -> None:
        objection, is_alone = self.objection(seen.trial), len(seen.probes) == 1
        for name, value in seen.probes:
            candidate = self.candidates[name]
            if objection is None:
                change = seen.change if is_alone else Change.NONE
                candidate.passed[value] = max(change, candidate.passed.get(value, change))
                if change is Change.WORK and len(seen.trial.options) == 1:
                    candidate.time = min(candidate.time, self._pace(seen.trial) or 1)
            elif is_alone and not (objection == SLOW and value in candidate.passed):
                candidate.objections[value] = objection

    def _draw(self, candidates: Sequence[Candidate]) -> list[Probe]:
        group: list[Probe] = []
        for candidate in candidates:
            drawn = [*group, Probe(candidate.name, self._random.choice(candidate.good))]
            if self._random.random() < 0.7 and not any(pair <= set(drawn) for pair in self.conflicts):
                group = drawn
        return group

    def _conflict(self, group: Sequence[Probe], until: float) -> tuple[Probe, Probe] | None:
        def fails(probes: Sequence[Probe]) -> bool:
            return self.has_time(until) and self.objection(self._run_in_order(probes)) not in (None, SLOW)

        def culprit(sound: list[Probe], others: Sequence[Probe]) -> Probe | None:
            """Adds the others to `sound`, up to the first that makes it fail."""
            halving = Halving(others)
            for part in halving:
                if not fails([*sound, *part]):
                    sound += part
                elif halving.blame(part):
                    return part[0]
            return None

        harmless: list[Probe] = []
        second = culprit(harmless, group)
        first = second and not fails([second]) and culprit([second], harmless)
        return (first, second) if first and second and fails([first, second]) else None

    def _report(self) -> None:
        if time.monotonic() - self._told >= _REPORT_SECONDS:
            self._told, every = time.monotonic(), self.candidates.values()
            tried = sum(bool(each.passed or each.objections) for each in every)
            found = sum(each.change is Change.WORK for each in every)
            trials = count(self._bench.trials, "trial")
            self._tell(f"  {trials}: {tried} of {count(len(every), 'option')} tried, {found} with an effect")


def _take(pending: list[Probe], size: int) -> list[Probe]:
    """Removes and returns the first values, at most one for each option."""
    group: dict[str, Probe] = {}
    for probe in pending:
        if len(group) == size:
            break
        group.setdefault(probe.name, probe)
    pending[:] = [probe for probe in pending if group.get(probe.name) is not probe]
    return list(group.values())
