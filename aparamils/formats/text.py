"""Reads a text file however it was saved. Every reader starts here."""

import codecs
import os
from collections.abc import Iterator
from pathlib import Path

from aparamils.errors import InputError
from aparamils.space.hints import nearest, shown

MAX_FILE_SIZE = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    path = expand(path)
    try:
        text = _decode(_read_bytes(path))
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            "this is not a text file, or it is damaged", "Save it as plain text in UTF-8.", where=str(path)
        )
    # Marks also turn up inside files that were joined with `cat`.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip(_END_OF_FILE)


def expand(path: str | os.PathLike[str]) -> Path:
    """A path with `~` resolved."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{shown(path)} is not a path", "Give the name of a file.")
    return Path(os.path.expanduser(path))


def at_home(word: str) -> str:
    return os.path.expanduser(word) if word.startswith("~") and "/" in word else word


def absolute(path: str | os.PathLike[str], base: Path = Path()) -> Path:
    """Links are kept, unless `..` follows one."""
    joined = base / expand(path)
    return Path(os.path.realpath(joined) if ".." in joined.parts else os.path.abspath(joined))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, trimmed."""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()) and line[0] != "#":
            yield number, line


def missing_remedy(path: Path) -> str:
    try:
        meant = nearest(path.name, os.listdir(path.parent))
    except (OSError, UnicodeError):
        meant = None
    return f"Did you mean {shown(str(path.parent / meant), 300)}?" if meant else "Check the path."


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = bytearray()
            size = os.fstat(file.fileno()).st_size
            while size <= MAX_FILE_SIZE and (block := file.read(2**20)):
                data += block
                size = max(size, len(data))
    except FileNotFoundError:
        raise InputError("there is no such file", missing_remedy(path), where=str(path)) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "Name a file in it.", where=str(path)) from None
    except OSError as error:
        raise InputError(
            f"cannot read it: {error.strerror}", "Check the path and its permissions.", where=str(path)
        ) from None
    if size > MAX_FILE_SIZE:
        raise InputError(
            f"the file is larger than {MAX_FILE_SIZE // 2**20} MB",
            "Check that it is the right file, or shorten it.",
            where=str(path),
        )
    return bytes(data)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte of each Latin letter.
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    """Line by line, since one comment from an old editor must not garble the paths around it."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
