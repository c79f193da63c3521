"""Progress as plain lines, for logs and pipes."""

import math
import time

from aparamils.display.stderr import tell
from aparamils.session.events import Incumbent, Observer, Progress
from aparamils.wording import count, duration, metric_value, number, shown_metrics

_LONGEST_SILENCE = 60.0
_SHORTEST_GAP = 1.0


def standing_notes(progress: Progress) -> list[str]:
    """The incumbent's metrics, and how the search stands with its constraints and its front."""
    names = shown_metrics(progress.metrics, "memory")
    notes = [] if progress.feasible else ["nothing feasible yet"]
    notes += [f"{name} {metric_value(name, progress.metrics[name])}" for name in names]
    return [*notes, f"{count(progress.front, 'point')} on the front"] if progress.front else notes


class Display(Observer):
    """Shows only warnings."""

    def warning(self, text: str) -> None:
        tell(f"warning: {text}")

    def advance(self, task: str, done: float) -> None:
        """The share done of a task other than the search."""


class PlainDisplay(Display):
    """A line for each tenth of the work and each new incumbent, but no more than a log can bear."""

    def __init__(self) -> None:
        self._task = ""
        self._tenths = 0
        self._shown_at = -math.inf
        self._news = False

    def note(self, text: str) -> None:
        tell(text)

    def new_incumbent(self, incumbent: Incumbent) -> None:
        self._news = True

    def progress(self, progress: Progress) -> None:
        if progress.phase != "search":
            self.advance(progress.phase, progress.done)
        elif self._due("search", progress.done):
            line = (
                f"search {progress.done:4.0%}  {duration(progress.wall)}, {count(progress.executed, 'run')}"
            )
            if best := progress.incumbent:
                line += f", {'new ' if self._news else ''}incumbent {number(best.cost)}"
                line += f" on {count(best.runs, 'run')}"
            self._news = False
            tell(", ".join([line, *standing_notes(progress)]))

    def advance(self, task: str, done: float) -> None:
        self._news = False
        if self._due(task, done):
            tell(f"{task} {done:4.0%}")

    def _due(self, task: str, done: float) -> bool:
        now, tenths = time.monotonic(), int(done * 10)
        gap = _SHORTEST_GAP if self._news or tenths > self._tenths else _LONGEST_SILENCE
        if task == self._task and now - self._shown_at < gap:
            return False
        self._task, self._tenths, self._shown_at = task, tenths, now
        return True
