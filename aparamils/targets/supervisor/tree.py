"""The processes of one run: their CPU time and memory, signalling and reaping."""

import contextlib
import os
import sys
from abc import ABC, abstractmethod
from typing import NamedTuple

_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024
_VFORK_CPU = 0.001
_NOTABLE_GROWTH = 1.05


class Sample(NamedTuple):
    pid: int
    cpu: float
    children_cpu: float
    """Of the descendants that it has waited for."""
    resident: int
    threads: int
    astray: bool = False
    """Whether a process outside the tree will reap it, and so take its CPU time away."""
    state: str = ""
    """As ps shows it: R for running or waiting for a core, T for stopped; empty if unknown."""


def peak_bytes(max_rss: int) -> int:
    return max_rss * _MAXRSS_UNIT


class Tree(ABC):
    """Everything below the supervisor, apart from the processes in `spared`."""

    longest_nap = 0.1
    """Seconds between looks at a run that is far from its limits. Each look takes time from the targets."""
    marker: dict[str, str]
    """What a target's environment must hold for its descendants to be found."""

    def __init__(self) -> None:
        self.marker = {}
        self.spared: set[int] = set()
        self.exit_codes: dict[int, int] = {}
        self.reset()

    def reset(self) -> None:
        """Start counting from zero."""
        self.cpu = 0.0
        """A lower bound while processes live, and exact once all have been reaped here."""
        self.samples: list[Sample] = []
        self.peak = 0
        """The most resident memory that one reaped process ever had."""
        self.peak_total = 0
        """The most resident memory that all processes had together at one look."""
        self._next_total = 0.0
        self.collected = 0.0
        """The CPU time of the processes that were reaped here."""
        self._last_seen: dict[int, float] = {}
        self._last_seen_of_ended = 0.0

    @abstractmethod
    def scan(self) -> list[Sample]:
        """Parents come first, so that a child that is reaped meanwhile is never counted twice."""

    @abstractmethod
    def is_empty(self) -> bool:
        """Reap what has ended, and say whether nothing is left."""

    @abstractmethod
    def proportional_memory(self, sample: Sample) -> int:
        """Resident memory, with shared pages divided among their users."""

    @abstractmethod
    def exit_descriptor(self, pid: int) -> int | None:
        """A descriptor that becomes readable when a child ends, or None if SIGCHLD must tell."""

    def look(self) -> None:
        """Bring `cpu` and `samples` up to date."""
        samples = [sample for sample in self.scan() if sample.pid not in self.spared]
        living = {sample.pid for sample in samples}
        for old in self.samples:
            if old.pid not in living:
                self._last_seen[old.pid] = old.cpu
                self._last_seen_of_ended += old.cpu
                if old.astray:
                    self.collected += old.cpu + old.children_cpu
        for pid in living & self._last_seen.keys():  # missed while it moved to a new parent
            self._last_seen_of_ended -= self._last_seen.pop(pid)
        self.samples = samples
        # Two lower bounds on what ended processes used. The kernel's figure comes in coarse ticks and
        # omits children of a parent that ignores SIGCHLD; ours omits what they did after the last look.
        waited_for = self.collected + sum(sample.children_cpu for sample in samples)
        ended = max(waited_for, self._last_seen_of_ended)
        self.cpu = max(self.cpu, ended + sum(sample.cpu for sample in samples))
        self._note_memory()

    def _note_memory(self) -> None:
        # Between vfork and exec a child shows all its parent's memory. It has used next to no CPU time.
        working = [sample for sample in self.samples if sample.cpu > _VFORK_CPU]
        sizes = [sample.resident for sample in working]
        largest, total = max(sizes, default=0), sum(sizes)
        self.peak_total = max(self.peak_total, largest)
        # Telling shared pages apart is slow, so it is done only where it can matter.
        if total > max(self._next_total, largest * _NOTABLE_GROWTH):
            self._next_total = total * _NOTABLE_GROWTH
            self.peak_total = max(self.peak_total, sum(map(self.proportional_memory, working)))

    def exceeds(self, memory: int) -> bool:
        """Whether the tree was over a memory limit at the last look."""
        if sum(sample.resident for sample in self.samples) <= memory:
            return False
        return len(self.samples) == 1 or sum(map(self.proportional_memory, self.samples)) > memory

    def reap(self) -> bool:
        """Collect the children that have ended, and say whether any remain."""
        while True:
            try:
                pid, status, usage = os.wait4(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if not pid:
                return True
            self.exit_codes[pid] = os.waitstatus_to_exitcode(status)
            if pid in self.spared:
                self.spared.remove(pid)
                continue
            self.collected += usage.ru_utime + usage.ru_stime
            self.cpu = max(self.cpu, self.collected)
            self.peak = max(self.peak, peak_bytes(usage.ru_maxrss))

    def send(self, signal: int) -> None:
        """Signal the processes of the last look."""
        for sample in self.samples:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(sample.pid, signal)
