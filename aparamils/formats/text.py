"""Reads a text file however it was saved. Every reader starts here."""

import codecs
import gzip
import os
import zlib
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
_BLOCK = 2**16
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def read_text(path: str | os.PathLike[str], limit: int = MAX_FILE_SIZE) -> str:
    """The file's text, unpacked if it is gzipped, with plain line ends and no byte-order mark."""
    path = expand(path)
    try:
        text = _decode(_read_bytes(path, limit))
    except UnicodeError:
        text = "\0"
    if "\0" in text and path.suffix.lower() in _WORKBOOKS:
        raise InputError("this is a workbook, not a text file", "Save its sheet as CSV.", where=str(path))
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


def each_line(text: str) -> Iterator[str]:
    """Like `text.split("\\n")`, but it holds few lines at a time, and splits no more than is asked for."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, trimmed."""
    for number, line in enumerate(each_line(text), 1):
        if (line := line.strip()) and line[0] != "#":
            yield number, line


def missing_remedy(path: Path) -> str:
    try:
        meant = nearest(path.name, os.listdir(path.parent))
    except (OSError, UnicodeError):
        meant = None
    return f"Did you mean {shown(str(path.parent / meant), 300)}?" if meant else "Check the path."


def _read_bytes(path: Path, limit: int) -> bytearray:
    try:
        with path.open("rb") as file:
            data = bytearray()
            size = os.fstat(file.fileno()).st_size
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while size <= limit and (block := source.read(2**20)):
                data += block
                size = max(size, len(data))
    except FileNotFoundError:
        raise InputError("there is no such file", missing_remedy(path), where=str(path)) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "Name a file in it.", where=str(path)) from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the archive is damaged", "Pack the file again.", where=str(path)) from None
    except OSError as error:
        raise InputError(
            f"cannot read it: {error.strerror}", "Check the path and its permissions.", where=str(path)
        ) from None
    if size > limit:
        raise InputError(
            f"the file is larger than {limit // 2**20:,} MB",
            "Check that it is the right file, or shorten it.",
            where=str(path),
        )
    return data


def _decode(data: bytearray) -> str:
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


def _decode_line(line: bytearray) -> str:
    """Line by line, since one comment from an old editor must not garble the paths around it."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
