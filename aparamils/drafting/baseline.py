"""How the user's own call behaves: its exit codes, its times, and its output on a few instances."""

import os
import re
from dataclasses import dataclass, field, replace

from aparamils.drafting.call import Invocation, Settings
from aparamils.drafting.trace import Tracer
from aparamils.drafting.trials.trial import Trial
from aparamils.drafting.trials.workbench import Workbench
from aparamils.validation.lines import is_complaint, status

_SAT_CODES = {10, 20, 30}
_MOST_INSTANCES = 10
_TIME_SHARE = 0.12
_SLOWDOWN = 6
_HARD_ENOUGH = 0.25


def works(trial: Trial) -> bool:
    """Some programs give their result as an exit code, and then print it too and do not complain."""
    if (code := trial.exit_code) is None or code == 0 or code in _SAT_CODES:
        return code is not None
    complains = any(map(is_complaint, trial.ending().splitlines())) or (code <= 2 and trial.stderr.size)
    return 0 < code < 126 and trial.stdout.size > 0 and not complains


@dataclass
class Baseline:
    """The runs of one form of the call, with which trials are compared."""

    bench: Workbench
    call: Invocation
    runs: dict[str, Trial]
    """By instance, those that ended well."""
    failed: list[Trial]
    """Those that did not, or were stopped."""
    reference: str
    """The instance on which options are tried first."""
    repeats: list[Trial] = field(init=False)
    """Further runs on it, which show what differs between identical runs."""

    def __post_init__(self) -> None:
        times = 3 if self.first.wall < 0.3 else 2 if self.bench.workers > 1 else 1
        self.repeats = list(filter(works, self.bench.map(lambda _: self.run(), range(times))))
        self.tracer = Tracer(self.first, self.repeats)

    @property
    def first(self) -> Trial:
        return self.runs[self.reference]

    @property
    def codes(self) -> tuple[int, ...]:
        seen = {run.exit_code or 0 for run in self.runs.values()}
        return tuple(sorted(seen | {10, 20} if seen & _SAT_CODES else seen | {0}))

    @property
    def others(self) -> list[str]:
        """A few other instances, led by one with another status, since an option may always give the same."""
        usual = self.first.exit_code, status(self.first.lines)
        others = [run for name, run in self.runs.items() if name != self.reference]
        others.sort(key=lambda run: ((run.exit_code, status(run.lines)) == usual, run.cpu))
        return [run.instance for run in (*others[:2], *others[2:][-1:])]

    def run(
        self,
        settings: Settings | None = None,
        instance: str | None = None,
        call: Invocation | None = None,
        seed: int = 1,
    ) -> Trial:
        """One trial, which may take a few times as long as the user's call."""
        base = self.runs[self.reference if instance is None else instance]
        limit = min(_SLOWDOWN * max(base.cpu, min(base.wall / 4, 1)) + 0.5, 3 * base.cpu + 2)
        return self.bench.run(call or self.call, base.instance, limit, settings, seed)

    def with_call(self, call: Invocation) -> "Baseline":
        """The same for a changed call, on the instances that trials use, if it works."""
        if call == self.call:
            return self
        names = [self.reference, *self.others]
        trials = self.bench.map(lambda name: self.run(None, name, call), names)
        runs = {run.instance: run for run in trials if run.exit_code in self.codes}
        return replace(self, call=call, runs=runs) if self.reference in runs else self


def sample(bench: Workbench, call: Invocation, first: Trial, trials_wanted: int) -> Baseline:
    """Runs the call on a few more instances, and picks the hardest one that leaves time for the trials."""
    others = [name for name in call.instances if not os.path.samefile(name, first.instance)]
    others.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))
    others = others[:: max(1, len(others) // _MOST_INSTANCES)][: _MOST_INSTANCES - 1]
    time = bench.left()
    limit = max(3 * first.cpu, min(30 * first.cpu + 1, time * _TIME_SHARE / 2))

    def run(name: str) -> Trial | None:
        is_due = name in others[:2] or bench.left() > time * (1 - _TIME_SHARE)
        return bench.run(call, name, limit) if is_due else None

    trials = [first, *filter(None, bench.map(run, others))]
    runs = sorted(filter(works, trials), key=lambda each: each.cpu)
    # Waiting for a core slows all runs alike, so one ratio turns CPU time into wall time.
    delay = sum(each.wall for each in runs) / max(sum(each.cpu for each in runs), 1e-3)
    affordable = min(_HARD_ENOUGH, bench.left() * bench.workers / (2 * trials_wanted + 100) / delay)
    reference = [runs[0], *(each for each in runs if each.cpu <= affordable)][-1].instance
    failed = [each for each in trials if not works(each)]
    return Baseline(bench, call, {each.instance: each for each in runs}, failed, reference)
