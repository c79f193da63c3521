"""Tries candidates' values, many in one run while that shows nothing, and by halves where it does.

This is adaptive group testing. It pays because few of a program's options matter on one kind of instance.
"""

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.candidates import Candidate, between
from aparamils.drafting.criteria import REJECTED, SLOW, Criteria
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial
from aparamils.space.configuration import Value

_LARGEST_GROUP = 32
_MIXED_GROUP = 6
_MOST_RETREATS = 3
_CLEAN_MIXES = 12


class Probe(NamedTuple):
    name: str
    value: Value


@dataclass
class Observation:
    probes: Sequence[Probe]
    trial: Trial
    change: Change
    """A clear difference in CPU time counts as other work."""


class _Round(NamedTuple):
    base: Trial
    """What the trials are compared with."""
    until: float
    """The round ends when this many seconds are left."""
    effects: bool
    """Whether a group is split for any difference, or only for an objection."""
    context: Sequence[Probe] = ()
    """Values that the base has, and every trial too."""


@dataclass
class Evidence:
    """What the trials have shown about one candidate."""

    passed: set[Value] = field(default_factory=set)
    objections: dict[Value, str] = field(default_factory=dict)
    changes: dict[Value, Change] = field(default_factory=dict)
    needs: Sequence[Probe] = ()
    """The other option's value without which it had no effect."""

    @property
    def good(self) -> set[Value]:
        return self.passed - self.objections.keys()

    @property
    def change(self) -> Change:
        return max((self.changes.get(value, Change.NONE) for value in self.good), default=Change.NONE)


