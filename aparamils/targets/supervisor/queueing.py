"""How long a run has waited for a core. Only Linux tells; elsewhere it stays zero."""

from .proc import run_queue_time, threads
from .tree import Tree

_SIGN_OF_LOAD = 0.03
"""The share of a run's time that the kernel must report as waiting before the estimate is believed."""


class Queueing:
    """The kernel reports the wait of each living thread, and forgets it when the thread ends.

    A script's programs may come and go between two looks. For those there is an estimate: the time
    during which some process was runnable, judged by the looks, less the CPU time that the tree got.
    """

    def __init__(self, tree: Tree, cores: int) -> None:
        self._tree = tree
        self._cores = cores
        self.reset(0.0, 0.0)

    def reset(self, started: float, base: float) -> None:
        """A run begins. `base` is the tree's CPU time so far, as of a worker that serves many runs."""
        self.started = self._updated = started
        self.seconds = 0.0
        self._base = base
        self._reported = self._runnable = 0.0
        if base and not self._tree.samples:
            self._tree.look()  # what a new worker waited while it started is not this run's
        self._by_thread = self._read()

    def update(self, now: float) -> None:
        """Call this after a look at the tree."""
        tree, before, elapsed = self._tree, self._by_thread, now - self.started
        self._by_thread = self._read()
        self._reported += sum(
            max(wait - before.get(task, 0.0), 0.0) for task, wait in self._by_thread.items()
        )
        if any(sample.state == "R" for sample in tree.samples):
            self._runnable += now - self._updated
        self._updated = now
        busy = max(tree.cpu - self._base, 0.0) / self._cores
        estimate = self._runnable - busy if self._reported > _SIGN_OF_LOAD * elapsed else 0.0
        # A target with more threads than cores waits for itself, but then it is never idle.
        self.seconds = max(min(max(self._reported / self._cores, estimate), elapsed - busy), 0.0)

    def _read(self) -> dict[str, float]:
        tasks = [
            f"{sample.pid}/task/{thread}"
            for sample in self._tree.samples
            for thread in threads(sample.pid, sample.threads)
        ]
        return {task: run_queue_time(task) for task in tasks}
