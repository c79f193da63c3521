"""The record of one trial run."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from aparamils.validation.lines import plain_lines

_LAST_LINES = 400
_KEPT = 1 << 17
"""Bytes at each end of an output."""


@dataclass(frozen=True)
class Content:
    """A stream or file, of which the two ends are kept."""

    size: int = 0
    digest: str = ""
    start: bytes = b""
    text: str = ""
    """Empty if it is binary."""
    executable: bool = False

    @property
    def binary(self) -> bool:
        return self.size > 0 and not self.text

    @staticmethod
    def read(path: str, kept: int = _KEPT) -> "Content":
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "blake2b").hexdigest()
            size = file.tell()
            file.seek(0)
            data = file.read(kept if size > 2 * kept else size)
            if size > 2 * kept:
                file.seek(-kept, os.SEEK_END)
                data += b"\n" + file.read().partition(b"\n")[2]
        text = data.decode(errors="replace")
        binary = "\0" in text or text.count("\ufffd") > len(text) // 20
        text = "" if binary else text.replace("\r\n", "\n").replace("\r", "\n")
        return Content(size, digest, data[:8], text, os.access(path, os.X_OK))


@dataclass(frozen=True)
class Trial:
    """All that one run did."""

    exit_code: int | None
    """None if it was stopped at a limit."""
    cpu: float
    wall: float
    stdout: Content = field(default_factory=Content)
    stderr: Content = field(default_factory=Content)
    files: Mapping[str, Content] = field(default_factory=dict)
    """What it wrote in `{scratch}`, by name."""
    touched: Mapping[str, str] = field(default_factory=dict)
    """By the path that the user's file has or would have: "changes", "deletes" or "writes"."""
    verified: bool = True
    """False if the call's check rejected the product."""
    instance: str = ""
    passed: tuple[str, ...] = ()
    """The words of its parameters, which programs tend to echo."""
    options: tuple[str, ...] = ()
    """Their names."""

    @cached_property
    def text(self) -> str:
        """Standard output comes last, since a pattern's match there counts first."""
        return f"{self.stderr.text}\n{self.stdout.text}"

    @cached_property
    def lines(self) -> list[str]:
        """The last ones, in their plain form."""
        return plain_lines(
            "\n".join(line[:500] for line in self.text.splitlines()[-_LAST_LINES:]), self.instance
        )

    @property
    def denied(self) -> bool:
        """Whether it seems to have tried a write outside its folder."""
        return "permission denied" in self.text.lower()

    def product(self, name: str) -> Content:
        """The file of this name; with a `*`, all such files as one; or with no name the standard output."""
        if "*" not in name:
            return self.files.get(name, Content()) if name else self.stdout
        parts = {each: content for each, content in self.files.items() if fnmatchcase(each, name)}
        digest = " ".join(f"{each}:{content.digest}" for each, content in parts.items())
        text = "" if any(each.binary for each in parts.values()) else digest
        return Content(sum(each.size for each in parts.values()), digest, text=text)

    def ending(self, lines: int = 5) -> str:
        """Its last lines, indented for a message."""
        last = f"{self.stdout.text}\n{self.stderr.text}".splitlines()
        return "".join(f"\n    {line[:200]}" for line in [line for line in last if line.strip()][-lines:])
