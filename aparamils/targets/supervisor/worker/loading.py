"""Loads a function, and rebuilds around it what it had in its script.

A packed function's file is three pickles with one memo, which `functions/pickling.py` writes: the
preparations; the functions with the state of their modules; and the names that they had. The second also
says where the instances are in their own file.
"""

import contextlib
import dis
import functools
import importlib
import inspect
import marshal
import os
import pickle
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..messages import LOADING_VARIABLE
from .objects import BufferFile
from .records import Source
from .settings import Surroundings

SOURCE_VARIABLE = "APARAMILS_FUNCTION_SOURCE"


class Instances(NamedTuple):
    """The instances that are Python objects."""

    file: BufferFile
    buffers: Mapping[str, Sequence[int]]
    """By an instance's name, the numbers of its pickle and its arrays."""
    definitions: Sequence[object]


class Loaded(NamedTuple):
    """All that a host has loaded."""

    function: Callable[..., Any]
    check: Callable[..., Any] | None
    build: Callable[..., Any] | None
    instances: Instances | None
    surroundings: Surroundings
    arrays: list[memoryview]


def load(source: Source) -> Loaded:
    os.environ[LOADING_VARIABLE] = "1"
    sys.argv = [""]
    files = {os.path.splitext(path)[1]: path for path in source.files}
    arrays = BufferFile(files[".data"]).views() if ".data" in files else []
    parts, settings = _unpack(files[".pickle"], arrays) if files else ((source.function, source.check), {})
    function, check, build = (_callable(each) if each != "" else None for each in (*parts, "")[:3])
    instances = Instances(BufferFile(files[".instances"]), *parts[3:]) if ".instances" in files else None
    assert function is not None
    _import_ahead(function)
    if source.loggers:
        from .log_forwarding import forward_logs

        forward_logs(source.log_address, source.loggers, source.logging_disabled)
    del os.environ[LOADING_VARIABLE]
    return Loaded(function, check, build, instances, Surroundings(settings), arrays)


def stand_in_for_script(source: Source) -> None:
    """A child that `multiprocessing` spawns runs the file of `__main__`, to find the script's functions."""
    os.environ[SOURCE_VARIABLE] = marshal.dumps(tuple(source)).hex()
    sys.modules["__main__"].__file__ = os.path.join(os.path.dirname(__file__), "spawned.py")


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, variable: Sequence[str]) -> Any:
        return _follow(importlib.import_module(variable[0]), variable[1:])


def _unpack(path: str, arrays: list[memoryview]) -> tuple[Sequence[Any], dict[str, Any]]:
    with open(path, "rb") as file:
        unpickler = _Unpickler(file, buffers=arrays)
        sys.argv, modules, settings = unpickler.load()
        for name in modules:
            importlib.import_module(name)
        functions, changed, namespaces = unpickler.load()
        definitions = unpickler.load()
    for (module, *path_to_owner, name), value in changed:
        owner = _follow(sys.modules[module], path_to_owner)
        setattr(owner, name, value)
    for function, values in namespaces:
        function.__globals__.update(values)
    # Under their old names, the script's functions and classes can be pickled again, as pools do.
    for (module, name), value in definitions.items():
        vars(_stand_in(module)).setdefault(name, value)
    return functions, settings


def _stand_in(name: str) -> types.ModuleType:
    """For the script, or a module that cannot be imported."""
    if name not in sys.modules:
        if parent := name.rpartition(".")[0]:
            _stand_in(parent)
        sys.modules[name] = types.ModuleType(name)
    return sys.modules[name]


def _follow(start: Any, names: Sequence[str]) -> Any:
    return functools.reduce(
        lambda at, name: at[int(name)] if name.isdigit() else getattr(at, name), names, start
    )


def _callable(function: Any) -> Callable[..., Any]:
    if isinstance(function, str):
        module, _, name = function.partition(":")
        function = _follow(importlib.import_module(module), name.split("."))
    if not callable(function):
        raise TypeError(f"a {type(function).__name__} cannot be called")
    return function  # type: ignore[no-any-return]


def _import_ahead(function: Callable[..., Any]) -> None:
    """Imports in the function's body would otherwise be charged to each new worker's first run."""
    while isinstance(function, functools.partial):
        function = function.func
    if inspect.iscoroutinefunction(function):
        importlib.import_module("asyncio")
    if isinstance(code := getattr(function, "__code__", None), types.CodeType):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):
                    importlib.import_module(instruction.argval)
