"""The start of a run. It imports little, since callers expect the trajectory file within a second or two."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from aparamils.cli.main import INTERRUPTED
from aparamils.cli.paramils.deepening import plan_stages
from aparamils.cli.paramils.output import Output
from aparamils.cli.paramils.setup import set_up
from aparamils.errors import InputError
from aparamils.formats.legacy.entries import Entries
from aparamils.store.files import writing
from aparamils.store.folder import SessionFolder


def run(flags: Mapping[str, Any], entries: Entries, argv: list[str]) -> int:
    scenario, stem = set_up(flags, entries)
    stages = plan_stages(scenario, flags)
    outdir = scenario.out
    assert outdir is not None
    folder = outdir / f"aparamils-run{flags['numRun']}"
    if SessionFolder(folder).is_locked():
        raise InputError(
            f"run {flags['numRun']} is already in progress here", "Give another -numRun.", where=str(outdir)
        )
    with writing(outdir):
        outdir.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        output = Output(scenario, outdir / stem, flags, stack)
        with _noting_signals() as received:
            output.begin(argv)
            from aparamils.cli.paramils.session import search_and_test
        if not received:
            return search_and_test(scenario, stages, folder, output)
        output.finish(None, 0)
        return INTERRUPTED


@contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """Once the files are there, a caller may end the run, and then expects its summary."""
    received: list[int] = []
    with ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                earlier = signal.signal(number, lambda number, frame: received.append(number))
                undo.callback(signal.signal, number, earlier)
        yield received
