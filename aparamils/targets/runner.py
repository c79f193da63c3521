"""Opens the runner for a real target: a command, a wrapper or a Python function."""

import os
import sys
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from aparamils.errors import InputError
from aparamils.runs.records import Runner
from aparamils.scenario.model import RunSpec
from aparamils.targets.limits import require_open_files
from aparamils.targets.program_runner import ProgramRunner
from aparamils.targets.supervised import PORTABLE_VARIABLE as PORTABLE_VARIABLE
from aparamils.targets.supervised import Place, SupervisedRunner
from aparamils.targets.supervisor.messages import LOADING_VARIABLE


@asynccontextmanager
async def open_runner(
    spec: RunSpec,
    workers: int,
    *,
    builds: Path | None = None,
    slots: Sequence[int] | None = None,
    environ: Mapping[str, str] | None = None,
) -> AsyncIterator[Runner]:
    """Leaving the block ends every process.

    `workers` is the number of overlapping runs to prepare for, and `slots` the numbers that they get for
    `{slot}`. Builds are kept in the folder `builds`, or else in a temporary one.
    """
    _check_surroundings(spec)
    require_open_files(workers, 2 if spec.target.build else 1)
    place = Place(slots or range(workers), os.environ if environ is None else environ, builds)
    runner: SupervisedRunner
    if spec.target.function is None:
        runner = ProgramRunner(spec, place)
    else:
        from aparamils.targets.function_runner import FunctionRunner

        runner = FunctionRunner(spec, place)
    try:
        runner.pool.start()
        await runner.check()
        yield runner
    finally:
        await runner.close()


def _check_surroundings(spec: RunSpec) -> None:
    if sys.platform in ("win32", "cygwin"):
        raise InputError(
            "aparamils cannot run targets on Windows, because it needs POSIX processes and signals",
            "Install it inside WSL (Windows Subsystem for Linux), or use Linux or macOS.",
        )
    if LOADING_VARIABLE in os.environ:
        raise InputError(
            "the function's module starts tuning when a worker imports it",
            'Put the call of tune under `if __name__ == "__main__":`.',
            where="target.function",
        )
    if not spec.target.directory.is_dir():
        raise InputError(
            f"the folder {spec.target.directory} does not exist",
            "Put it back, or name the folder in which the target runs.",
            where="target.directory",
        )
