"""Short trial calls of the user's program, to read its help and to learn what it accepts."""

import os
import signal
import subprocess
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import anyio

from aparamils.drafting.proposals import Proposal
from aparamils.errors import InputError

_MOST_OUTPUT = 500_000
_MOST_TRIALS = 150
_HELP_SECONDS = 10.0


class Trial(NamedTuple):
    exit_code: int | None
    """None if it was still running at the limit."""
    seconds: float
    output: str


async def try_command(words: Sequence[str], limit: float) -> Trial:
    start, output = anyio.current_time(), b""
    try:
        process = await anyio.open_process(
            words, stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT, start_new_session=True
        )
    except OSError as error:
        raise InputError(
            f"cannot start {words[0]}: {error.strerror}",
            "Give a program on the PATH, or the path of an executable file, such as ./solver.",
        ) from None
    async with process:
        try:
            with anyio.move_on_after(limit):
                assert process.stdout is not None
                async for chunk in process.stdout:
                    output += chunk[: _MOST_OUTPUT - len(output)]
                await process.wait()
            return Trial(process.returncode, anyio.current_time() - start, output.decode(errors="replace"))
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


async def ask_for_help(program: Sequence[str]) -> Trial:
    """With the longer help as well, where the short one names it."""
    trial = await try_command([*program, "--help"], _HELP_SECONDS)
    if trial.output.count("\n") < 4:
        trial = max(
            trial, await try_command([*program, "-h"], _HELP_SECONDS), key=lambda each: len(each.output)
        )
    for hint, flag in (("--help-verb", "--help-verb"), ("3=full", "--help=3")):
        if hint in trial.output:
            longer = await try_command([*program, flag], _HELP_SECONDS)
            return trial._replace(output=f"{longer.output}\n{trial.output}")
    return trial


async def refused(proposals: Sequence[Proposal], accepts: Callable[[list[str]], Awaitable[bool]]) -> set[str]:
    """The names of those with a value that the program rejects. Many are tried at once, then by halves."""
    names: set[str] = set()
    trials = 0

    async def sift(calls: list[tuple[str, list[str]]]) -> None:
        nonlocal trials
        trials += 1
        if (
            not calls
            or trials > _MOST_TRIALS
            or await accepts([word for _, words in calls for word in words])
        ):
            return
        if len(calls) == 1:
            names.add(calls[0][0])
        else:
            await sift(calls[: len(calls) // 2])
            await sift(calls[len(calls) // 2 :])

    await sift([(each.name, each.words(each.default)) for each in proposals])
    for index in range(max((len(each.values) for each in proposals), default=0)):
        left = [each for each in proposals if index < len(each.values) and each.name not in names]
        await sift([(each.name, each.words(each.values[index])) for each in left])
    return names
