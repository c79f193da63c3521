"""Small aids for tasks."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any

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
