"""Holds a tree to its limits, and ends it."""

import math
import os
import signal
from collections.abc import Callable, Sequence
from time import monotonic

from .listener import Dismissed, Listener
from .messages import Channel, Order, Outcome, Setup
from .pauses import Pauses
from .queueing import Queueing
from .tree import Tree

_STEP_MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
_CHORE_INTERVAL = 0.05
_WORTH_A_LAST_LOOK = 0.03
_MEMORY_NAP = 0.01
_SHORTEST_NAP = 0.0003
_NEW_THREAD_NAP = 0.004
_RUNS_TO_TRUST = 5
_LINGER_WALL = 0.25
_LINGER_CPU = 0.005
_KILL_PATIENCE = 10.0
_DISMISSAL_GRACE = 0.2


class Watch(Listener):
    def __init__(self, tuner: Channel, setup: Setup, tree: Tree, parent: int) -> None:
        super().__init__(tuner, parent, Pauses(setup.tuner))
        self.tree = tree
        self.woke = 0.0
        """When `until_readable` last stopped waiting."""
        self._queueing = Queueing(tree, setup.cores)
        self._waited = 0.0
        self._setup = setup
        self._cores = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )
        self._runs_watched = 0
        self._widest = 1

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
