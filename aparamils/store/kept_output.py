"""The last part of each run's output, as files in a session's folder."""

from collections.abc import Iterable
from pathlib import Path

from aparamils.store.files import writing

KEPT_RUNS = 10_000
KEPT_BYTES = 4096
"""Of each stream."""


def keep_output(folder: Path, runs: Iterable[tuple[int, str, str, str]]) -> None:
    """Write each (number, heading, standard output, standard error), and drop the oldest files. Blocks."""
    with writing(folder):
        folder.mkdir(exist_ok=True)
        for number, heading, *streams in runs:
            output, errors = (text.encode(errors="backslashreplace")[-KEPT_BYTES:] for text in streams)
            parts = heading.encode(errors="backslashreplace"), output, errors
            (folder / f"{number}.txt").write_bytes(b"%s\n--- output\n%s\n--- errors\n%s\n" % parts)
            (folder / f"{number - KEPT_RUNS}.txt").unlink(missing_ok=True)
