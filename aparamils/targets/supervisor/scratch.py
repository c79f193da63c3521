"""The temporary folder of one run."""

import contextlib
import os
import stat

WORK_FOLDER = "scratch"
OPTIONS_FILE = "options.txt"
OUTPUT_FILE = "output.txt"


def make_scratch(folder: str, options: str | None) -> None:
    os.mkdir(folder, 0o700)
    os.mkdir(os.path.join(folder, WORK_FOLDER))
    if options is not None:
        with open(os.path.join(folder, OPTIONS_FILE), "wb") as file:
            file.write(options.encode(errors="surrogateescape"))


def remove_scratch(folder: str) -> None:
    """Also removes what the target made read-only, and never follows a link."""
    pending, found = [folder], []
    for path in pending:
        with contextlib.suppress(OSError):
            if stat.S_ISDIR(os.lstat(path).st_mode):
                found.append(path)
                os.chmod(path, 0o700)
                pending += [os.path.join(path, name) for name in os.listdir(path)]
            else:
                os.unlink(path)
    for path in reversed(found):
        with contextlib.suppress(OSError):
            os.rmdir(path)
