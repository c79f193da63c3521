"""Progress in a notebook: one output of the cell, which is replaced as the search goes on."""

import io
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from aparamils.display.plain import Display, standing_notes
from aparamils.display.result import box, element, table
from aparamils.display.stderr import tell
from aparamils.session.events import Progress
from aparamils.wording import count, distinct_numbers, duration, number

_FRAME = 0.5


def in_notebook() -> bool:
    """IPython in a terminal has no kernel."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class NotebookDisplay(Display):
    """It needs no widgets, so it works wherever a notebook can show HTML."""

    def __init__(self) -> None:
        self._shown_at = -math.inf
        self._handle = import_module("IPython.display").display(_bundle("", ""), raw=True, display_id=True)

    def note(self, text: str) -> None:
        tell(text)

    def progress(self, progress: Progress) -> None:
        rows = [("spent", f"{duration(round(progress.wall))}, {count(progress.executed, 'run')}")]
        if best := progress.incumbent:
            text = f"{number(best.cost)} on {count(best.runs, 'run')}"
            rows.append(("incumbent", ", ".join([text, *standing_notes(progress)])))
        if progress.compared_runs:
            default, tuned = distinct_numbers(progress.default_cost, progress.incumbent_cost)
            rows.append(("default", f"{default} against {tuned} on {count(progress.compared_runs, 'run')}"))
        self._show(progress.phase, progress.done, rows)

    def advance(self, task: str, done: float) -> None:
        self._show(task, done, [])

    def clear(self) -> None:
        self._handle.update(_bundle("", ""), raw=True)

    def _show(self, task: str, done: float, rows: list[tuple[str, str]]) -> None:
        if (now := time.monotonic()) - self._shown_at >= _FRAME:
            self._shown_at, text = now, f"{task} {done:.0%}"
            bar = f'<progress value="{done:.3f}" style="width:20em;vertical-align:middle"></progress> '
            self._handle.update(_bundle(text, box(bar + element("b", text) + table(rows), "open")), raw=True)


@contextmanager
def open_notebook_display() -> Iterator[NotebookDisplay]:
    display = NotebookDisplay()
    try:
        yield display
    finally:
        display.clear()


def png(figure: Any) -> bytes:
    """Of a matplotlib figure."""
    file = io.BytesIO()
    figure.savefig(file, format="png", bbox_inches="tight")
    return file.getvalue()


def _bundle(text: str, markup: str) -> dict[str, str]:
    return {"text/plain": text, "text/html": markup}
