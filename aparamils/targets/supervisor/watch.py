"""Holds a tree to its limits, and ends it."""

import contextlib
import math
import os
import select
import signal
import socket
from collections.abc import Callable, Sequence
from time import monotonic
from types import FrameType

from .messages import Channel, Order, Outcome, Setup
from .output import Output
from .pauses import Pauses
from .queueing import Queueing
from .tree import Tree

_STEP_MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
_CHORE_INTERVAL = 0.05
_WORTH_A_LAST_LOOK = 0.03
_MEMORY_NAP = 0.01
_SHORTEST_NAP = 0.0003
_NEW_THREAD_NAP = 0.004
_OUTPUT_REST = 0.002
_RUNS_TO_TRUST = 5
_SMALL_READ = 4096
_LINGER_WALL = 0.25
_LINGER_CPU = 0.005
_KILL_PATIENCE = 10.0
_DISMISSAL_GRACE = 0.2
_DISMISSING_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Dismissed(Exception):
    """The tuner has cancelled the run or has gone, or the supervisor was told to end."""


def signal_descriptor() -> int:
    """Gives the number of each handled signal. It is a socket, since a user may have only so many pipes."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    return reader.detach()


class Watch:
    def __init__(self, tuner: Channel, setup: Setup, tree: Tree, parent: int) -> None:
        self.tree = tree
        self.pauses = Pauses(setup.tuner)
        self.woke = 0.0
        """When `until_readable` last stopped waiting."""
        self._parent = parent
        self._queueing = Queueing(tree, setup.cores)
        self._waited = 0.0
        self.output: Output | None = None
        self._tuner = tuner
        self._setup = setup
        self._cores = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )
        self._runs_watched = 0
        self._widest = 1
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

    def until_readable(
        self, descriptors: Sequence[int], order: Order, started: float, base: float = 0.0
    ) -> str:
        """Wait for a descriptor or SIGCHLD, and give "", or for a limit, and give its name.

        `base` is the tree's CPU time before the run.
        """
        if started != self._queueing.started:
            self._queueing.reset(started, base)
        limit = self._await_limit(descriptors, order, started, base)
        self.woke = monotonic()
        if order.measured:
            if self._setup.wall_matters and not limit and self.woke - started > _WORTH_A_LAST_LOOK:
                self.tree.look()
                self._queueing.update(self.woke)
            self._waited = self._queueing.seconds
        return limit

    def conclude(self, outcome: Outcome) -> Outcome:
        """Add what disturbed the run."""
        if outcome.wall > _NEW_THREAD_NAP:
            # Threads that came and went between two looks still show in the totals.
            self._runs_watched += 1
            self._widest = max(self._widest, math.ceil(outcome.cpu / outcome.wall - 0.1))
        waited, self._waited = self._waited, 0.0
        if self.pauses.spoilt_run:
            return outcome._replace(limit="pause")
        if waited or self.pauses.target_stopped:
            idle = max(outcome.wall - outcome.cpu / self._setup.cores, 0.0)
            return outcome._replace(waited=min(waited, idle), stopped=self.pauses.target_stopped)
        return outcome

    def check_dismissal(self) -> None:
        """For long work of the supervisor's own, during which nothing else would notice a hang-up."""
        self._nap(0.0, ())
        self.check_tuner()

    def _await_limit(self, descriptors: Sequence[int], order: Order, started: float, base: float) -> str:
        tree, memory = self.tree, self._setup.memory if order.measured else _STEP_MEMORY
        deadline = started + order.wall_limit
        chores_done, reported, was_over = started, started, False
        is_timed = order.measured and order.arguments is not None
        while True:
            nap = min(self._safe_nap(order.cpu_limit - max(tree.cpu - base, 0.0)), deadline - monotonic())
            is_ready = self._nap(nap, descriptors)
            now = monotonic()
            # The time of a build or a check is no cost, so a pause spoils it only by using up its limit.
            if (is_timed or now >= deadline) and self.pauses.spoils(now):
                return "" if is_ready else "pause"
            if is_ready:
                return ""
            self.check_tuner()
            tree.look()
            if tree.cpu - base >= order.cpu_limit:
                return "cpu"
            # Between vfork and exec a child shows all its parent's memory, so one look is not proof.
            is_over = memory is not None and tree.exceeds(memory)
            if is_over and (was_over or len(tree.samples) == 1):
                return "memory"
            was_over = is_over
            if now < deadline and now - chores_done < _CHORE_INTERVAL:
                continue
            chores_done = now
            self._queueing.update(now)
            self.pauses.note_states(tree.samples)
            if order.forgive_queueing:
                deadline = started + order.wall_limit + min(self._queueing.seconds, 9 * order.wall_limit)
            if now >= deadline:
                return "wall"
            if now - reported >= self._setup.report_interval:
                reported = now
                self._report(tree.cpu - base)
            if self._reap_orphans():
                return ""

    def let_output_settle(self) -> None:
        """Give a filter such as tee a moment to pass on the last words of a program that has ended."""
        self.tree.look()
        enough = self.tree.cpu + _LINGER_CPU
        self._wait_for(lambda: self.tree.is_empty() or self._cpu_now() > enough, _LINGER_WALL, 0.002)

    def end_tree(self) -> None:
        """TERM, a grace, KILL, and reaping. Raises Dismissed if something will not die."""
        tree = self.tree
        if tree.is_empty():
            return
        tree.look()
        tree.send(signal.SIGTERM)
        tree.send(signal.SIGCONT)
        ended = self._wait_for(self._is_gone, self._setup.grace, 0.01)
        if not ended and not self._wait_for(self._kill_all, _KILL_PATIENCE, 0.005, patient=True):
            raise Dismissed

    def _is_gone(self) -> bool:
        if self.tree.is_empty():
            return True
        self.tree.look()
        if self._setup.memory is not None and self.tree.exceeds(self._setup.memory):
            self.tree.send(signal.SIGKILL)
        return False

    def _kill_all(self) -> bool:
        self.tree.look()
        self.tree.send(signal.SIGKILL)
        return self.tree.is_empty()

    def _cpu_now(self) -> float:
        self.tree.look()
        return self.tree.cpu

    def _reap_orphans(self) -> bool:
        """Keep zombies from piling up, and say whether there were any: one may be the run's first process."""
        known = len(self.tree.exit_codes)
        self.tree.reap()
        return len(self.tree.exit_codes) > known

    def _wait_for(
        self, done: Callable[[], bool], seconds: float, longest: float, patient: bool = False
    ) -> bool:
        started, nap = monotonic(), _SHORTEST_NAP
        while not done():
            hurried = self._dismissed and not patient
            if monotonic() - started > (min(seconds, _DISMISSAL_GRACE) if hurried else seconds):
                return False
            self._nap(nap, ())
            nap = min(nap * 1.5, longest)
        return True

    def _safe_nap(self, cpu_left: float) -> float:
        """On k cores a tree needs at least 1/k of the time left.

        Each look takes time from the targets, and most use one core. So once several runs have been
        watched, k is the most that any of them used.
        """
        threads = sum(sample.threads for sample in self.tree.samples) or 1
        self._widest = max(self._widest, threads)
        width = self._cores if self._runs_watched < _RUNS_TO_TRUST else min(self._widest, self._cores)
        nap = max(cpu_left / width, min(cpu_left / threads, _NEW_THREAD_NAP), _SHORTEST_NAP)
        return min(nap, self.tree.longest_nap if self._setup.memory is None else _MEMORY_NAP)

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
