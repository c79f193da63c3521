"""Python objects in files: a function's large arrays, its instances, and what its build made.

Such a file holds the number of buffers, the size of each, and then their bytes, each at an aligned offset.
Workers map it, so they share one copy of an array until they write to it.
"""

import contextlib
import io
import mmap
import os
import pickle
import struct
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

LARGE_BUFFER = 1 << 16
"""Smaller ones stay inside their pickle."""

_ALIGNMENT = 64
_MADV_POPULATE_READ = 22  # Linux 5.14, which Python has no name for


def file_chunks(buffers: Sequence[memoryview]) -> Iterator[bytes | memoryview]:
    sizes = struct.pack(f"<{len(buffers) + 1}Q", len(buffers), *(each.nbytes for each in buffers))
    for chunk in (memoryview(sizes), *buffers):
        yield chunk
        yield bytes(-chunk.nbytes % _ALIGNMENT)


def keep_apart(buffers: list[memoryview]) -> Callable[[pickle.PickleBuffer], bool]:
    """A pickler's `buffer_callback` that moves the large arrays into this list."""

    def stays_inline(buffer: pickle.PickleBuffer) -> bool:
        if (view := buffer.raw()).nbytes < LARGE_BUFFER:
            return True
        buffers.append(view)
        return False

    return stays_inline


def pickled(thing: object, buffers: list[memoryview] | None = None) -> bytes:
    """By name where another worker has the same definitions, which is much the quicker way."""
    callback = None if buffers is None else keep_apart(buffers)
    try:
        return pickle.dumps(thing, 5, buffer_callback=callback)
    except (pickle.PicklingError, AttributeError):
        import cloudpickle

        if buffers:
            buffers.clear()
        return bytes(cloudpickle.dumps(thing, 5, callback))


class BufferFile:
    """Reads what `file_chunks` wrote."""

    def __init__(self, path: str) -> None:
        self._file = io.FileIO(path)
        (count,) = struct.unpack("<Q", self._file.read(8))
        end = 8 * (count + 1)
        self._spans: list[tuple[int, int]] = []
        for size in struct.unpack(f"<{count}Q", os.pread(self._file.fileno(), 8 * count, 8)):
            start = end + -end % _ALIGNMENT
            end = start + size
            self._spans.append((start, end))

    def close(self) -> None:
        self._file.close()

    def views(self, numbers: Iterable[int] | None = None) -> list[memoryview]:
        """Of a new private mapping, which shows nothing that was written to an earlier one."""
        mapping = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY)
        spans = self._spans if numbers is None else [self._spans[number] for number in numbers]
        for start, end in spans:
            warm_up(mapping, start, end)
        return [memoryview(mapping)[start:end] for start, end in spans]

    def load(self, numbers: Iterable[int] | None = None, definitions: Sequence[object] = ()) -> Any:
        """A new copy of the object whose pickle and arrays are these buffers."""
        data, *arrays = self.views(numbers)
        return _Unpickler(data, arrays, definitions).load()


def warm_up(mapping: mmap.mmap, start: int, end: int) -> None:
    """Without this, a timed run would pay for the page faults."""
    if sys.platform == "linux":
        start -= start % mmap.PAGESIZE
        with contextlib.suppress(OSError):
            mapping.madvise(_MADV_POPULATE_READ, start, end - start)


class _Unpickler(pickle.Unpickler):
    """Classes and functions that an instance shares with the target function stand in it as numbers."""

    def __init__(self, data: memoryview, arrays: list[memoryview], definitions: Sequence[object]) -> None:
        super().__init__(io.BytesIO(data), buffers=arrays)
        self._definitions = definitions

    def persistent_load(self, number: int) -> Any:
        return self._definitions[number]
