"""Results on standard output, with control characters shown and not obeyed."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from aparamils.wording import printable, shell_line


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def say_prose(text: str, indent: str = "") -> None:
    """Wrapped for a terminal; a pipe gets one line, which is easier to search."""
    if not sys.stdout.isatty():
        say(indent + text)
        return
    width = max(20, min(100, shutil.get_terminal_size().columns))
    hanging = " " * len(indent)
    say(textwrap.fill(text, width, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False))


def say_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def say_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def short_path(path: Path) -> str:
    """As a shell word; relative if it lies below the current folder."""
    with suppress(ValueError):
        path = Path(os.path.abspath(path)).relative_to(Path.cwd())
    return shell_line([str(path)])
