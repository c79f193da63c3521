"""A digest of what a Python function does, the same in every process.

A pickle will not serve: it holds file names, line numbers, random class ids and sets in hash order.
"""

import copyreg
import dis
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b
from pathlib import Path
from typing import Any

from aparamils.scenario.model import Target
from aparamils.targets.functions.pickling import resolve
from aparamils.targets.sources import is_installed, module_files

_ATOMS = (type(None), bool, int, float, complex, str, type(...), range)
_CLASS_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__module__",
    "__slotnames__",
    "__firstlineno__",
    "_abc_impl",
}
_DEEPEST = 100


def function_identity(target: Target, digest: Callable[[Path], str]) -> str:
    fingerprint = _Fingerprint(digest, [str(target.directory)])
    function = resolve(target)
    if isinstance(function, str):
        return fingerprint.of([function, fingerprint.module(function.partition(":")[0])])
    return fingerprint.of(function)


class _Fingerprint:
    """What a worker imports counts by its files, and what it is sent counts by its content."""

    def __init__(self, digest: Callable[[Path], str], folders: list[str]) -> None:
        self._digest = digest
        self._folders = folders
        self._modules: dict[str, list[tuple[str, str]]] = {}
        self._known: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def of(self, thing: object) -> str:
        if type(thing) in _ATOMS:
            return hex(thing) if type(thing) is int else ascii(thing)
        if id(thing) not in self._known and self._depth < _DEEPEST:
            self._known[id(thing)] = (thing, "cycle")  # holding the object keeps its id from being reused
            self._depth += 1
            state = blake2b(digest_size=16)
            for part in self._parts(thing):
                state.update(part if isinstance(part, bytes) else self.of(part).encode() + b",")
            self._depth -= 1
            self._known[id(thing)] = (thing, state.hexdigest())
        return self._known.get(id(thing), (None, "too deep"))[1]

    def module(self, name: str) -> list[tuple[str, str]]:
        if name not in self._modules:
            standard = name.partition(".")[0] in sys.stdlib_module_names
            files = {} if standard else module_files(name, self._folders)
            self._modules[name] = sorted((each, self._digest(path)) for each, path in files.items())
        return self._modules[name]

    def _parts(self, thing: Any) -> Iterable[object]:
        kind = type(thing)
        if kind in (bytes, bytearray, memoryview):
            return ["bytes", bytes(thing)]
        if kind in (list, tuple):
            return [kind.__name__, *thing]
        if kind in (dict, types.MappingProxyType):
            return ["dict", *thing.items()]
        if isinstance(thing, set | frozenset):
            return ["set", *sorted(map(self.of, thing))]
        if isinstance(thing, types.ModuleType):
            return [thing.__name__, self.module(thing.__name__)]
        if isinstance(thing, types.CodeType):
            return self._code(thing)
        if isinstance(thing, type | types.FunctionType) and self._is_imported(thing):
            return [thing.__module__, thing.__qualname__, self.module(thing.__module__)]
        if isinstance(thing, types.FunctionType):
            return _function(thing)
        if isinstance(thing, type):
            members = sorted(vars(thing).keys() - _CLASS_BOOKKEEPING - {"__doc__"})
            return [thing.__name__, thing.__bases__, *((name, vars(thing)[name]) for name in members)]
        return [kind, *_state(thing)]

    def _code(self, code: types.CodeType) -> list[object]:
        imports = [
            self.module(each.argval) for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"
        ]
        names = [code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_kwonlyargcount]
        return [code.co_code, code.co_exceptiontable, code.co_consts, *names, imports]

    def _is_imported(self, thing: type | types.FunctionType) -> bool:
        module = sys.modules.get(thing.__module__)
        if module is None or thing.__module__ == "__main__":
            return False
        file = getattr(module, "__file__", None)
        if thing.__module__.partition(".")[0] in sys.stdlib_module_names and isinstance(thing, type):
            return True
        found: object = module
        for name in thing.__qualname__.split("."):
            found = getattr(found, name, None)
        return found is thing and bool(self.module(thing.__module__) or (file and is_installed(Path(file))))


def _function(function: types.FunctionType) -> list[object]:
    used = sorted(set(_global_names(function.__code__)) & function.__globals__.keys() - {"__file__"})
    closure = []
    for cell in function.__closure__ or ():
        try:
            closure.append(cell.cell_contents)
        except ValueError:
            closure.append("empty cell")
    defaults = [function.__defaults__, function.__kwdefaults__, vars(function)]
    return [function.__code__, *defaults, closure, *((name, function.__globals__[name]) for name in used)]


def _global_names(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _state(thing: Any) -> list[object]:
    """What pickling would keep of an object."""
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if hasattr(type(thing), "__get__") and hasattr(
        thing, "__wrapped__"
    ):  # staticmethod, lru_cache and the like
        return [thing.__wrapped__]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    try:
        reducer = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception:
        return [getattr(thing, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
