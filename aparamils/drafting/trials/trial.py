"""The record of one trial run."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

_KEPT = 1 << 17
"""Bytes at each end of an output."""
COMPLAINT = re.compile(
    r"\b(error|invalid|illegal|unrecogni[sz]ed|unknown (option|param|arg|flag|value)|not (a )?valid|usage:"
    r"|no such|cannot|can't|unable|must be|out of range|not allowed|not supported|expected|traceback)",
    re.I,
)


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
    exit_code: int | None
    """None if it was stopped at a limit."""
    cpu: float
    wall: float
    threads: int = 0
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

    @property
    def text(self) -> str:
        """Standard output comes last, since a pattern's match there counts first."""
        return f"{self.stderr.text}\n{self.stdout.text}"

    @property
    def denied(self) -> bool:
        """Whether it seems to have tried a write outside its folder."""
        return "permission denied" in self.text.lower()

    def product(self, name: str) -> Content:
        """The file of this name, or with no name the standard output."""
        return self.files.get(name, Content()) if name else self.stdout

    def ending(self, lines: int = 5) -> str:
        """Its last lines, indented for a message."""
        last = f"{self.stdout.text}\n{self.stderr.text}".splitlines()
        return "".join(f"\n    {line[:200]}" for line in [line for line in last if line.strip()][-lines:])
