"""The tree on other POSIX systems, where orphans go to init and have to be recognised."""

import contextlib
import os

import psutil

from .tree import Sample, Tree

_MARKER = "APARAMILS_SUPERVISOR"
_STATES: dict[str, str] = {psutil.STATUS_RUNNING: "R", psutil.STATUS_STOPPED: "T"}


class PortableTree(Tree):
    """A process is ours if its parent is, if it is in our session, or if its environment has our mark."""

    longest_nap = 0.03  # what an orphan does after the last look is lost

    def __init__(self) -> None:
        super().__init__()
        self._pid = os.getpid()
        self.marker = {_MARKER: os.urandom(8).hex()}
        self._members: dict[int, psutil.Process] = {}
        self._strangers = set(psutil.pids())
        self._doubtful: set[int] = set()

    def scan(self) -> list[Sample]:
        self._admit_newcomers()
        samples = []
        for pid, process in list(self._members.items()):
            try:
                if (sample := self._sample(process)) is not None:
                    samples.append(sample)
            except psutil.NoSuchProcess:
                del self._members[pid]
            except psutil.AccessDenied:
                samples.append(Sample(pid, 0.0, 0.0, 0, 1))
        return samples

    def is_empty(self) -> bool:
        has_children = self.reap()
        self.look()
        return not self.samples and not (has_children and not self.spared)

    def proportional_memory(self, sample: Sample) -> int:
        return sample.resident

    def exit_descriptor(self, pid: int) -> None:
        self._strangers.discard(pid)

    def _admit_newcomers(self) -> None:
        pids = set(psutil.pids())
        self._strangers &= pids
        unclaimed = set()
        for pid in sorted(pids - self._strangers - self._members.keys()):
            with contextlib.suppress(psutil.Error, OSError):
                if self._is_ours(process := psutil.Process(pid)):
                    self._members[pid] = process
                    continue
            unclaimed.add(pid)
        # In the middle of an exec a process shows no environment, so each is asked twice.
        self._strangers |= unclaimed & self._doubtful
        self._doubtful = unclaimed

    def _is_ours(self, process: psutil.Process) -> bool:
        return (
            process.ppid() in self._members
            or os.getsid(process.pid) == self._pid
            or process.environ().get(_MARKER) == self.marker[_MARKER]
        )

    def _sample(self, process: psutil.Process) -> Sample | None:
        if not process.is_running():  # also notices an id that has been reused
            raise psutil.NoSuchProcess(process.pid)
        with process.oneshot():
            parent = process.ppid()
            astray = parent != self._pid and parent not in self._members
            if astray and process.status() == psutil.STATUS_ZOMBIE:
                return None
            times = process.cpu_times()
            own, children = times.user + times.system, times.children_user + times.children_system
            resident, state = process.memory_info().rss, _STATES.get(process.status(), "")
            return Sample(process.pid, own, children, resident, process.num_threads(), astray, state)
