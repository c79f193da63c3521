"""Small aids for tasks."""

from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import anyio

Offload = Callable[[Callable[[], Any]], Awaitable[Any]]
"""Runs a long computation: in a thread in real time, and on the spot in virtual time."""


@contextmanager
def first_error() -> Iterator[None]:
    """Raise the first error of an exception group alone, since tasks that fail together share a cause."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


@asynccontextmanager
async def in_background(
    *tasks: Callable[[], Coroutine[Any, Any, object]],
) -> AsyncIterator[anyio.CancelScope]:
    """Run tasks until the block ends. An error in one ends the block, as does cancelling the scope."""
    with first_error():
        async with anyio.create_task_group() as group:
            for task in tasks:
                group.start_soon(task)
            yield group.cancel_scope
            group.cancel_scope.cancel()
