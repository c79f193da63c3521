"""Follows a function that yields its cost as it goes: records its curve, prunes it, and keeps its latest."""

import contextlib
import math
import os
import pickle
import struct
import types
from collections.abc import AsyncGenerator, Generator
from typing import Any

from .checking import finished
from .objects import pickled
from .records import Invocation
from .returns import as_number, cost_in

_SPAN = struct.Struct("<QQ")


def is_recorded(step: int) -> bool:
    """1, 2, 3, 4, 6, 8, 12, 16, ...: a million steps take 40 points."""
    return step // (step & -step) in (1, 3)


class Follower:
    """The course of one run."""

    def __init__(self, call: Invocation) -> None:
        self.is_pruned = False
        self._call = call
        self._step = 0
        self._points: list[tuple[int, float]] = []
        self._latest: Any = None
        self._file: LatestFile | None = None

    @property
    def curve(self) -> tuple[tuple[int, float], ...]:
        return tuple(self._points)

    def outcome(self, returned: Any) -> Any:
        """What counts as the function's result: what it returns, or else the last thing that it yields."""
        if not isinstance(returned, types.GeneratorType | types.AsyncGeneratorType):
            return finished(returned)
        with contextlib.ExitStack() as stack:
            if self._call.latest_file:
                self._file = stack.enter_context(contextlib.closing(LatestFile(self._call.latest_file)))
            if isinstance(returned, types.GeneratorType):
                return self._follow(returned)
            return finished(self._follow_async(returned))

    def recovered(self) -> Any:
        """The last thing yielded by the same run, in a worker that was then stopped."""
        self._latest, self._points = LatestFile.read(self._call.latest_file) or (None, [])
        return self._latest

    def _follow(self, generator: Generator[Any, None, Any]) -> Any:
        with contextlib.closing(generator):
            while not self.is_pruned:
                try:
                    item = next(generator)
                except StopIteration as end:
                    if end.value is not None:
                        self._step += 1
                        self._record(end.value)
                    break
                self._note(item)
        return self._latest

    async def _follow_async(self, generator: AsyncGenerator[Any, None]) -> Any:
        async with contextlib.aclosing(generator):
            async for item in generator:
                self._note(item)
                if self.is_pruned:
                    break
        return self._latest

    def _note(self, item: Any) -> None:
        self._step += 1
        if item is None:
            return
        value = self._record(item)
        if self._file is not None:
            self._file.write((item, self._points))
        if (threshold := self._call.thresholds.get(self._step)) is not None:
            self.is_pruned = not self._call.sign * value <= threshold  # NaN is hopeless too

    def _record(self, item: Any) -> float:
        self._latest, value = item, as_number(cost_in(item))
        if value is None or not math.isfinite(value):
            return math.nan
        if self._points and not is_recorded(self._points[-1][0]):
            self._points.pop()
        self._points.append((self._step, value))
        return value


class LatestFile:
    """Holds one object, and stays readable whenever its writer is killed.

    A new object never overwrites the present one, and a single small write then points to it.
    """

    def __init__(self, path: str) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
        self._start = self._end = _SPAN.size

    def write(self, thing: object) -> None:
        data = pickled(thing)
        start = _SPAN.size if _SPAN.size + len(data) <= self._start else self._end
        if os.pwrite(self._descriptor, data, start) == len(data):
            self._start, self._end = start, start + len(data)
            os.pwrite(self._descriptor, _SPAN.pack(self._start, self._end), 0)

    def close(self) -> None:
        os.close(self._descriptor)

    @staticmethod
    def read(path: str) -> Any:
        """None if nothing was written."""
        with open(path, "rb") as file:
            data = file.read().ljust(_SPAN.size, b"\0")
        start, end = _SPAN.unpack_from(data)
        return pickle.loads(data[start:end]) if end else None
