"""Picks the display: a live panel on a terminal, plain lines anywhere else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from aparamils.display.plain import Display, PlainDisplay


@contextmanager
def open_display(quiet: bool = False) -> Iterator[Display]:
    if quiet:
        yield Display()
    elif sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM", "dumb") == "dumb":
        yield PlainDisplay()
    else:
        from aparamils.display.live import open_live_display

        with open_live_display() as display:
            yield display
