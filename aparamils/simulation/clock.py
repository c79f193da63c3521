"""An event loop whose clock jumps to the next timer instead of waiting for it."""

import asyncio
import selectors
from collections.abc import Awaitable, Callable
from typing import TypeVar

import anyio

T = TypeVar("T")


class _JumpingSelector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("deadlock: every task waits, and no timer is set")
        self.now += timeout
        return []


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)
        self._clock_resolution = 1e-6  # a finer one would be lost in rounding after some virtual weeks

    def time(self) -> float:
        return self._jumping.now


def run_in_virtual_time(main: Callable[[], Awaitable[T]]) -> T:
    """`main` must not wait for threads, files or processes."""
    return anyio.run(main, backend_options={"loop_factory": _VirtualLoop})
