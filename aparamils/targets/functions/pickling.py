"""Pickles functions with their modules' state, and instances. `supervisor/worker/loading.py` reads them."""

import contextlib
import functools
import io
import operator
import os
import sys
import types
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, Any

import cloudpickle
import numpy

from aparamils.errors import InputError
from aparamils.targets.functions.contents import (
    ATOMS,
    cell_value,
    global_generators,
    is_found_by_name,
    used_globals,
)
from aparamils.targets.functions.module_state import WHERE, ModuleState
from aparamils.targets.functions.reach import Variable, is_own
from aparamils.targets.supervisor.worker.objects import keep_apart

_CACHED: Any = type(functools.cache(len))
_DEFINITIONS = (type, types.FunctionType, _CACHED)


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends by value what a worker cannot import, and by name what it has anyway."""

    def __init__(self, file: IO[bytes], state: ModuleState) -> None:
        self.buffers: list[memoryview] = []
        """The large arrays, which are left out of the pickle."""
        super().__init__(file, protocol=5, buffer_callback=keep_apart(self.buffers))
        self.has_bytecode = False
        self.definitions: dict[tuple[str, str], object] = {}
        self._by_value = state.reach.unimportable | {"__main__"}
        # What a worker has anyway goes by name, so that it stays one object there.
        shared: dict[Variable, object] = {
            **{name: value for name, value in state.unchanged.items() if _has_identity(name, value)},
            **dict(global_generators().items()),
            ("os", "environ"): os.environ,
            ("sys", "stdout"): sys.stdout,
            ("sys", "stderr"): sys.stderr,
        }
        self._names = {id(value): name for name, value in shared.items()}

    def persistent_id(self, thing: object) -> Variable | None:
        return self._names.get(id(thing))

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.CodeType):
            self.has_bytecode = True
        if isinstance(thing, _DEFINITIONS):
            self._note_definition(thing)
        if isinstance(thing, _CACHED) and (thing.__module__ in self._by_value or not is_found_by_name(thing)):
            decorator = _Result(functools.partial(functools.lru_cache, **thing.cache_parameters()))
            return operator.call, (decorator, thing.__wrapped__)
        if type(thing) is functools.cached_property:  # it holds a lock on Python 3.11
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        if type(thing) is weakref.WeakKeyDictionary:  # as in functools.singledispatch
            return weakref.WeakKeyDictionary, (dict(thing),)
        try:
            return super().reducer_override(thing)
        except NameError:
            with _without_annotations(thing):
                return super().reducer_override(thing)

    def _note_definition(self, thing: Any) -> None:
        home, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", "")
        if home in self._by_value and name.isidentifier():
            current = getattr(sys.modules.get(home), name, thing)
            if current is thing:
                self.definitions[home, name] = thing


class PickledInstances:
    """Each instance in a pickle of its own, so that a run loads only the one that it needs."""

    def __init__(self, objects: Mapping[str, object]) -> None:
        self.buffers: list[memoryview] = []
        self.numbers: dict[str, list[int]] = {}
        """By an instance's name, the places in `buffers` of its pickle and its arrays."""
        self._definitions: dict[int, tuple[int, object]] = {}
        self._arrays: dict[tuple[int, int], int] = {}
        self._is_own = functools.cache(is_own)
        for name, thing in objects.items():
            self._add(name, thing)

    @property
    def definitions(self) -> list[object]:
        """The user's classes and functions in them. They go with the function, so that it knows them."""
        return [thing for _, thing in self._definitions.values()]

    def _add(self, name: str, thing: object) -> None:
        file, arrays = io.BytesIO(), list[memoryview]()
        try:
            _InstancePickler(file, keep_apart(arrays), self._definition_number).dump(thing)
        except Exception as error:  # pickling runs the user's own code
            raise InputError(
                f"the instance {name} cannot be sent to a worker process: {error}",
                "Give a description of it, such as a file's name, and make the object from that in `build`.",
                where="instances",
            ) from None
        self.numbers[name] = [len(self.buffers)]
        self.buffers.append(file.getbuffer())
        for array in arrays:  # folds often share one, which is then stored once
            memory = numpy.frombuffer(array, "uint8").ctypes.data, array.nbytes
            if self._arrays.setdefault(memory, len(self.buffers)) == len(self.buffers):
                self.buffers.append(array)
            self.numbers[name].append(self._arrays[memory])

    def _definition_number(self, thing: Any) -> int | None:
        if is_found_by_name(thing) and not self._is_own(thing.__module__):
            return None
        return self._definitions.setdefault(id(thing), (len(self._definitions), thing))[0]


