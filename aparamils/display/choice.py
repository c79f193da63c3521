"""Picks the display: HTML in a notebook, a live panel on a terminal, plain lines anywhere else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from aparamils.display.notebook import in_notebook, open_notebook_display
from aparamils.display.plain import Display, PlainDisplay


@contextmanager
def open_display(quiet: bool = False) -> Iterator[Display]:
    if quiet:
        yield Display()
    elif in_notebook():
        with open_notebook_display() as notebook:
            yield notebook
    elif not _on_terminal():
        yield PlainDisplay()
    else:
        from aparamils.display.live import open_live_display

        with open_live_display() as display:
            yield display


def is_watched() -> bool:
    """Whether progress would update in place before somebody's eyes, and not fill a log."""
    return in_notebook() or _on_terminal()


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM", "dumb") != "dumb"
