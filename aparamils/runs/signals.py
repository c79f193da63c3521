"""Turns SIGINT, SIGTERM and SIGHUP into an orderly stop."""

import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar

import anyio

from aparamils.runs.budget import Stop
from aparamils.runs.tasks import first_error

T = TypeVar("T")


def run_interruptibly(work: Callable[[Stop], Awaitable[T]]) -> T:
    """Run `work` in a new event loop. A signal requests the stop, and `work` still gives its result."""
    watched = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        watched.append(signal.SIGHUP)

    async def watch(signals: AsyncIterator[signal.Signals], stop: Stop) -> None:
        async for _ in signals:
            stop.request("interrupted")

    async def supervise() -> T:
        stop = Stop()
        with anyio.open_signal_receiver(*watched) as signals, first_error():
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(watch, signals, stop)
                result = await work(stop)
                tasks.cancel_scope.cancel()
        return result

    return anyio.run(supervise)


def run_cancellably(work: Callable[[], Awaitable[T]]) -> T:
    """For work with no partial result: a signal cancels it, and KeyboardInterrupt follows its clean-up."""

    async def race(stop: Stop) -> list[T]:
        results = []
        async with stop.cancelling():
            results.append(await work())
        return results

    for result in run_interruptibly(race):
        return result
    raise KeyboardInterrupt
