"""A digest of a Python object, the same in every process.

A pickle will not serve: it holds file names, line numbers, random class ids and sets in hash order.
"""

import dis
import sys
import types
from collections.abc import Callable, Iterable, Sequence
from hashlib import blake2b
from pathlib import Path
from typing import Any

from aparamils.targets.functions.contents import ATOMS, RawArray, contents, is_found_by_name
from aparamils.targets.sources import is_installed, module_files

Digest = Callable[[Path], str]

_DEEPEST = 100


class Sources:
    """The source files behind modules, each looked up once."""

    def __init__(self, digest: Digest, folders: Sequence[str]) -> None:
        self._digest = digest
        self._folders = folders
        self.known: dict[str, list[tuple[str, str]]] = {}

    def of(self, name: str) -> list[tuple[str, str]]:
        """The names and digests of a module and of the user's own modules that it imports."""
        if name not in self.known:
            standard = name.partition(".")[0] in sys.stdlib_module_names
            files = {} if standard else module_files(name, self._folders)
            self.known[name] = sorted((each, self._digest(path)) for each, path in files.items())
        return self.known[name]


class Digests:
    """What a worker imports counts by its files, or by name without `sources`. The rest counts by content."""

    def __init__(self, sources: Sources | None = None) -> None:
        self._sources = sources
        self._known: dict[int, tuple[object, str]] = {}
        self._depth = 0
        self.is_complete = True
        """False once something was nested too deeply to be read."""

    def of(self, thing: object) -> str:
        if type(thing) in ATOMS:
            return hex(thing) if type(thing) is int else ascii(thing)
        if id(thing) not in self._known and self._depth < _DEEPEST:
            self._known[id(thing)] = (thing, "cycle")  # holding the object keeps its id from being reused
            self._depth += 1
            state = blake2b(digest_size=16)
            for part in self._parts(thing):
                if isinstance(part, RawArray):
                    state.update(part.view)
                else:
                    state.update(part if isinstance(part, bytes) else self.of(part).encode() + b",")
            self._depth -= 1
            self._known[id(thing)] = (thing, state.hexdigest())
        self.is_complete &= id(thing) in self._known
        return self._known.get(id(thing), (None, "too deep"))[1]

    def _parts(self, thing: Any) -> Iterable[object]:
        if isinstance(thing, set | frozenset):
            return self._set(thing)
        if isinstance(thing, types.ModuleType):
            return [thing.__name__, self._module(thing.__name__)]
        if isinstance(thing, types.CodeType):
            return self._code(thing)
        if isinstance(thing, type | types.FunctionType) and self._is_imported(thing):
            return [thing.__module__, thing.__qualname__, self._module(thing.__module__)]
        return contents(thing)

    def _module(self, name: str) -> list[tuple[str, str]]:
        return self._sources.of(name) if self._sources else []

    def _set(self, items: set[Any] | frozenset[Any]) -> list[object]:
        # An enumeration refers back to its members. Taking it first makes their hash order irrelevant.
        if len(items) > 1:
            for kind in sorted(set(map(type, items)) - set(ATOMS), key=lambda kind: kind.__qualname__):
                self.of(kind)
        return ["set", *sorted(map(self.of, items))]

    def _code(self, code: types.CodeType) -> list[object]:
        imports = [
            self._module(each.argval) for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"
        ]
        names = [code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_kwonlyargcount]
        return [code.co_code, code.co_exceptiontable, code.co_consts, *names, imports]

    def _is_imported(self, thing: type | types.FunctionType) -> bool:
        module = sys.modules.get(thing.__module__)
        if module is None or thing.__module__ == "__main__":
            return False
        if thing.__module__.partition(".")[0] in sys.stdlib_module_names and isinstance(thing, type):
            return True
        if not is_found_by_name(thing):
            return False
        file = getattr(module, "__file__", None)
        return not self._sources or bool(
            self._module(thing.__module__) or (file and is_installed(Path(file)))
        )
