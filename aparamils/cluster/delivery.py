"""Brings a packed function's files to the workers that cannot see them, once for each machine."""

import os
import shutil
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import anyio
from anyio.to_thread import run_sync

from aparamils.scenario.model import RunSpec
from aparamils.scenario.packed import PackedFunction

_CHUNK = 4 << 20


class Delivery:
    """The tuner's side."""

    def __init__(self, function: object) -> None:
        self._function = function
        self._copies: dict[str, list[str]] = defaultdict(list)
        self._turns: dict[str, anyio.Lock] = defaultdict(anyio.Lock)
        self._uploads = anyio.Semaphore(2)  # more would only delay the heartbeats

    async def deliver(self, machine: str, token: str, call: Callable[..., Awaitable[Any]]) -> None:
        """`call` has a function called on the worker."""
        if not isinstance(function := self._function, PackedFunction):
            return
        async with self._turns[machine]:
            sizes = {path.name: path.stat().st_size for path in function.paths}
            folder, is_there = await call(
                find_files, token, sizes, str(function.folder), self._copies[machine]
            )
            if not is_there:
                async with self._uploads:
                    for path in function.paths:
                        with path.open("rb") as file:
                            while chunk := await run_sync(file.read, _CHUNK):
                                await call(append, os.path.join(folder, path.name), chunk)
            self._copies[machine].append(folder)


async def find_files(
    token: str, sizes: dict[str, int], original: str, copies: Sequence[str], dask_worker: Any
) -> tuple[str, bool]:
    """On a worker: the folder for the files, and whether they are in it. Their names tell their content."""

    def holds_all(folder: str) -> bool:
        with suppress(OSError):
            return all(Path(folder, name).stat().st_size == size for name, size in sizes.items())
        return False

    if holds_all(original):
        return original, True
    own = _own_folder(dask_worker, token)
    for copy in filter(holds_all, copies):
        with suppress(OSError):  # linked, so that it outlasts the neighbour's lease
            shutil.copytree(copy, own, copy_function=os.link)
            return str(own), True
        discard(dask_worker, token)
    return str(own), False


async def append(path: str, chunk: bytes) -> None:
    """On a worker."""

    def write() -> None:
        os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
        with open(path, "ab") as file:
            file.write(chunk)

    try:
        await run_sync(write)
    except OSError as error:  # the tuner would take an OSError for a broken connection
        raise RuntimeError(f"cannot write {path}: {error.strerror}") from None


def delivered(spec: RunSpec, worker: Any, token: str) -> RunSpec:
    """On a worker: the same, with the functions' files where this worker has them."""
    function, folder = spec.target.function, _own_folder(worker, token)
    if not isinstance(function, PackedFunction):
        return spec
    if not spec.target.directory.is_dir():  # any file that it needs from there is missed by name
        spec = replace(spec, target=replace(spec.target, directory=Path(worker.local_directory)))
    if not folder.is_dir():
        return spec
    if spec.answer and isinstance(spec.answer.check, PackedFunction):
        spec = replace(spec, answer=replace(spec.answer, check=spec.answer.check.at(folder)))
    return replace(spec, target=replace(spec.target, function=function.at(folder)))


def discard(worker: Any, token: str) -> None:
    shutil.rmtree(_own_folder(worker, token), ignore_errors=True)


def _own_folder(worker: Any, token: str) -> Path:
    """Dask removes a worker's directory, even if that worker was killed, when the next one starts."""
    return Path(worker.local_directory, f"aparamils-{token}")
