"""Notices other work on the machine, which disturbs measured times."""

import os
import time
from contextlib import suppress

import psutil

from aparamils.runs.history import Job
from aparamils.runs.records import RunResult
from aparamils.wording import count

_SHORTEST_SECONDS = 10.0
_NOTABLE_CORES = 0.5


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
