"""The pipes that carry a run's output, and what is kept of it."""

import contextlib
import fcntl
import os
from collections.abc import Sequence

from .answer_text import Digest
from .patterns import Pattern, Stream, readable

PIPE_SIZE = 1 << 20
_USUAL_PIPE_SIZE = 16 * os.sysconf("SC_PAGE_SIZE")
_READ_SIZE = 1 << 16
_TAIL = 2000
_LARGEST_COPY = 4 << 30


class Capture(Digest):
    """The digest and both ends of standard output and, if there is a path, a copy in that file."""

    def __init__(self, path: str = "") -> None:
        super().__init__()
        self.tail = b""
        self.fault = ""
        """Why the copy is incomplete."""
        self._copy = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600) if path else None

    def feed(self, data: bytes) -> None:
        super().feed(data)
        self.tail = (self.tail + data[-_TAIL:])[-_TAIL:]
        if self.size > _LARGEST_COPY:
            self.fault = f"it is over {_LARGEST_COPY >> 30} GiB"
        try:
            while data and self._copy is not None and not self.fault:
                data = data[os.write(self._copy, data) :]
        except OSError as error:
            self.fault = str(error.strerror)

    def close(self) -> None:
        if self._copy is not None:
            os.close(self._copy)
            self._copy = None


class Output:
    """The pipes for standard output and standard error.

    The writing ends stay open here, so that nothing wakes the supervisor but data.
    """

    def __init__(self, patterns: Sequence[Pattern | None], pipe_size: int = _USUAL_PIPE_SIZE) -> None:
        self._patterns = patterns
        self._pipe_size = pipe_size
        self.readers, self.writers = zip(os.pipe(), os.pipe(), strict=True)
        self.capture: Capture | None = None
        self.size = 0
        """The bytes of standard output that the last `collect` covered."""
        self.margins: tuple[tuple[str, str], ...] = ()
        """Those of the matches that it gave."""
        self._streams = {reader: Stream(patterns) for reader in self.readers}
        self._errors = ""
        self._reads = dict.fromkeys(self.readers, 0)
        for reader in self.readers:
            os.set_blocking(reader, False)
            if pipe_size < _USUAL_PIPE_SIZE:
                self._resize(reader)

    def expect(self, inspect: bool, copy: str = "") -> None:
        """Say before a run whether its standard output is to be captured, and to which file."""
        self.capture = Capture(copy) if inspect or copy else None

    def inspection(self) -> tuple[int, str, str, str, str] | None:
        """The size, digest, head and tail of the captured output, and the end of standard error."""
        if (capture := self.capture) is None:
            return None
        return capture.size, capture.hex(), readable(capture.head), readable(capture.tail), self._errors

    def read(self, reader: int) -> int:
        """Take what a pipe holds, and say how much that was."""
        total = 0
        try:
            while total < PIPE_SIZE:
                data = os.read(reader, _READ_SIZE)
                self._streams[reader].feed(data)
                if self.capture is not None and reader == self.readers[0]:
                    self.capture.feed(data)
                total += len(data)
                if len(data) < _READ_SIZE:
                    break
        except BlockingIOError:
            pass
        if total:
            self._reads[reader] += 1
            if self._reads[reader] == 3:  # a talkative target needs room while the supervisor scans
                self._resize(reader)
        return total

    def collect(self, interrupted: bool) -> tuple[tuple[str | None, ...], str]:
        """The matches and last lines since the previous call. A match in standard output comes first."""
        for reader in self.readers:
            self.read(reader)
        out, err = self._streams.values()
        self._errors = err.with_first_lines(err.finish(interrupted))
        tail = f"{out.finish(interrupted)}\n{self._errors}".strip("\n")
        self._streams = {reader: Stream(self._patterns) for reader in self.readers}
        matches = [first or second for first, second in zip(out.matches, err.matches, strict=True)]
        self.size = out.size
        self.margins = tuple(match.margins if match else ("", "") for match in matches)
        return tuple(match.text if match else None for match in matches), tail

    def close(self) -> None:
        for descriptor in self.readers + self.writers:
            os.close(descriptor)
        if self.capture is not None:
            self.capture.close()

    def _resize(self, reader: int) -> None:
        with contextlib.suppress(OSError, AttributeError):
            fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, self._pipe_size)
