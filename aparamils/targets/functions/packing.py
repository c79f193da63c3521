"""Turns the functions of a scenario into files that workers, and later sittings, can load."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from aparamils.errors import StoreError
from aparamils.scenario.model import RunSpec
from aparamils.scenario.packed import Function, PackedFunction, function_name
from aparamils.targets.sources import is_installed
from aparamils.targets.supervisor.messages import LOADING_VARIABLE
from aparamils.targets.supervisor.worker.objects import file_chunks
from aparamils.targets.supervisor.worker.settings import read_settings

_TEMPORARY = "aparamils-function-"
_IN_USE = "in-use"
_SCRIPT_SETTINGS: ContextVar[dict[str, Any] | None] = ContextVar("script_settings", default=None)


def remember_settings() -> None:
    """Some settings belong to a thread, so call this in the script's if packing will happen in another."""
    _SCRIPT_SETTINGS.set(read_settings())


def check_function(spec: RunSpec) -> Function | None:
    check = spec.answer.check if spec.answer else None
    return None if isinstance(check, tuple) else check


@contextlib.contextmanager
def packed(spec: RunSpec, folder: Path | None) -> Iterator[RunSpec]:
    """The same, with its functions and instances in `folder`, or in a temporary one for the block. Blocks.

    A "module:name" stays as it is unless this process has imported some of the user's modules that it needs.
    """
    function = spec.target.function
    # A module that tunes when a worker imports it is refused by the runner, and must not be imported again.
    if function is None or isinstance(function, PackedFunction) or LOADING_VARIABLE in os.environ:
        yield spec
        return
    with contextlib.ExitStack() as stack:
        yield _pack(spec, (folder or stack.enter_context(temporary_folder())).absolute())


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """It is locked while in use. One that is not was left by a killed tuner, may be large, and is removed."""
    for marker in Path(tempfile.gettempdir()).glob(f"{_TEMPORARY}*/{_IN_USE}"):
        with contextlib.suppress(OSError), marker.open() as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if marker.parent.lstat().st_uid == os.getuid():
                shutil.rmtree(marker.parent)
    with (
        tempfile.TemporaryDirectory(prefix=_TEMPORARY, ignore_cleanup_errors=True) as name,
        Path(name, "new").open("w") as lock,
    ):
        with contextlib.suppress(OSError):  # not every file system has locks
            fcntl.flock(lock, fcntl.LOCK_EX)
            Path(name, "new").rename(Path(name, _IN_USE))
        yield Path(name)


def _pack(spec: RunSpec, folder: Path) -> RunSpec:
    # These import cloudpickle, which is slow, and few scenarios need it.
    from aparamils.targets.functions.digests import Digests, Sources
    from aparamils.targets.functions.fingerprint import build_arguments, fingerprint, resolve, source_digests
    from aparamils.targets.functions.module_state import survey
    from aparamils.targets.functions.pickling import PickledInstances, dump
    from aparamils.targets.functions.versions import current_versions

    target, directory = spec.target, spec.target.directory
    given = (target.function, check_function(spec), target.build_function)
    function, check, build = live = [resolve(cast(Any, each or ""), directory) for each in given]
    instances = PickledInstances(target.instance_objects)
    reachable = [*filter(None, live), *instances.definitions]
    state = survey(reachable, directory, compare=not isinstance(target.function, bytes))
    if (
        isinstance(function, str)
        and isinstance(check, str)
        and not (state.modules or build or instances.numbers)
    ):
        return spec
    with _storing(folder), tempfile.TemporaryFile(dir=folder) as draft:
        parts = [*live, instances.numbers, instances.definitions]
        pickler = dump(parts, state, _SCRIPT_SETTINGS.get() or read_settings(), draft)
        files = [_store(folder, ".pickle", lambda: _blocks(draft))]
        for suffix, buffers in ((".data", pickler.buffers), (".instances", instances.buffers)):
            if buffers:
                files.append(_store(folder, suffix, partial(file_chunks, buffers)))

    def record(function: Any) -> PackedFunction:
        sources = Sources(file_digest, [str(directory)])
        return PackedFunction(
            function_name(function),
            folder,
            tuple(files),
            fingerprint(function, state, sources),
            source_digests(sources, [name for name, found in sources.known.items() if found]),
            current_versions() if pickler.has_bytecode else {},
            _own_search_path(directory),
        )

    contents, sources = {}, Sources(file_digest, [str(directory)])
    for name, thing in target.instance_objects.items():
        digests = Digests(sources)
        contents[name] = digests.of([thing])
        if not digests.is_complete:  # its pickle may differ from process to process, but misses nothing
            contents[name] = digests.of([thing, *(instances.buffers[at] for at in instances.numbers[name])])
    target = replace(target, function=replace(record(function), instances=contents), instance_objects={})
    if build:
        arguments = build_arguments(build, directory)
        target = replace(target, build_function=record(build), build_arguments=arguments)
    answer = replace(spec.answer, check=record(check)) if spec.answer and check else spec.answer
    return replace(spec, target=target, answer=answer)


def _store(folder: Path, suffix: str, chunks: Callable[[], Iterable[bytes | memoryview]]) -> str:
    """Write a file under the name of its content, unless it is there already."""
    digest, size = hashlib.sha256(), 0
    for chunk in chunks():
        digest.update(chunk)
        size += len(chunk)
    path = folder / f"{digest.hexdigest()[:32]}{suffix}"
    if not path.is_file() or path.stat().st_size != size:
        draft = folder / f".{os.getpid()}{suffix}"
        try:
            with draft.open("wb") as file:
                file.writelines(chunks())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path.name


@contextlib.contextmanager
def _storing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise StoreError(
            f"cannot store the function and its data: {error.strerror}",
            "Free some space there, or choose another place with `out`, or with TMPDIR if there is no `out`.",
            where=str(folder),
        ) from None


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(1 << 20), b"")


def file_digest(path: Path) -> str:
    """As the run cache computes it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _own_search_path(directory: Path) -> tuple[str, ...]:
    folders = [Path(os.path.abspath(entry)) for entry in sys.path]
    own = [each for each in dict.fromkeys(folders) if each.is_dir() and not is_installed(each)]
    return tuple(str(each.relative_to(directory) if each.is_relative_to(directory) else each) for each in own)
