"""Runs of a command or a wrapper."""

import contextlib
import errno
import os
import signal
from collections.abc import Sequence
from time import monotonic

from .messages import Order, Outcome, Setup
from .output import Output, Pattern
from .scratch import make_scratch, remove_scratch
from .watch import Watch

_IGNORED_BY_PYTHON = (signal.SIGPIPE, signal.SIGXFSZ)
_SUPERVISOR_PEAK = 48 << 20  # a child's peak memory includes ours, so a smaller one says nothing
_MACHINE_FAULTS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class Launcher:
    def __init__(self, setup: Setup, watch: Watch) -> None:
        env = setup.env | watch.tree.marker
        self._env = {os.fsencode(name): os.fsencode(value) for name, value in env.items()}

    def start(self, program: str, words: Sequence[str], output: Output, stdin: int | None = None) -> int:
        """A process group of its own keeps a script's `kill 0` away from the supervisor."""
        actions = [(os.POSIX_SPAWN_DUP2, output.writers[0], 1), (os.POSIX_SPAWN_DUP2, output.writers[1], 2)]
        if stdin is not None:
            actions.append((os.POSIX_SPAWN_DUP2, stdin, 0))
        return os.posix_spawn(
            program, list(words), self._env, file_actions=actions, setpgroup=0, setsigdef=_IGNORED_BY_PYTHON
        )


class Programs:
    def __init__(self, setup: Setup, watch: Watch) -> None:
        self._memory = setup.memory
        self._watch = watch
        self._launcher = Launcher(setup, watch)
        self._patterns = [None if source is None else Pattern(source) for source in setup.patterns]

    def run(self, order: Order) -> Outcome:
        self._watch.tree.reset()
        self._watch.tree.exit_codes.clear()
        output = self._watch.output = Output(self._patterns)
        try:
            if order.scratch:
                try:
                    make_scratch(order.scratch, order.options)
                except OSError as error:
                    return Outcome(error=f"cannot write to {order.scratch}: {error.strerror}", unusable=True)
            return self._execute(order, output)
        finally:
            self._watch.output = None
            output.close()
            if order.scratch:
                remove_scratch(order.scratch)

    def _execute(self, order: Order, output: Output) -> Outcome:
        watch, tree = self._watch, self._watch.tree
        started = monotonic()
        try:
            pid = self._launcher.start(order.program, order.arguments, output)
        except OSError as error:
            return Outcome(error=_cannot_start(order.program, error), unusable=error.errno in _MACHINE_FAULTS)
        except ValueError as error:
            return Outcome(error=f"cannot start: {error}")
        try:
            limit = self._await_exit(pid, order, started)
            wall = monotonic() - started
            is_empty = tree.is_empty()
            if not limit and not is_empty and any(self._patterns):
                watch.let_output_settle()
        except BaseException:
            watch.end_tree()
            raise
        if not is_empty:
            watch.end_tree()
        if not limit and self._memory is not None and tree.peak > max(self._memory, _SUPERVISOR_PEAK):
            limit = "memory"
        exit_code = tree.exit_codes.get(pid)
        matches, tail = output.collect(interrupted=bool(limit))
        return Outcome(tree.cpu, wall, limit, exit_code, matches, tail)

    def _await_exit(self, pid: int, order: Order, started: float) -> str:
        tree = self._watch.tree
        descriptor = tree.exit_descriptor(pid)
        descriptors = () if descriptor is None else (descriptor,)
        try:
            while not (limit := self._watch.until_readable(descriptors, order, started)):
                tree.reap()
                if pid in tree.exit_codes:
                    break
            return limit
        finally:
            for descriptor in descriptors:
                with contextlib.suppress(OSError):
                    os.close(descriptor)


def _cannot_start(program: str, error: OSError) -> str:
    if error.errno in (errno.ENOENT, errno.ENOEXEC) and os.path.isfile(program):
        return "cannot start: a script needs a #! line with an installed interpreter and a Unix line end"
    return f"cannot start: {error.strerror}"
