"""How a supervisor waits: it reads the run's output meanwhile, and notices when it is no longer wanted."""

import contextlib
import os
import select
import signal
import socket
from collections.abc import Sequence
from time import monotonic
from types import FrameType

from .messages import Channel
from .output import Output
from .pauses import Pauses

_OUTPUT_REST = 0.002
_SMALL_READ = 4096
_DISMISSING_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Dismissed(Exception):
    """The tuner has cancelled the run or has gone, or the supervisor was told to end."""


def signal_descriptor() -> int:
    """Gives the number of each handled signal. It is a socket, since a user may have only so many pipes."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    return reader.detach()


class Listener:
    def __init__(self, tuner: Channel, parent: int, pauses: Pauses) -> None:
        self.output: Output | None = None
        self.pauses = pauses
        self._tuner = tuner
        self._parent = parent
        self._dismissed = False
        self._output_rests_until = 0.0
        self._signals = signal_descriptor()
        for number in _DISMISSING_SIGNALS:
            signal.signal(number, self._dismiss)

    def check_tuner(self) -> None:
        """Raise Dismissed if nobody wants a result any more."""
        # A forked copy of the tuner can hold the socket open after the tuner has died.
        if self._dismissed or os.getppid() != self._parent:
            self._dismissed = True
            raise Dismissed

    def await_readable(self, *descriptors: int) -> None:
        """Wait with no limit, but not beyond the tuner's life."""
        while not self._nap(0.5, descriptors):
            self.check_tuner()

    def check_dismissal(self) -> None:
        """For long work of the supervisor's own, during which nothing else would notice a hang-up."""
        self._nap(0.0, ())
        self.check_tuner()

    def _nap(self, seconds: float, descriptors: Sequence[int]) -> bool:
        """Read output for a while. True if a descriptor or SIGCHLD cut that short."""
        now = monotonic()
        end, tuner = now + seconds, self._tuner.fileno()
        while True:
            watched, wake = [*descriptors, self._signals], end
            if not self._dismissed:
                watched.append(tuner)
            if now < self._output_rests_until:
                wake = min(end, self._output_rests_until)
            elif self.output is not None:
                watched += self.output.readers
            readable = select.select(watched, (), (), max(wake - now, 0.0))[0]
            self.pauses.note_delay(monotonic() - max(wake, now))
            for ready in readable:
                if ready in descriptors:
                    return True
                if ready == self._signals:
                    return signal.SIGCHLD in os.read(ready, 4096) and not self._dismissed
                if ready == tuner:  # it says nothing during a run, except by hanging up
                    self._dismissed = True
                    return False
                if self.output is not None and self.output.read(ready) < _SMALL_READ:
                    # Waking for every line would cost the target a context switch each time.
                    self._output_rests_until = monotonic() + _OUTPUT_REST
            if (now := monotonic()) >= end:
                return False

    def _report(self, cpu: float) -> None:
        """Never block: limits must hold while the tuner is suspended."""
        if select.select((), [self._tuner], (), 0)[1]:
            with contextlib.suppress(ConnectionError):
                self._tuner.send(max(cpu, 0.0))

    def _dismiss(self, number: int, frame: FrameType | None) -> None:
        self._dismissed = True
