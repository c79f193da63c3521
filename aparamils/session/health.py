"""Warns early of a broken target, of values that crash it, and of other work that disturbs its times."""

import os
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import psutil

from aparamils.errors import TargetError
from aparamils.runs.history import Job, RunHistory
from aparamils.runs.records import Failure, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.blame import MOST_VALUES, blame_crashes
from aparamils.session.durable_cache import needed_metrics
from aparamils.space.configuration import Value
from aparamils.targets.diagnosis import remedy
from aparamils.wording import count, duration

_ALARM = 3
"""Failures, with nothing else, after which other configurations are tried."""
_FEWEST_PROBES = 4
_MOST_PROBES = 60
_PATIENCE_SECONDS = 3.0
_NOTABLE_TIMEOUTS = 8
_FAILED = (Status.CRASH, Status.MEMOUT, Status.WRONG)
_SHORTEST_SECONDS = 10.0
_NOTABLE_CORES = 0.5


def _is_cut_short(job: Job, result: RunResult, cutoff: float) -> bool:
    return result.status is Status.PRUNED or (result.status is Status.TIMEOUT and job.captime < cutoff)


class HealthCheck:
    """The search may spend a hundred runs on one configuration, so this tries others beside it."""

    def __init__(
        self, scenario: Scenario, history: RunHistory, warn: Callable[[str], None], *, has_worked: bool
    ) -> None:
        self._scenario = scenario
        self._history = history
        self._warn = warn
        self._has_worked = self._has_solved = has_worked
        self._failures = self._timeouts = 0
        self._first_failure: Failure | None = None
        self._unseen_metrics = set(scenario.metrics)
        self._successes = 0
        self._probes = self._random_jobs()
        self._probe: Job | None = None
        self._is_search_turn = False

    def run_finished(self, job: Job, result: RunResult) -> None:
        self._is_search_turn = job is self._probe
        if _is_cut_short(job, result, self._scenario.target.cutoff):
            return  # a capped run shows nothing either way
        if result.status not in _FAILED:
            self._has_worked = True
        elif not self._has_worked:
            self._failures += 1
            self._first_failure = self._first_failure or result.failure
        if result.status is Status.SUCCESS or result.value is not None:
            self._has_solved = True
            self._check_metrics(job, result)
        elif result.status is Status.TIMEOUT:
            self._timeouts += 1
            if self._timeouts == _NOTABLE_TIMEOUTS and not self._has_solved:
                self._warn(
                    f"no run has ended within the cutoff of {duration(job.captime)} so far. Unless only a "
                    "few configurations are meant to, raise target.cutoff or use easier instances."
                )

    def probes(self) -> Iterator[Job]:
        """After the first failures, one run at a time, in turns with the search's.

        Raises:
            TargetError: Enough of them have failed too.
        """
        if self._has_worked or self._failures < _ALARM or self._is_search_turn:
            return
        if self._probe is None or self._probe.key not in self._history.pending:
            self._probe = next(filter(self._history.is_new, self._probes), None)
            if self._probe is None:
                self.raise_if_broken()
            else:
                yield self._probe

    def _random_jobs(self) -> Iterator[Job]:
        scenario, rng = self._scenario, random.Random(0)
        pairs = PairList(scenario.train, scenario.target, scenario.search.seed)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for number in range(_MOST_PROBES):
            if number >= _FEWEST_PROBES and time.monotonic() > deadline:
                return
            yield Job(scenario.search_space.sample(rng), pairs[number % pairs.limit], scenario.target.cutoff)

    def raise_if_broken(self) -> None:
        if self._first_failure and not self._has_worked:
            raise TargetError(
                f"every run of the target failed ({self._failures} of {self._failures}). The first:\n"
                f"{self._first_failure}",
                remedy(self._scenario.spec, self._first_failure),
            )

    def _check_metrics(self, job: Job, result: RunResult) -> None:
        """A metric that the objective needs and that no run gives would leave the whole search blind."""
        self._successes += 1
        for name, metric in self._scenario.metrics.items():
            if name in result.metrics:
                self._unseen_metrics.discard(name)
                continue
            source = "pattern" if metric.pattern else "file_size" if metric.file_size else ""
            given = ", ".join(sorted(result.metrics.keys() - {"memory"})) or "none"
            advice = (
                f"Compare metrics.{name}.{source} with what a run leaves; `aparamils check` shows one."
                if source
                else f"Return it as a finite number in the function's dictionary, which had: {given}."
            )
            is_needed = name in needed_metrics(self._scenario)
            if is_needed and name in self._unseen_metrics and self._successes >= 4 * _ALARM:
                raise TargetError(
                    f"none of {self._successes} runs gave a finite value for the metric {name}", advice
                )
            effect = "Such a run counts against its configuration. " if is_needed else ""
            self._warn(f"a run gave no finite value for the metric {name}. {effect}{advice}")


