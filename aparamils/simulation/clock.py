"""An event loop whose clock jumps to the next timer instead of waiting for it."""

import asyncio
import selectors
import time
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
    def __init__(self, own_time: bool) -> None:
        self.own_time = own_time
        self.jumping = _JumpingSelector()
        self.jumping.now = -time.thread_time() if own_time else 0.0
        super().__init__(self.jumping)
        self._clock_resolution = 1e-6  # a finer one would be lost in rounding after some virtual weeks

    def time(self) -> float:
        return self.jumping.now + time.thread_time() if self.own_time else self.jumping.now


def run_in_virtual_time(main: Callable[[], Awaitable[T]], *, own_time: bool = False) -> T:
    """`main` must not wait for threads, files or processes.

    With `own_time`, the clock also counts the real CPU time of the loop, and results no longer repeat.
    """
    return anyio.run(main, backend_options={"loop_factory": lambda: _VirtualLoop(own_time)})


def spend(seconds: float) -> None:
    """Move the clock on while no task runs, as work that blocks the loop does."""
    _loop().jumping.now += seconds


async def as_in_a_thread(work: Callable[[], T]) -> T:
    """Do work at once. Where the loop's own time counts, other tasks go on for as long as it took."""
    loop = _loop()
    start = loop.time()
    result = work()
    if loop.own_time:
        seconds = loop.time() - start
        spend(-seconds)
        await anyio.sleep(seconds)
    return result


def _loop() -> _VirtualLoop:
    loop = asyncio.get_running_loop()
    assert isinstance(loop, _VirtualLoop)
    return loop
