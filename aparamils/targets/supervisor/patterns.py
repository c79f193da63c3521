"""Finds the last match of each pattern in a stream of any length, in bounded memory."""

import importlib
import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .answer_text import without_lines

WINDOW = 1 << 17
_OVERLAP = 1 << 13  # the longest match that is sure to be found across the edge of a window
_TAIL_BYTES = 2000
_TAIL_LINES = 10
_HEAD_BYTES = 600
_HEAD_LINES = 3
_MARGIN = 12
_TERMINAL_CODE = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\([A-Z0-9]|\][^\x07\x1b\n]*(?:\x07|\x1b\\))")


class Match(NamedTuple):
    text: str
    """The first group that took part in the match, or else all of the match."""
    margins: tuple[str, str]
    """The characters before and after that text."""


class Pattern:
    def __init__(self, source: str, ignore: tuple[str, ...] = ()) -> None:
        """Lines that match a pattern of `ignore` are passed over."""
        self._ignore = ignore
        self.regex = re.compile(source, re.MULTILINE)
        self.literal = required_literal(self.regex)

    def last_match(self, data: bytes) -> Match | None:
        # Single bytes are found far more quickly than the literal, and a flood often lacks one of them.
        if not all(byte in data for byte in self.literal) or self.literal not in data:
            return None
        if self._ignore:
            data = without_lines(data, self._ignore)
        # Where most lines match, the end of the data settles it.
        start = data.rfind(b"\n", 0, max(len(data) - _OVERLAP, 0)) + 1
        for part in (data[start:], data) if start else (data,):
            for last in deque(self.regex.finditer(text := _decode(part)), maxlen=1):
                group = next((n for n, found in enumerate(last.groups(), 1) if found is not None), 0)
                begin, end = last.span(group)
                margins = text[max(begin - _MARGIN, 0) : begin], text[end : end + _MARGIN]
                return Match(last[group][:_OVERLAP], margins)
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


def readable(data: bytes) -> str:
    """Output as text, without colours."""
    return _decode(_without_codes(data))


def _without_codes(data: bytes) -> bytes:
    if b"\x1b" in data:
        data = _TERMINAL_CODE.sub(b"", data)
    # A progress display that goes back with backspaces starts a new line, like one that uses a return.
    return re.sub(rb"\x08+", b"\n", data) if b"\x08" in data else data


def _decode(data: bytes) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")


class Stream:
    """One stream's size, end and matches."""

    def __init__(self, patterns: Sequence[Pattern | None]) -> None:
        self._patterns = patterns
        self._chunks: list[bytes] = []
        self._head = b""
        self._held = 0
        self.size = 0
        self.matches: list[Match | None] = [None] * len(patterns)

    def feed(self, data: bytes) -> None:
        if self.size < _HEAD_BYTES:
            self._head += data[: _HEAD_BYTES - self.size]
        self._chunks.append(data)
        self._held += len(data)
        self.size += len(data)
        if self._held >= WINDOW:
            self._slide(b"".join(self._chunks))

    def finish(self, interrupted: bool) -> str:
        """Complete the matches, and give the last lines."""
        if not self._chunks:
            return ""
        data = b"".join(self._chunks)
        # A killed program may have written half a number.
        self._scan(data[: _end_of_lines(data)] if interrupted else data)
        return "\n".join(readable(data[-_TAIL_BYTES:]).rstrip().split("\n")[-_TAIL_LINES:])

    def with_first_lines(self, tail: str) -> str:
        """A program's complaint often comes first, and a long usage text after it."""
        if not tail:
            return ""
        first = readable(self._head).strip().split("\n")[:_HEAD_LINES]
        missing = [line for line in first if line not in tail]
        return "\n".join([*missing, "...", tail]) if missing else tail

    def _slide(self, data: bytes) -> None:
        end = _end_of_lines(data)
        if len(data) - end > _OVERLAP:
            end = len(data)
        self._scan(data[:end])
        start = data.find(b"\n", end - 2 * _OVERLAP, end - _OVERLAP) + 1
        # The filler keeps ^ from matching in the middle of a very long line.
        kept = data[start:] if start else b"\0" + data[end - _OVERLAP :]
        self._chunks, self._held = [kept], len(kept)

    def _scan(self, data: bytes) -> None:
        if not any(self._patterns):
            return
        plain = _without_codes(data)
        for index, pattern in enumerate(self._patterns):
            if pattern is not None:
                match = pattern.last_match(plain)
                if match is None and plain is not data:  # the pattern may spell the colour codes out
                    match = pattern.last_match(data)
                self.matches[index] = match or self.matches[index]


def _end_of_lines(data: bytes) -> int:
    end = data.rfind(b"\n") + 1
    return max(end, data.rfind(b"\r", end) + 1)