class Screening:
    def __init__(
        self,
        baseline: Baseline,
        criteria: Criteria,
        candidates: Iterable[Candidate],
        report: Callable[[], None],
    ) -> None:
        self.baseline = baseline
        self.criteria = criteria
        self.candidates = {each.name: each for each in candidates}
        self.observations: list[Observation] = []
        self.evidence = {name: Evidence() for name in self.candidates}
        self.conflicts: list[Sequence[Probe]] = []
        """Pairs of values that are acceptable alone, but not together."""
        self._bench = baseline.bench
        self._report = report
        self._random = random.Random(0)

    def adopt(self, criteria: Criteria) -> None:
        """Judge all trials so far anew."""
        self.criteria = criteria
        self.evidence.update({name: Evidence() for name in self.candidates})
        for observation in self.observations:
            self._record(observation)

    def objection(self, trial: Trial) -> str | None:
        return self.criteria.objection(self.baseline.runs[trial.instance], trial)

    def run(self, probes: Sequence[Probe], instance: str | None = None) -> Trial:
        settings = {name: self.candidates[name].words(value) for name, value in probes}
        return self.baseline.run(settings, instance)

    def look_for_effects(self, probes: Sequence[Probe], instance: str, until: float, size: int = 1) -> None:
        """Stops when `until` seconds are left."""
        self._search(probes, _Round(self.baseline.runs[instance], until, True), size)

    def look_beside(self, other: Observation, probes: Sequence[Probe], until: float) -> None:
        """Looks for effects that show only together with another option's value."""
        self._search(probes, _Round(other.trial, until, True, other.probes), _LARGEST_GROUP)
        for name, _ in probes:
            if self.evidence[name].change is Change.WORK:
                self.evidence[name].needs = other.probes

    def _search(self, probes: Sequence[Probe], round_: _Round, size: int) -> None:
        """Groups grow while they show nothing, and shrink when they do."""
        pending, until = list(probes), round_.until
        while pending and self._bench.left() > until:
            wave = [pending[at * size : (at + 1) * size] for at in range(2 * self._bench.workers)]
            wave, pending = list(filter(None, wave)), pending[len(wave) * size :]
            hits = self._bench.map(lambda group: self._sift(group, round_), wave)
            share = sum(hits) / len(wave)
            size = (
                min(_LARGEST_GROUP, 2 * size) if share < 0.3 else max(1, size // 2) if share > 0.5 else size
            )
            self._report()

    def confirm(self, probes: Sequence[Probe], instance: str, until: float, size: int = _MIXED_GROUP) -> None:
        """Tries values in random company, only to see whether they are acceptable."""
        groups: list[list[Probe]] = []
        for probe in sorted(probes, key=lambda each: (self._rank(each), self._random.random())):
            free = (
                each for each in groups if len(each) < size and all(name != probe.name for name, _ in each)
            )
            if (group := next(free, None)) is None:
                groups.append(group := [])
            group.append(probe)
        order = {name: at for at, name in enumerate(self.candidates)}
        groups = [sorted(group, key=lambda probe: order[probe.name]) for group in groups]
        step, round_ = 2 * self._bench.workers, _Round(self.baseline.runs[instance], until, False)
        for at in range(0, len(groups), step):
            self._bench.map(lambda group: self._sift(group, round_), groups[at : at + step])
            self._report()

    def mix(self, values: Mapping[str, Sequence[Value]], until: float) -> None:
        """Tries whole random configurations, as a search will, to find values that fail only together."""
        instance, clean = self.baseline.reference, 0

        def attempt(group: list[Probe]) -> bool:
            known = len(self.conflicts)
            if self.objection(self.run(group)) not in (None, SLOW):
                self._find_conflict(group, instance, until)
            return len(self.conflicts) == known

        while clean < _CLEAN_MIXES and self._bench.left() > until:
            passed = self._bench.map(attempt, [self._draw(values) for _ in range(self._bench.workers)])
            clean = clean + len(passed) if all(passed) else 0
            self._report()

    def _draw(self, values: Mapping[str, Sequence[Value]]) -> list[Probe]:
        group: list[Probe] = []
        for name, some in values.items():
            drawn = [*group, Probe(name, self._random.choice(some))]
            if self._random.random() < 0.7 and not any(set(pair) <= set(drawn) for pair in self.conflicts):
                group = drawn
        return group

    def untried(self, candidate: Candidate) -> list[Probe]:
        """Its values without a verdict. A range retreats towards its default from an end that failed."""
        evidence = self.evidence[candidate.name]
        if candidate.is_range and len(candidate.values) < 3 + 2 * _MOST_RETREATS:
            default = float(candidate.default)
            for side in (-1, 1):
                values = [value for value in candidate.values if side * (float(value) - default) > 0]
                if values and all(evidence.objections.get(value) in (SLOW, REJECTED) for value in values):
                    nearest = min(map(float, values), key=lambda value: abs(value - default))
                    retreat = between(default, nearest, candidate.option.real)
                    if retreat != default and retreat not in candidate.values:
                        candidate.values.append(retreat)
        tried = evidence.passed | evidence.objections.keys()
        return [Probe(candidate.name, value) for value in candidate.values if value not in tried]

    def _rank(self, probe: Probe) -> int:
        values = self.candidates[probe.name].values
        return values.index(probe.value) if probe.value in values else 0

    def _sift(self, group: Sequence[Probe], round_: _Round) -> bool:
        """Whether the group stood out. If so, its halves are tried, down to the values that are the cause."""
        if self._bench.left() <= round_.until:
            return False
        observation = self._observe(group, round_)
        if observation.trial.exit_code is None and not self._bench.left():
            return False
        objection = self.objection(observation.trial)
        least = Change.WORK if round_.context else Change.PRINTING
        odd = objection is not None or (round_.effects and observation.change >= least)
        if round_.context and objection in (SLOW, REJECTED) and len(group) == 1:
            if objection == REJECTED:
                self.conflicts.append([*round_.context, *group])
            return True
        if len(group) == 1 or not odd:
            self.observations.append(observation)
            self._record(observation)
            return odd
        half = len(group) // 2
        found = [self._sift(part, round_) for part in (group[:half], group[half:])]
        if not any(found) and objection not in (None, SLOW) and not round_.context:
            self._find_conflict(list(group), round_.base.instance, round_.until)
        return True

    def _find_conflict(self, group: list[Probe], instance: str, until: float) -> None:
        """Drops ever smaller parts of the group, as long as the rest still fails."""
        size = len(group)
        while size > 1:
            size = (size + 1) // 2
            for part in [group[at : at + size] for at in range(0, len(group), size)]:
                rest = [each for each in group if each not in part]
                wanted = len(rest) > 1 and self._bench.left() > until
                if wanted and self.objection(self.run(rest, instance)) not in (None, SLOW):
                    group = rest
        if len(group) == 2 and self._bench.left() > until and group not in self.conflicts:
            self._add_conflict(*group)

    def _add_conflict(self, first: Probe, second: Probe) -> None:
        """A value that fails with two values of another option is taken to fail with all of them."""
        pairs = [[first, second]]
        for one, other in ((first, second), (second, first)):
            if any(one in pair and other.name in dict(pair) for pair in self.conflicts):
                pairs += [[one, Probe(other.name, value)] for value in self.candidates[other.name].values]
        self.conflicts += pairs

    def _observe(self, probes: Sequence[Probe], round_: _Round) -> Observation:
        base, instance = round_.base, round_.base.instance
        trial = self.run([*round_.context, *probes], instance)
        lone = all(self.candidates[name].lone for name, _ in probes)  # such a flag may well rename things
        change = self.baseline.tracer.change(base, trial, Change.PRINTING if lone else Change.WORK)
        timed = round_.effects and not round_.context
        if (
            timed
            and change is not Change.WORK
            and trial.exit_code is not None
            and self._takes_other_time(trial)
        ):
            again = self.run(probes, instance)
            if self._takes_other_time(again) and (again.cpu > base.cpu) == (trial.cpu > base.cpu):
                change = Change.WORK
        return Observation(probes, trial, change)

    def _takes_other_time(self, trial: Trial) -> bool:
        baseline = self.baseline
        repeats = baseline.repeats if trial.instance == baseline.reference else []
        times = [each.cpu for each in (baseline.runs[trial.instance], *repeats)]
        margin = 0.01 + (0.25 if repeats else 0.5) * min(times)
        return not min(times) - margin <= trial.cpu <= max(times) + 2 * margin

    def _record(self, observation: Observation) -> None:
        objection = self.objection(observation.trial)
        for name, value in observation.probes:
            evidence = self.evidence[name]
            if objection is None:
                evidence.passed.add(value)
                if len(observation.probes) == 1 or observation.change is Change.NONE:
                    evidence.changes[value] = max(
                        observation.change, evidence.changes.get(value, Change.NONE)
                    )
            elif len(observation.probes) == 1 and not (objection == SLOW and value in evidence.passed):
                evidence.objections[value] = objection
