import io
import sys
from dataclasses import replace

import pytest
from rich.console import Console
from rich.live import Live

from aparamils.display.choice import open_display
from aparamils.display.live import LiveDisplay
from aparamils.session.events import BusyWorker, Incumbent, Progress

BEST = Incumbent(1.0, 2.0, 30, 0.07, 12, 0, 1, {"a": 1}, {"a": 1})
BUSY = (BusyWorker("in/[red]x\x1b[2J.cnf", 0, 0.4, 2.0),)
PROGRESS = Progress("search", 0.5, 30.0, 58.0, 400, 20, BEST, 0.2, 0.08, 10, 2, BUSY)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def drawn(progress, width):
    console = Console(file=io.StringIO(), width=width, height=24)
    live = Live(console=console, auto_refresh=False)
    LiveDisplay(live).progress(progress)
    with console.capture() as capture:
        console.print(live.get_renderable())
    return capture.get()


def test_the_panel_shows_budget_costs_and_workers_with_names_as_text():
    text = drawn(PROGRESS, 80)
    for part in (
        "50%",
        "400 runs",
        "0.07 on 12 runs",
        "0.2 against 0.08",
        "trajectory",
        "[red]x\\x1b[2J",
        "idle",
    ):
        assert part in text


@pytest.mark.parametrize("width", [5, 20, 40])
def test_a_narrow_terminal_gets_no_wrapped_line(width):
    lines = drawn(PROGRESS, width).splitlines()
    assert len(lines) == 7 and max(map(len, lines)) <= width


def test_many_workers_share_one_line():
    assert "1 of 64 busy" in drawn(replace(PROGRESS, workers=64), 80)


@pytest.mark.parametrize("no_color", ["", "1"])
def test_no_color_is_honoured(monkeypatch, no_color):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    if no_color:
        monkeypatch.setenv("NO_COLOR", no_color)
    with open_display() as display:
        display.progress(PROGRESS)
    assert "50%" in sys.stderr.getvalue() and ("\x1b[36m" in sys.stderr.getvalue()) != bool(no_color)


def test_a_pipe_gets_few_plain_lines_and_quiet_gets_only_warnings(capsys):
    for quiet in (False, True):
        with open_display(quiet) as display:
            display.progress(PROGRESS)
            display.progress(PROGRESS)
            display.warning("\x1b[2J")
    warning = "warning: \\x1b[2J"
    line = "search  50%  30 s, 400 runs, incumbent 0.07 on 12 runs"
    assert capsys.readouterr().err.splitlines() == [line, warning, warning]


def test_the_panel_shows_metrics_and_how_the_constraints_and_the_front_stand():
    metrics = {"cpu": 1.0, "memory": 3 * 2**20, "size": 12345.6}
    text = drawn(replace(PROGRESS, metrics=metrics, feasible=False, front=7), 100)
    assert "nothing feasible yet, memory 3 MB, size 12,346, 7 points on the front" in text
