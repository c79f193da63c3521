"""Starts a process, and tells its peak memory from the supervisor's."""

import contextlib
import os
import resource
import signal
from collections.abc import Mapping, Sequence

from .messages import Setup
from .output import Output
from .proc import write
from .tree import peak_bytes
from .watch import Watch

SMALLEST_PEAK = 12 << 20
"""A little more than a supervisor's own resident memory."""

_IGNORED_BY_PYTHON = (signal.SIGPIPE, signal.SIGXFSZ)
_COUNTER_SLACK = 512 << 10


class Launcher:
    def __init__(self, setup: Setup, watch: Watch) -> None:
        self._tree = watch.tree
        env = setup.env | watch.tree.marker
        self._env = {os.fsencode(name): os.fsencode(value) for name, value in env.items()}
        self._inherited = 0

    def start(
        self,
        program: str,
        words: Sequence[str],
        output: Output,
        stdin: int | None = None,
        changes: Mapping[str, str | None] | None = None,
    ) -> int:
        """A process group of its own keeps a script's `kill 0` away from the supervisor."""
        actions = [(os.POSIX_SPAWN_DUP2, output.writers[0], 1), (os.POSIX_SPAWN_DUP2, output.writers[1], 2)]
        if stdin is not None:
            actions.append((os.POSIX_SPAWN_DUP2, stdin, 0))
        env = dict(self._env) if changes else self._env
        for name, value in (changes or {}).items():
            if value is None:
                env.pop(os.fsencode(name), None)
            else:
                env[os.fsencode(name)] = os.fsencode(value)
        pid = os.posix_spawn(
            program, list(words), env, file_actions=actions, setpgroup=0, setsigdef=_IGNORED_BY_PYTHON
        )
        self._inherited = _own_peak()
        return pid

    def peak_memory(self) -> int:
        """Of the tree that was started last.

        The kernel starts a child's peak at that of its parent, so a peak no larger than the supervisor's
        says nothing. All such runs get one figure, lest the supervisor's own growth look like a difference.
        """
        tree = self._tree
        exact = tree.peak if tree.peak > self._inherited + _COUNTER_SLACK else 0
        return max(exact, tree.peak_total, SMALLEST_PEAK)

    def forget_own_peak(self) -> None:
        """Reading much output raises the supervisor's peak, and with it that of every later child."""
        with contextlib.suppress(OSError):
            write("/proc/self/clear_refs", b"5")


def _own_peak() -> int:
    return peak_bytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
