"""Reads any amount of output in bounded memory, keeping its end and the last match of each pattern."""

import contextlib
import fcntl
import importlib
import os
import re
from collections import deque
from collections.abc import Sequence

PIPE_SIZE = 1 << 20
_READ_SIZE = 1 << 16
WINDOW = 1 << 18
_OVERLAP = 1 << 13  # the longest match that is sure to be found across the edge of a window
_TAIL_BYTES = 2000
_TAIL_LINES = 10


class Pattern:
    def __init__(self, source: str) -> None:
        self.regex = re.compile(source, re.MULTILINE)
        self.literal = required_literal(self.regex)

    def last_match(self, data: bytes) -> str | None:
        """The first group that took part in the last match, or else all of that match."""
        # Single bytes are found far more quickly still, and a flood often lacks one of them.
        if not all(byte in data for byte in self.literal) or self.literal not in data:
            return None
        # Where most lines match, the end of the data settles it.
        start = data.rfind(b"\n", 0, max(len(data) - _OVERLAP, 0)) + 1
        for part in (data[start:], data) if start else (data,):
            for last in deque(self.regex.finditer(_decode(part)), maxlen=1):
                return next((group for group in last.groups() if group is not None), last[0])
        return None


def required_literal(regex: re.Pattern[str]) -> bytes:
    """Bytes that every match contains. Looking for them is many times quicker than decoding and matching."""
    if regex.flags & re.IGNORECASE:
        return b""
    try:
        parser = importlib.import_module("re._parser")
        items = list(parser.parse(regex.pattern))
        plain = [code if kind is parser.LITERAL and 32 <= code < 127 else 0 for kind, code in items]
    except (ImportError, AttributeError):  # the parser is private, and this is only a short cut
        return b""
    return max(bytes(plain).split(b"\0"), key=len)


def _decode(data: bytes) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")


class Stream:
    """One stream's end and matches."""

    def __init__(self, patterns: Sequence[Pattern | None]) -> None:
        self._patterns = patterns
        self._chunks: list[bytes] = []
        self._size = 0
        self.matches: list[str | None] = [None] * len(patterns)

    def feed(self, data: bytes) -> None:
        self._chunks.append(data)
        self._size += len(data)
        if self._size >= WINDOW:
            self._slide(b"".join(self._chunks))

    def finish(self, interrupted: bool) -> str:
        """Complete the matches, and give the last lines."""
        if not self._chunks:
            return ""
        data = b"".join(self._chunks)
        # A killed program may have written half a number.
        self._scan(data[: _end_of_lines(data)] if interrupted else data)
        return "\n".join(_decode(data[-_TAIL_BYTES:]).rstrip().split("\n")[-_TAIL_LINES:])

    def _slide(self, data: bytes) -> None:
        end = _end_of_lines(data)
        if len(data) - end > _OVERLAP:
            end = len(data)
        self._scan(data[:end])
        start = data.find(b"\n", end - 2 * _OVERLAP, end - _OVERLAP) + 1
        # The filler keeps ^ from matching in the middle of a very long line.
        kept = data[start:] if start else b"\0" + data[end - _OVERLAP :]
        self._chunks, self._size = [kept], len(kept)

    def _scan(self, data: bytes) -> None:
        for index, pattern in enumerate(self._patterns):
            if pattern is not None and (match := pattern.last_match(data)) is not None:
                self.matches[index] = match[:_OVERLAP]


def _end_of_lines(data: bytes) -> int:
    end = data.rfind(b"\n") + 1
    return max(end, data.rfind(b"\r", end) + 1)


class Output:
    """The pipes for standard output and standard error.

    The writing ends stay open here, so that nothing wakes the supervisor but data.
    """

    def __init__(self, patterns: Sequence[Pattern | None]) -> None:
        self._patterns = patterns
        self.readers, self.writers = zip(os.pipe(), os.pipe(), strict=True)
        self._streams = {reader: Stream(patterns) for reader in self.readers}
        self._reads = 0
        for reader in self.readers:
            os.set_blocking(reader, False)

    def read(self, reader: int) -> int:
        """Take what a pipe holds, and say how much that was."""
        total = 0
        with contextlib.suppress(BlockingIOError):
            while total < PIPE_SIZE:
                data = os.read(reader, _READ_SIZE)
                self._streams[reader].feed(data)
                total += len(data)
                if len(data) < _READ_SIZE:
                    break
        self._reads += bool(total)
        if total and self._reads == 3:
            self._widen()
        return total

    def collect(self, interrupted: bool) -> tuple[tuple[str | None, ...], str]:
        """The matches and last lines since the previous call. A match in standard output comes first."""
        for reader in self.readers:
            self.read(reader)
        out, err = self._streams.values()
        tail = f"{out.finish(interrupted)}\n{err.finish(interrupted)}".strip("\n")
        self._streams = {reader: Stream(self._patterns) for reader in self.readers}
        return tuple(b if a is None else a for a, b in zip(out.matches, err.matches, strict=True)), tail

    def close(self) -> None:
        for descriptor in self.readers + self.writers:
            os.close(descriptor)

    def _widen(self) -> None:
        """Give a talkative target room to write while the supervisor sleeps or scans."""
        for reader in self.readers:
            with contextlib.suppress(OSError, AttributeError):
                fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, PIPE_SIZE)