@dataclass
class _Tally:
    """How one configuration has fared."""

    values: Mapping[str, Value]
    crashes: int = 0
    runs: int = 0


class CrashWatch:
    """Names a value with which most runs fail, as soon as the runs show it."""

    def __init__(self, scenario: Scenario, warn: Callable[[str], None]) -> None:
        self._space = scenario.space
        self._cutoff = scenario.target.cutoff
        self._warn = warn
        self._tallies: dict[str, _Tally] = {}
        self._room = MOST_VALUES // (10 * len(scenario.space.parameters))
        self._failure: Failure | None = None
        self._crashes = self._runs = 0
        self._next_look: float | None = 0

    def run_finished(self, job: Job, result: RunResult) -> None:
        if self._next_look is None or _is_cut_short(job, result, self._cutoff):
            return
        if (tally := self._tallies.get(job.configuration.id)) is None:
            if len(self._tallies) > self._room:
                return
            tally = self._tallies[job.configuration.id] = _Tally(job.configuration.active)
        crashed = result.status in (Status.CRASH, Status.MEMOUT)
        tally.crashes, tally.runs = tally.crashes + crashed, tally.runs + 1
        self._crashes, self._runs = self._crashes + crashed, self._runs + 1
        if crashed and result.failure:
            self._failure = result.failure
        if self._crashes > 1 and self._failure and self._runs >= self._next_look:
            self._next_look = 1.3 * self._runs
            outcomes = [(each.values, each.crashes, each.runs) for each in self._tallies.values()]
            if sentence := blame_crashes(self._space, outcomes):
                self._next_look = None
                last_line = self._failure.output.strip().rpartition("\n")[2][:200]
                said = f", after {last_line!r}" if last_line else ""
                self._warn(
                    f"{sentence}. The latest ended with {self._failure.kind}{said}. If the target rejects "
                    "that value, remove it from the scenario, which saves runs."
                )


class LoadWatch:
    def __init__(self, cores: int) -> None:
        """`cores` is how many of this machine's the workers use."""
        self._cores = cores
        self._started = time.monotonic()
        self._others = _cpu_of_others()
        self._repeated = self._doubtful = 0

    def run_finished(self, job: Job, result: RunResult) -> None:
        self._repeated += result.starved
        self._doubtful += bool(result.doubtful and result.starved)

    def warning(self) -> str:
        """Empty unless runs starved, or other work since the start took cores that the workers needed."""
        signs, seconds, cpus = [], time.monotonic() - self._started, len(_our_cpus())
        if self._cores and seconds >= _SHORTEST_SECONDS:
            others = (_cpu_of_others() - self._others) / seconds
            if others >= max(0, cpus - self._cores) + _NOTABLE_CORES:
                signs.append(f"other work took about {others:.1f} of its {cpus} cores")
        if self._repeated:
            signs.append(f"{count(self._repeated, 'run')} waited so long for a core that they were repeated")
        if self._doubtful:
            signs.append(f"{count(self._doubtful, 'run')} never got enough time and were not stored")
        remedy = "That makes times noisier; stop the other work, or lower --workers."
        return f"the machine was busy: {', and '.join(signs)}. {remedy}" if signs else ""


def _our_cpus() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def _cpu_of_others() -> float:
    """CPU seconds on our cores since boot, less those of this process and all that it started."""
    cpus, own = _our_cpus(), psutil.Process()
    times = [each for number, each in enumerate(psutil.cpu_times(percpu=True)) if number in cpus]
    busy = sum(each.user + each.nice + each.system for each in times)
    for process in (own, *own.children(recursive=True)):
        with suppress(psutil.Error):
            busy -= sum(process.cpu_times()[:4])
    return float(busy)
