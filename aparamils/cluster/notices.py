"""Tells the user about workers, with one warning for all that share a fate."""

from collections.abc import Callable

_NAMED = 8


class Notices:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._workers: dict[str, list[str]] = {}
        self._is_waiting = False

    def add(self, worker: str, fate: str) -> None:
        self._workers.setdefault(fate, []).append(worker)

    def flush(self, waiting_at: str | None = None) -> None:
        """`waiting_at` is the scheduler's address while it has no usable worker."""
        workers, self._workers = self._workers, {}
        for fate, names in workers.items():
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            listed = ", ".join(sorted(names)[:_NAMED]) + more
            self._warn(f"workers {listed} were each {fate}" if names[1:] else f"worker {listed} was {fate}")
        if waiting_at and not self._is_waiting:
            self._warn(f"waiting for a worker at {waiting_at}; no budget is spent meanwhile")
        self._is_waiting = bool(waiting_at)