class _InstancePickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: IO[bytes], on_buffer: object, number: Callable[[Any], int | None]) -> None:
        super().__init__(file, protocol=5, buffer_callback=on_buffer)
        self._number = number

    def persistent_id(self, thing: object) -> int | None:
        return self._number(thing) if isinstance(thing, _DEFINITIONS) else None


def dump(
    functions: Sequence[object], state: ModuleState, settings: Mapping[str, Any], file: IO[bytes]
) -> Pickler:
    with _sent_whole(state.reach.unimportable - {"__main__"}):
        changed = [item for item in state.changed.items() if _must_be_sent(*item, state)]
        pickler = Pickler(file, state)
        try:
            pickler.dump((state.argv, state.modules, dict(settings)))
            pickler.dump((tuple(functions), changed, list(state.reach.open_namespaces.items())))
            pickler.dump(dict(pickler.definitions))
        except Exception as error:  # pickling runs the user's own code
            if isinstance(error, OSError) and error.errno:
                raise
            culprit = next(filter(None, (_culprit(each, state, set()) for each in functions)), "")
            blame = culprit and f", because of `{culprit}`"
            raise InputError(
                f"the function cannot be sent to a worker process{blame}: {error}",
                "Open files, locks, pools and connections inside the function, or at the top of a module "
                "that the script imports.",
                where=WHERE,
            ) from None
    return pickler


def _must_be_sent(variable: Variable, value: object, state: ModuleState) -> bool:
    """A value that cannot be pickled is refused, unless the worker will make its own."""
    if not (error := _fault(value, state)):
        return True
    reach, name = state.reach, ".".join(variable)
    if variable in state.volatile or variable[-1] in reach.assigned or variable[1] not in reach.names:
        return False
    raise InputError(
        f"the script has changed {name}, and its value cannot be sent to a worker process: {error}",
        f"Set {name} inside the function, or at the top of {variable[0]}, or to a value that pickles.",
        where=WHERE,
    )


def _fault(thing: object, state: ModuleState) -> str:
    with open(os.devnull, "wb") as nowhere:
        try:
            Pickler(nowhere, state).dump(thing)
        except Exception as error:
            return str(error) or type(error).__name__
    return ""


def _culprit(thing: Any, state: ModuleState, seen: set[int]) -> str:
    """The name under which a function holds something that cannot be pickled."""
    seen.add(id(thing))
    if isinstance(thing, types.FunctionType):
        cells = zip(thing.__code__.co_freevars, map(cell_value, thing.__closure__ or ()), strict=True)
        parts = used_globals(thing) | dict(cells)
    elif isinstance(thing, functools.partial):
        parts = {"": thing.func, **thing.keywords}
    elif isinstance(thing, types.MethodType):
        parts = {"": thing.__func__, "self": thing.__self__}
    else:
        parts = {
            f".{name}": value for name, value in getattr(thing, "__dict__", {}).items() if name[:1] != "_"
        }
    for name, part in parts.items():
        if id(part) not in seen and _fault(part, state):
            inner = _culprit(part, state, seen)
            return name + inner if inner[:1] in ("", ".") else inner
    return ""


def _has_identity(variable: Variable, value: object) -> bool:
    return len(variable) == 2 and not isinstance(value, (*ATOMS, tuple, type, types.ModuleType))


class _Result:
    """Is unpickled as what a call returns."""

    def __init__(self, call: functools.partial[Any]) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call, ()


@contextlib.contextmanager
def _sent_whole(modules: set[str]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for name in modules - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


@contextlib.contextmanager
def _without_annotations(thing: Any) -> Iterator[None]:
    """On Python 3.14 an annotation may name what only a type checker imports, and pickling evaluates it."""
    annotate, thing.__annotations__ = getattr(thing, "__annotate__", None), {}
    try:
        yield
    finally:
        thing.__annotate__ = annotate
