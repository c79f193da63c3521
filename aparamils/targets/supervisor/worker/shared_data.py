"""The file of a function's large arrays. Workers map it, so they share one copy until they write to it.

It holds the number of arrays, the size of each, and then their bytes, each at an aligned offset.
"""

import contextlib
import mmap
import struct
import sys
from collections.abc import Iterator, Sequence

_ALIGNMENT = 64
_MADV_POPULATE_READ = 22  # Linux 5.14, which Python has no name for


def file_chunks(buffers: Sequence[memoryview]) -> Iterator[bytes | memoryview]:
    sizes = struct.pack(f"<{len(buffers) + 1}Q", len(buffers), *(each.nbytes for each in buffers))
    for chunk in (memoryview(sizes), *buffers):
        yield chunk
        yield bytes(-chunk.nbytes % _ALIGNMENT)


class SharedData:
    def __init__(self, path: str) -> None:
        with open(path, "rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)

    def buffers(self) -> Iterator[memoryview]:
        (count,) = struct.unpack_from("<Q", self._map)
        end = 8 * (count + 1)
        for size in struct.unpack_from(f"<{count}Q", self._map, 8):
            start = end + -end % _ALIGNMENT
            end = start + size
            yield memoryview(self._map)[start:end]

    def warm_up(self) -> None:
        """Without this, each new worker's first run would pay for the page faults."""
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                self._map.madvise(_MADV_POPULATE_READ)
