"""Notices that time stood still during a run: Ctrl-Z, SIGSTOP, a frozen container, a sleeping machine."""

import signal
import time
from collections.abc import Sequence
from types import FrameType

from .proc import run_queue_time, status_fields
from .tree import Sample

# Unlike time.monotonic, this clock goes on during sleep. On macOS that holds for CLOCK_MONOTONIC.
_WAKING_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_SHORTEST_PAUSE = 0.4
_TUNER_INTERVAL = 0.15


class Pauses:
    def __init__(self, tuner: int) -> None:
        self._tuner = tuner
        self._queued = 0.0
        self._queue_read = 0.0
        signal.signal(signal.SIGCONT, self._continued)
        self.reset()

    def reset(self) -> None:
        """A run begins."""
        self.spoilt_run = False
        self.target_stopped = False
        """Whether the run was seen with a stopped process and no running one."""
        self._paused = False
        self._slept = _time_asleep()
        self._tuner_seen = now = time.monotonic()
        self._tuner_was_stopped = False
        if now - self._queue_read > _TUNER_INTERVAL:
            self._queued_lately()

    def spoils(self, now: float) -> bool:
        """Whether there has been a pause since `reset`. If so, the run is marked for repeating."""
        if now - self._tuner_seen > _TUNER_INTERVAL:
            # Ctrl-Z reaches only the tuner. Ending the runs frees the cores, as the user expects.
            is_stopped = status_fields(self._tuner)[:1] == [b"T"]
            self._paused |= is_stopped and self._tuner_was_stopped
            self._tuner_seen, self._tuner_was_stopped = now, is_stopped
            self._queued_lately()
        self.spoilt_run = self._paused or _time_asleep() - self._slept > _SHORTEST_PAUSE
        return self.spoilt_run

    def note_delay(self, seconds: float) -> None:
        """A freezer sends no signal. It shows as a late wake-up that waiting for a core does not explain."""
        if seconds > _SHORTEST_PAUSE and seconds - self._queued_lately() > _SHORTEST_PAUSE:
            self._paused = True

    def note_states(self, samples: Sequence[Sample]) -> None:
        states = {sample.state for sample in samples}
        self.target_stopped |= "T" in states and "R" not in states

    def _queued_lately(self) -> float:
        before, self._queued, self._queue_read = self._queued, run_queue_time("self"), time.monotonic()
        return self._queued - before

    def _continued(self, number: int, frame: FrameType | None) -> None:
        self._paused = True


def _time_asleep() -> float:
    return time.clock_gettime(_WAKING_CLOCK) - time.monotonic()
