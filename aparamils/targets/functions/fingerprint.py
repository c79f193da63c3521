"""What identifies a function in the run cache."""

import functools
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.scenario.packed import Function, PackedFunction
from aparamils.targets.functions.digests import Digest, Digests, Sources
from aparamils.targets.functions.module_state import WHERE, ModuleState, survey
from aparamils.targets.functions.versions import require_loadable, require_own_bytecode, unreadable
from aparamils.targets.supervisor.worker.arguments import FUNCTION_ORDER, Signature, misplaces_arguments

Live = str | Callable[..., Any]
"""The "module:name" that workers are to import, or else the function itself."""


def function_identity(function: Function, directory: Path, digest: Digest) -> str:
    if not isinstance(function, PackedFunction):
        live = resolve(function, directory)
        state = survey([live], directory, compare=not isinstance(function, bytes))
        return fingerprint(live, state, Sources(digest, [str(directory)]))
    require_loadable(function)
    sources = Sources(digest, [str(directory), *search_path(function, directory)])
    now = source_digests(sources, function.sources)
    return function.fingerprint if now == function.sources else Digests().of([function.fingerprint, now])


def fingerprint(function: Live, state: ModuleState, sources: Sources) -> str:
    digests = Digests(sources)
    own = digests.of(
        [function, sources.of(function.partition(":")[0])] if isinstance(function, str) else function
    )
    covered = {name for files in sources.known.values() for name, _ in files}
    reach = state.reach
    further: list[object] = [
        *state.identifying(),
        *(sources.of(name) for name in sorted(state.modules) if name not in covered and sources.of(name)),
        *(sorted(values.items(), key=lambda item: item[0]) for values in reach.open_namespaces.values()),
        *state.argv[1:],
    ]
    if not isinstance(function, str) and misplaces_arguments(function):
        further.append("arguments by name")  # format 1 passed them by position, and its results are wrong
    return digests.of([own, *further]) if further else own


def source_digests(sources: Sources, modules: Iterable[str]) -> dict[str, str]:
    return {name: Digests().of(sources.of(name)) for name in sorted(modules)}


def search_path(function: PackedFunction, directory: Path) -> list[str]:
    return [os.path.normpath(directory / entry) for entry in function.search_path]


def resolve(function: Live | bytes, directory: Path) -> Live:
    if isinstance(function, bytes):
        return _unpickle(function, directory)
    if not isinstance(function, str) or not function.startswith("__main__:"):
        return function
    try:  # importing the user's script would run it again
        found: Any = functools.reduce(getattr, function.partition(":")[2].split("."), sys.modules["__main__"])
    except AttributeError as error:
        raise InputError(
            f"cannot load {function}: {error}", "Pass the function itself.", where=WHERE
        ) from None
    return found  # type: ignore[no-any-return]


def build_arguments(build: Live, directory: Path) -> tuple[str, ...]:
    """The names in its signature, where "config" also stands for `**values`."""
    if isinstance(name := build, str):
        try:
            build = _importing(directory, lambda: pkgutil.resolve_name(name))
        except Exception as error:  # importing runs the user's code
            remedy = 'Write "module:name" for a module that is installed or in this folder, and imports.'
            raise InputError(f"cannot load {name}: {error}", remedy, where="target.build") from None
    assert not isinstance(build, str)
    signature = Signature(build, FUNCTION_ORDER)
    return (*signature.names, *["config"] * signature.takes_keywords)


def _unpickle(pickled: bytes, directory: Path) -> Callable[..., Any]:
    require_own_bytecode(pickled)
    try:
        return _importing(directory, lambda: pickle.loads(pickled))
    except Exception as error:  # unpickling imports the user's modules
        raise unreadable(f"{type(error).__name__}: {error}") from None


def _importing(directory: Path, load: Callable[[], Callable[..., Any]]) -> Callable[..., Any]:
    sys.path.insert(0, str(directory))
    try:
        return load()
    finally:
        sys.path.remove(str(directory))
