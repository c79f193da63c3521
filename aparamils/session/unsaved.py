"""Temporary folders for sessions without `out`, so that their results can be extended and looked into."""

import atexit
import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from aparamils.errors import InputError
from aparamils.session.result import Result
from aparamils.store.files import writing
from aparamils.targets.functions.packing import temporary_folder


class _Folder:
    """It is removed with the last result that rests on it."""

    def __init__(self) -> None:
        with writing(Path(tempfile.gettempdir())):
            self.path = Path(tempfile.mkdtemp(dir=_root(os.getpid(), tempfile.gettempdir())))
        self.remove = weakref.finalize(self, _in_process, os.getpid(), shutil.rmtree, self.path, True)


_FOLDERS: dict[int, _Folder] = {}
"""By the id of a result, which cannot be hashed, and which would take an attribute along when pickled."""


@contextlib.contextmanager
def unsaved_session(earlier: Result | None = None) -> Iterator[tuple[Path, Callable[[Result], Result]]]:
    """A new folder, or that of `earlier`; and a function that hands it over to the session's result."""
    folder = _Folder() if earlier is None else _FOLDERS[id(earlier)]
    is_needed = earlier is not None

    def hand_over(result: Result) -> Result:
        nonlocal is_needed
        result, is_needed = replace(result, out=None), True
        _FOLDERS[id(result)] = folder
        weakref.finalize(result, _FOLDERS.pop, id(result))
        return result

    try:
        yield folder.path, hand_over
    finally:
        if not is_needed:  # a traceback that a notebook keeps would otherwise keep the folder too
            folder.remove()


def folder_of(result: Result) -> Path:
    if result.out is None and id(result) not in _FOLDERS:
        raise InputError(
            "this result has no session folder: it is a copy, or its session was kept in memory",
            "Give the session a folder, as `out`.",
        )
    return result.out or _FOLDERS[id(result)].path


@cache
def _root(process: int, parent: str) -> Path:
    """One lock for them all marks them as in use, so that a later process can remove a killed one's."""
    stack = contextlib.ExitStack()
    atexit.register(_in_process, process, stack.close)
    return stack.enter_context(temporary_folder())


def _in_process(process: int, action: Callable[..., object], *arguments: object) -> None:
    """A fork must leave its parent's folders alone."""
    if os.getpid() == process:
        action(*arguments)
