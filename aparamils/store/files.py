"""Writing files so that a failure or a kill leaves the old content."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aparamils.errors import StoreError

FREE_SPACE = "What was stored is intact. Free some space; the same command then resumes."
MAKE_WRITABLE = "Make it writable, or choose another place with --out or --cache."


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain an error of the operating system that concerns `path`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StoreError("the disk is full", FREE_SPACE, where=str(path)) from error
        if error.errno in (errno.EEXIST, errno.ENOTDIR):
            raise StoreError(
                "a file stands where a folder is needed", "Name a folder.", where=str(path)
            ) from error
        raise StoreError(f"cannot write here: {error.strerror}", MAKE_WRITABLE, where=str(path)) from error


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with writing(path):
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
