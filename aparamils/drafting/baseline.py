"""How the user's own call behaves: its exit codes, its times, and its output on a few instances."""

import os
import re
from dataclasses import dataclass, field, replace

from aparamils.drafting.call import Call, Settings
from aparamils.drafting.trace import Tracer
from aparamils.drafting.trials.trial import COMPLAINT, Trial
from aparamils.drafting.trials.workbench import Workbench

SAT_CODES = (10, 20, 30)
_MOST_INSTANCES = 10
_LEAST_INSTANCES = 3
_TIME_SHARE = 0.12
_SLOWDOWN = 6
_HARD_ENOUGH = 0.25


def works(trial: Trial) -> bool:
    """Some programs give their result as an exit code, and then print it too and do not complain."""
    code = trial.exit_code
    if code is None or code == 0 or code in SAT_CODES:
        return True
    complains = COMPLAINT.search(trial.ending()) or (code <= 2 and trial.stderr.size)
    return 0 < code < 126 and trial.stdout.size > 0 and not complains


@dataclass
class Baseline:
    bench: Workbench
    call: Call
    runs: dict[str, Trial]
    """By instance, those that ended well."""
    failed: dict[str, Trial] = field(default_factory=dict)
    """Those that did not, or were stopped."""
    reference: str = ""
    """The instance on which options are tried first."""
    repeats: list[Trial] = field(default_factory=list)
    """Further runs on it."""
    tracer: Tracer = field(default_factory=Tracer)

    @property
    def first(self) -> Trial:
        return self.runs[self.reference]

    @property
    def codes(self) -> list[int]:
        seen = {run.exit_code for run in self.runs.values() if run.exit_code is not None}
        return sorted(seen | {10, 20} if seen & set(SAT_CODES) else seen | {0})

    def run(
        self,
        settings: Settings | None = None,
        instance: str | None = None,
        call: Call | None = None,
        seed: int = 1,
    ) -> Trial:
        """One trial, which may take a few times as long as the user's call."""
        instance = self.reference if instance is None else instance
        base = self.runs[instance]
        limit = _SLOWDOWN * max(base.cpu, min(base.wall / 4, 1)) + 0.5
        return self.bench.run(call or self.call, instance, min(limit, 3 * base.cpu + 2), settings, seed)

    def repeat(self) -> None:
        """Learn what differs between identical runs."""
        times = 3 if self.first.wall < 0.3 else 2 if self.bench.workers > 1 else 1
        self.repeats = [
            run for run in self.bench.map(lambda _: self.run(), range(times)) if run.exit_code is not None
        ]
        for run in self.repeats:
            self.tracer.learn(self.first, run)

    def with_call(self, call: Call, instances: list[str]) -> "Baseline":
        """The same for a changed call, on these instances and the reference."""
        names = list(dict.fromkeys([self.reference, *instances]))
        trials = self.bench.map(lambda name: self.run(None, name, call), names)
        runs = {name: run for name, run in zip(names, trials, strict=True) if run.exit_code in self.codes}
        if self.reference not in runs:
            return self
        changed = replace(self, call=call, runs=runs, tracer=Tracer())
        changed.repeat()
        return changed


def sample(bench: Workbench, call: Call, first: Trial, trials_wanted: int) -> Baseline:
    """Runs the call on a few more instances, and picks the hardest one that leaves time for the trials."""
    others = [name for name in call.instances if not os.path.samefile(name, first.instance)]
    others = sorted(others, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))
    others = others[:: max(1, len(others) // _MOST_INSTANCES)][: _MOST_INSTANCES - 1]
    time = bench.left()
    limit = max(3 * first.cpu, min(30 * first.cpu + 1, time * _TIME_SHARE / 2))

    def run(name: str) -> Trial | None:
        due = others.index(name) < _LEAST_INSTANCES - 1 or bench.left() > time * (1 - _TIME_SHARE)
        return bench.run(call, name, limit) if due else None

    trials = [first, *filter(None, bench.map(run, others))]
    runs = {each.instance: each for each in trials if each.exit_code is not None and works(each)}
    failed = {each.instance: each for each in trials if each.instance not in runs}
    # Waiting for a core slows all runs alike, so one ratio turns CPU time into wall time.
    delay = sum(each.wall for each in runs.values()) / max(sum(each.cpu for each in runs.values()), 1e-3)
    affordable = bench.left() * bench.workers / (2 * trials_wanted + 100) / delay
    by_time = sorted(runs, key=lambda name: runs[name].cpu)
    reference = [by_time[0], *(name for name in by_time if runs[name].cpu <= min(affordable, _HARD_ENOUGH))][
        -1
    ]
    baseline = Baseline(bench, call, runs, failed, reference)
    baseline.repeat()
    return baseline
