"""Hands a Python function to its workers."""

import contextlib
import functools
import io
import os
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

from aparamils.errors import InputError
from aparamils.runs.records import RunRequest
from aparamils.scenario.model import Target
from aparamils.space.configuration import Value
from aparamils.space.parameter import plain
from aparamils.targets.sources import find_module

WHERE = "target.function"

_CACHED: Any = type(functools.cache(len))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        # cloudpickle would send a script's cached helper by name, and the worker does not have the script.
        if isinstance(thing, _CACHED) and thing.__module__ == "__main__":
            return functools.lru_cache(**thing.cache_parameters()), (thing.__wrapped__,)
        return super().reducer_override(thing)


def function_arguments(request: RunRequest) -> tuple[dict[str, Value], str | None, int]:
    values = {name: plain(value) for name, value in request.values.items()}
    return values, request.instance.name or None, request.seed


def function_name(target: Target) -> str:
    if isinstance(target.function, str):
        return target.function
    return str(getattr(target.function, "__qualname__", "function"))


def resolve(target: Target) -> str | Callable[..., Any]:
    """The "module:name" that workers are to import, or else the function itself."""
    function = target.function
    assert function is not None
    try:
        if isinstance(function, bytes):
            loaded: Callable[..., Any] = pickle.loads(function)
            return loaded
        if isinstance(function, str) and function.startswith("__main__:"):
            # Importing the user's script would run it again.
            names = function.partition(":")[2].split(".")
            return functools.reduce(getattr, names, sys.modules["__main__"])  # type: ignore[return-value]
    except Exception as error:
        raise load_error(target, f"{type(error).__name__}: {error}") from None
    return function


def function_source(target: Target) -> str | bytes:
    """What a worker loads."""
    function = target.function if isinstance(target.function, bytes) else resolve(target)
    if isinstance(function, str | bytes):
        return function
    with contextlib.ExitStack() as undo:
        module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
        registered = cloudpickle.list_registry_pickle_by_value()
        if module is not None and module.__name__ not in registered and not _is_importable(module, target):
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(file := io.BytesIO()).dump(function)
            return file.getvalue()
        except Exception as error:
            raise InputError(
                f"the function cannot be sent to a worker process: {error}",
                'Open files, locks and connections inside the function, or give it as "module:name".',
                where=WHERE,
            ) from None


def load_error(target: Target, cause: str, output: str = "") -> InputError:
    lines = "".join(f"\n    {line}" for line in output.splitlines())
    return InputError(
        f"cannot load {function_name(target)}: {cause}\n  folder: {target.directory}{lines}",
        'Write "module:name" for a module that is in this folder or is installed, and that imports cleanly.',
        where=WHERE,
    )


def _is_importable(module: ModuleType, target: Target) -> bool:
    """Not so for a module that was loaded straight from a file, as tests and plug-ins are."""
    if module.__name__ == "__main__":
        return False
    spec, file = find_module(module.__name__, [str(target.directory)]), getattr(module, "__file__", None)
    if spec is None:
        return False
    return file is None or os.path.realpath(spec.origin or "") == os.path.realpath(file)
