"""The peak memory of one call, in a process that serves many."""

import contextlib
import gc
import os
import resource
import sys

from ..tree import peak_bytes

_WORTH_RELEASING = 2 << 20
_WORTH_COLLECTING = 8 << 20


class PeakMemory:
    def __init__(self) -> None:
        self._reset: int | None = None
        with contextlib.suppress(OSError):
            self._reset = os.open("/proc/self/clear_refs", os.O_WRONLY)
        self._own = self._children = self._grown = 0

    def start(self) -> None:
        if self._reset is not None:
            try:
                os.write(self._reset, b"5")  # proc(5): sets the peak to what is resident now
            except OSError:
                self._reset = None
        self._own, self._children = _peak(resource.RUSAGE_SELF), _peak(resource.RUSAGE_CHILDREN)

    def stop(self) -> int:
        """Where the peak cannot be reset it is this call's only if it has risen; else the answer is 0."""
        own, children = _peak(resource.RUSAGE_SELF), _peak(resource.RUSAGE_CHILDREN)
        self._grown = own - self._own
        is_known = self._reset is not None or own > self._own
        return max(own if is_known else 0, children if children > self._children else 0)

    @property
    def should_release(self) -> bool:
        return self._grown > _WORTH_RELEASING

    def release(self) -> None:
        """Give back what the call has freed, so that it does not count in the next."""
        if self._grown > _WORTH_COLLECTING:
            gc.collect()
        if self.should_release:
            _trim_heap()


def _peak(who: int) -> int:
    return peak_bytes(resource.getrusage(who).ru_maxrss)


def _trim_heap() -> None:
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, AttributeError, OSError):  # only glibc has it
            import ctypes

            ctypes.CDLL(None).malloc_trim(0)
