"""Finds the source of Python modules without importing them."""

import ast
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_installed(path: Path) -> bool:
    """Whether a file belongs to a library, not to the user's own project."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or path.is_relative_to(
        _STANDARD_LIBRARY
    )


def find_module(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """What importing would find if `folders` came before `sys.path`."""
    top, *rest = name.split(".")
    spec = PathFinder.find_spec(top, [*folders, *sys.path]) or _find_by_hook(top)
    for part in rest:
        if spec is None or spec.submodule_search_locations is None:
            return None
        spec = PathFinder.find_spec(part, list(spec.submodule_search_locations))
    return spec


def module_files(name: str, folders: Sequence[str]) -> dict[str, Path]:
    """By module name, the files of a module and of the user's own modules that it imports, however deeply."""
    files: dict[str, Path] = {}
    pending, seen = [name, f"{name}.__main__"], {name}
    for current in pending:
        spec = find_module(current, folders)
        if spec is None or spec.origin is None or not (path := Path(spec.origin)).is_file():
            continue
        if not is_installed(path):
            package = current if spec.submodule_search_locations is not None else current.rpartition(".")[0]
            imports = {*imported_names(path, package), current.rpartition(".")[0]} - seen
            pending += sorted(filter(_may_be_own, imports))
            seen |= imports
        if current == name or not is_installed(path):
            files[current] = path
    return files


def script_files(script: Path) -> dict[str, Path]:
    """The modules beside a Python script that it imports."""
    folder = script.resolve().parent
    files: dict[str, Path] = {}
    for name in filter(_may_be_own, set(imported_names(script, ""))):
        if PathFinder.find_spec(name.partition(".")[0], [str(folder)]) is not None:
            files |= module_files(name, [str(folder)])
    return files


def imported_names(path: Path, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes()) if path.suffix == ".py" else ast.Module([], [])
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, (parent, node.module)))
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _may_be_own(name: str) -> bool:
    top = name.partition(".")[0]
    return bool(top) and top != "aparamils" and top not in sys.stdlib_module_names


def _find_by_hook(name: str) -> ModuleSpec | None:
    """Built-in modules and editable installs are not on the path."""
    for finder in sys.meta_path:
        if finder is not PathFinder and (spec := finder.find_spec(name, None)) is not None:
            return spec
    return None
