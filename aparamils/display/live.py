"""The live panel. It is a few lines of text, drawn twice a second, since the cores belong to the targets."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from aparamils.display.plain import Display, standing_notes
from aparamils.session.events import BusyWorker, Incumbent, Progress
from aparamils.wording import count, distinct_numbers, duration, number, printable

_FRAME = 0.5
_LABEL = 11
_WIDEST_BAR = 40
_MOST_LISTED_WORKERS = 8


class LiveDisplay(Display):
    def __init__(self, live: Live) -> None:
        self._live = live
        self._drawn_at = -math.inf
        self._costs: list[tuple[float, float]] = []

    def note(self, text: str) -> None:
        self._print(Text(printable(text)))

    def warning(self, text: str) -> None:
        self._print(Text.assemble(("warning: ", "yellow"), printable(text)))

    def new_incumbent(self, incumbent: Incumbent) -> None:
        if incumbent.cost is not None:
            self._costs.append((incumbent.wall, incumbent.cost))

    def progress(self, progress: Progress) -> None:
        if self._due():
            if progress.phase == "search" and progress.incumbent and progress.incumbent.cost is not None:
                self._costs.append((progress.wall, progress.incumbent.cost))
                if len(self._costs) > 1000:
                    self._costs = self._costs[::2]
            self._draw(panel(progress, self._costs, self._live.console))

    def advance(self, task: str, done: float) -> None:
        if self._due():
            self._draw([_bar(task, done, self._live.console)])

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self._drawn_at < _FRAME:
            return False
        self._drawn_at = now
        return True

    def _draw(self, lines: list[Text]) -> None:
        for line in lines:
            line.truncate(self._live.console.width, overflow="crop")
        with suppress(OSError):  # the terminal has gone
            self._live.update(Text("\n", no_wrap=True).join(lines), refresh=True)

    def _print(self, text: Text) -> None:
        with suppress(OSError):
            self._live.console.print(text, soft_wrap=True)


@contextmanager
def open_live_display() -> Iterator[LiveDisplay]:
    console = Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto")
    live = Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    live.start()
    console.show_cursor()  # or Ctrl-Z and SIGKILL would leave it hidden
    try:
        yield LiveDisplay(live)
    finally:
        with suppress(OSError):
            live.stop()


def panel(progress: Progress, costs: Sequence[tuple[float, float]], console: Console) -> list[Text]:
    spent = f"{duration(round(progress.wall))}, {count(progress.executed, 'run')}, {progress.cached:,} cached"
    lines = [_bar(progress.phase, progress.done, console), _row("spent", spent)]
    if best := progress.incumbent:
        lines.append(_row("incumbent", (number(best.cost), "bold"), f" on {count(best.runs, 'run')}"))
    else:
        lines.append(_row("incumbent", "none yet"))
    if notes := standing_notes(progress):
        lines.append(_row("metrics", (", ".join(notes), "" if progress.feasible else "yellow")))
    if progress.compared_runs:
        default, tuned = distinct_numbers(progress.default_cost, progress.incumbent_cost)
        shared = count(progress.compared_runs, "shared run")
        lines.append(_row("default", (default, "bold"), f" against {tuned} on {shared}"))
    if costs:
        levels = "_.-=*#" if console.options.ascii_only else "▁▂▃▄▅▆▇█"
        lines.append(_row("trajectory", (_sparkline(costs, _bar_width(console), levels), "green")))
    return lines + _workers(progress, min(_MOST_LISTED_WORKERS, console.height - len(lines) - 1))


def _row(label: str, *parts: str | tuple[str, str]) -> Text:
    return Text.assemble((label.ljust(_LABEL), "dim"), *parts)


def _bar_width(console: Console) -> int:
    return max(1, min(_WIDEST_BAR, console.width - _LABEL - 5))


def _bar(task: str, done: float, console: Console) -> Text:
    width = _bar_width(console)
    filled = round(done * width)
    full, empty = "#-" if console.options.ascii_only else "█░"
    return _row(task, (full * filled, "cyan"), (empty * (width - filled), "dim"), f" {done:4.0%}")


def _sparkline(costs: Sequence[tuple[float, float]], width: int, levels: str) -> str:
    start, end = costs[0][0], costs[-1][0]
    samples, index = [], 0
    for column in range(width):
        while index + 1 < len(costs) and costs[index + 1][0] <= start + (end - start) * (column + 1) / width:
            index += 1
        samples.append(costs[index][1])
    if min(samples) > 0:
        samples = [math.log(sample) for sample in samples]
    low, span = min(samples), max(samples) - min(samples) or 1.0
    return "".join(levels[round((sample - low) / span * (len(levels) - 1))] for sample in samples)


def _workers(progress: Progress, room: int) -> list[Text]:
    if progress.workers > room:
        busy = len(progress.busy)
        marks = "#" * busy + "." * (progress.workers - busy)
        return [_row("workers", f"{busy} of {progress.workers} busy ", (marks, "cyan"))]
    states = [_state(worker) for worker in progress.busy]
    states += ["idle"] * (progress.workers - len(states))
    return [_row(f"worker {index}", state) for index, state in enumerate(states, 1)]


def _state(worker: BusyWorker) -> str:
    limit = f", cap {duration(worker.captime)}" if math.isfinite(worker.captime) else ""
    name = " ".join(printable(os.path.basename(worker.instance)).split())
    return f"{worker.seconds:.1f} s{limit}".ljust(20) + f" {name}"
