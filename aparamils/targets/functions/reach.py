"""Finds the variables of the user's own modules that a function may read."""

import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aparamils.targets.functions.contents import (
    ATOMS,
    RawArray,
    cell_value,
    contents,
    instructions,
    is_found_by_name,
    members,
)
from aparamils.targets.sources import find_module, is_installed, module_files

Variable = tuple[str, ...]
"""A module's name, then attributes: ("model", "GOAL") or ("model", "Net", "depth")."""

_LOOKUPS = {"getattr", "attrgetter", "getmembers", "vars", "__dict__", "globals", "eval", "exec"}
_IMPORTERS = {"import_module", "__import__"}


class Reach:
    """Follows references from some functions, and the names in all of the user's code that it meets.

    It errs towards too much: `x.GOAL` reaches GOAL in every module that was met, and `getattr` reaches all.
    """

    def __init__(self, directory: Path) -> None:
        self._folders = [str(directory)]
        self.modules: set[str] = set()
        """The user's own, which a worker can import."""
        self.unimportable: set[str] = set()
        """Those that were loaded straight from a file, as tests and plug-ins are, and the script."""
        self.variables: dict[Variable, object] = {}
        self.names: set[str] = set()
        self.assigned: set[str] = set()
        """The globals that the code sets by itself."""
        self.open_namespaces: dict[types.FunctionType, dict[str, object]] = {}
        """For a script's function that uses `eval` or `globals()`, the globals that it may look for."""
        self._whole: set[str] = set()
        self._seen: dict[int, object] = {}
        self._pending: list[object] = []
        self._own: dict[str, bool] = {}

    def follow(self, function: object) -> None:
        if isinstance(function, str):
            module, _, name = function.partition(":")
            self.names.update(name.split("."))
            self._import(module)
        self._pending.append(function)
        while self._pending:
            while self._pending:
                self._visit(self._pending.pop())
            for module in sorted(self.modules):
                self._read_variables(module)

    def _read_variables(self, module: str) -> None:
        everything = module in self._whole or not self.names.isdisjoint(_LOOKUPS)
        for name, value in list(vars(sys.modules[module]).items()):
            wanted = (everything or name in self.names) and not (
                name.startswith("__") and name.endswith("__")
            )
            if wanted and (module, name) not in self.variables:
                self._add((module, name), value)

    def _add(self, variable: Variable, value: object) -> None:
        for each, part in variables_in(variable, value):
            self.variables[each] = part
        self._pending.append(value)

    def _visit(self, thing: Any) -> None:
        if type(thing) in (*ATOMS, bytes, RawArray) or id(thing) in self._seen:
            return
        self._seen[id(thing)] = thing
        if isinstance(thing, types.ModuleType):
            if self._meet(thing.__name__) and thing.__name__ in self.unimportable - {"__main__"}:
                self._pending += [each for name, each in vars(thing).items() if not name.startswith("__")]
        elif isinstance(thing, set | frozenset):
            self._pending += thing
        elif isinstance(thing, type | types.FunctionType):
            self._visit_definition(thing)
        elif not isinstance(thing, types.CodeType):
            self._pending += [part for part in contents(thing) if type(part) not in ATOMS]

    def _visit_definition(self, thing: type | types.FunctionType) -> None:
        home = thing.__module__ or ""
        if (
            not self._meet(home)
            and home in sys.modules
            and (isinstance(thing, type) or is_found_by_name(thing))
        ):
            return
        self._pending += contents(thing)
        if home in self.modules:
            self.names.add(thing.__qualname__.partition(".")[0])
        # A library's decorator borrows the module's name, but the globals tell whose code it is.
        if isinstance(thing, types.FunctionType) and self._meet(str(thing.__globals__.get("__name__"))):
            self._read_code(thing)

    def _read_code(self, function: types.FunctionType) -> None:
        found = list(instructions(function.__code__))
        words = {each.argval for each in found if isinstance(each.argval, str) and "FAST" not in each.opname}
        self.names |= words
        self.assigned.update(each.argval for each in found if each.opname == "STORE_GLOBAL")
        package = function.__globals__.get("__package__") or ""
        imported = {each.argval for each in found if each.opname == "IMPORT_NAME"}
        if not words.isdisjoint(_IMPORTERS):
            imported |= {name for name in list(sys.modules) if name != "__main__" and self._is_own(name)}
        for name in imported:
            self._import(name)
            if package:
                self._import(f"{package}.{name}".rstrip("."))
        if function.__globals__["__name__"] in self.unimportable and words & {"globals", "eval", "exec"}:
            self.open_namespaces[function] = _plain_globals(function)
            self._pending += self.open_namespaces[function].values()

    def _import(self, name: str) -> None:
        """A module that is not loaded yet may read anything of those that it will import."""
        if name in sys.modules:
            while name:
                self._meet(name)
                name = name.rpartition(".")[0]
        elif name and name.partition(".")[0] not in sys.stdlib_module_names:
            self._whole.update(filter(self._meet, module_files(name, self._folders)))

    def _meet(self, name: str) -> bool:
        """Note a module, and say whether it is the user's."""
        if not self._is_own(name):
            return False
        if name not in self.modules and name not in self.unimportable:
            (self.modules if self._is_importable(name) else self.unimportable).add(name)
        return True

    def _is_own(self, name: str) -> bool:
        if name not in self._own:
            self._own[name] = is_own(name)
        return self._own[name]

    def _is_importable(self, name: str) -> bool:
        spec = None if name == "__main__" else find_module(name, self._folders)
        file = getattr(sys.modules[name], "__file__", None)
        return spec is not None and (
            not file or os.path.realpath(spec.origin or "") == os.path.realpath(file)
        )


def variables_in(variable: Variable, value: object) -> Iterator[tuple[Variable, object]]:
    """A variable and, if it is where a class or function is defined, all that can be set on that."""
    yield variable, value
    if not isinstance(value, type | types.FunctionType):
        return
    if (value.__module__, *value.__qualname__.split(".")) != variable:
        return
    if isinstance(value, type):
        for name, member in members(value).items():
            # The other names between underscores belong to dataclasses, enumerations and the like.
            if not name.startswith("_") or not name.endswith("_") or isinstance(member, types.FunctionType):
                yield from variables_in((*variable, name), member)
        return
    for name in ("__defaults__", "__kwdefaults__", "__dict__"):
        yield (*variable, name), getattr(value, name)
    for index, cell in enumerate(value.__closure__ or ()):
        yield (*variable, "__closure__", str(index), "cell_contents"), cell_value(cell)


def _plain_globals(function: types.FunctionType) -> dict[str, object]:
    """The definitions, imports and simple values beside a function, for `eval` or `globals()` to find."""
    kinds = (*ATOMS, type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType)
    return {
        name: value
        for name, value in sorted(function.__globals__.items())
        if isinstance(value, kinds) and not name.startswith("_")
    }


def is_own(name: str) -> bool:
    """Whether a loaded module is the user's, and not an installed one."""
    top = name.partition(".")[0]
    if name == "__main__":
        return True
    if top == "aparamils" or name not in sys.modules:
        return False
    for module in (sys.modules[name], sys.modules.get(top)):
        details = getattr(module, "__dict__", {})
        if place := details.get("__file__") or next(iter(details.get("__path__") or ()), None):
            return not is_installed(Path(place))
    return top not in sys.stdlib_module_names and getattr(sys.modules[name], "__spec__", None) is None
