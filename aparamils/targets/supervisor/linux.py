"""The tree on Linux. As a subreaper the supervisor inherits every orphan, so no descendant can leave it."""

import ctypes
import os
import time

from .proc import children, read, status_fields
from .tree import Sample, Tree

_PR_SET_CHILD_SUBREAPER = 36
_CPUCLOCK_SCHED = 2
_SYS_PIDFD_OPEN = 434
"""The same on every architecture but Alpha and MIPS, where this number is no call at all."""
_LIBC = ctypes.CDLL(None, use_errno=True)
_TICK = 1 / os.sysconf("SC_CLK_TCK")
_PAGE = os.sysconf("SC_PAGE_SIZE")


class LinuxTree(Tree):
    def __init__(self) -> None:
        """Raises OSError if the kernel lacks something that is needed."""
        super().__init__()
        self._pid = os.getpid()
        os.stat(f"/proc/self/task/{self._pid}/children")
        os.close(_pidfd_open(self._pid))
        _cpu_time(self._pid)
        become_subreaper()

    def scan(self) -> list[Sample]:
        samples: dict[int, Sample] = {}
        pending = children(self._pid, 1)
        for pid in pending:
            if pid not in samples and (sample := _sample(pid)) is not None:
                samples[pid] = sample
                pending += children(pid, sample.threads)
        return list(samples.values())

    def is_empty(self) -> bool:
        if not self.reap():
            return True
        if not self.spared:
            return False
        # A scan can miss a process that moves to a new parent meanwhile, but not twice running.
        return all(sample.pid in self.spared for _ in range(2) for sample in self.scan())

    def proportional_memory(self, sample: Sample) -> int:
        _, found, rest = read(f"/proc/{sample.pid}/smaps_rollup").partition(b"\nPss:")
        if found:
            return int(rest.split(None, 1)[0]) * 1024
        now = _sample(sample.pid)
        return now.resident if now else 0

    def exit_descriptor(self, pid: int) -> int:
        return _pidfd_open(pid)


def become_subreaper() -> None:
    arguments = map(ctypes.c_ulong, (1, 0, 0, 0))
    if _LIBC.prctl(_PR_SET_CHILD_SUBREAPER, *arguments):
        raise OSError(ctypes.get_errno(), "cannot become a subreaper")


def _pidfd_open(pid: int) -> int:
    """Pythons from conda-forge and uv are built against old kernel headers, and so lack `os.pidfd_open`."""
    descriptor: int = _LIBC.syscall(*map(ctypes.c_long, (_SYS_PIDFD_OPEN, pid, 0)))
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), f"pidfd_open: {os.strerror(ctypes.get_errno())}")
    return descriptor


def _cpu_time(pid: int) -> float:
    """All threads, in nanoseconds. The clock's id is the one that clock_getcpuclockid(3) gives."""
    return time.clock_gettime(~pid << 3 | _CPUCLOCK_SCHED)


def _sample(pid: int) -> Sample | None:
    fields = status_fields(pid)
    try:
        children_cpu = (int(fields[13]) + int(fields[14])) * _TICK
        resident, threads = int(fields[21]) * _PAGE, int(fields[17])
        return Sample(pid, _cpu_time(pid), children_cpu, resident, threads, state=fields[0].decode())
    except (OSError, IndexError):
        return None
