"""Process-wide state: the script's settings of Python and common libraries, and the random generators."""

import importlib
import random
import re
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from typing import Any

_Reader = Callable[[Any], Any]
_Writer = Callable[[Any, Any], object]


def _read_filters(module: Any) -> list[tuple[Any, ...]]:
    """Categories go by name, so that a filter never causes an import."""
    return [
        (action, _pattern(message), kind.__module__, kind.__name__, _pattern(where), line)
        for action, message, kind, where, line in module.filters
    ]


def _pattern(pattern: re.Pattern[str] | str | None) -> str:
    return (
        pattern.pattern if isinstance(pattern, re.Pattern) else rf"{re.escape(pattern)}\Z" if pattern else ""
    )


def _write_filters(module: Any, filters: list[tuple[Any, ...]]) -> None:
    for action, message, home, name, where, line in reversed(filters):
        if kind := getattr(sys.modules.get(home), name, None):
            warnings.filterwarnings(action, message, kind, where, line)


def _write_start_method(module: Any, method: str | None) -> None:
    if method:
        module.set_start_method(method, force=True)


def _write_arguments(module: Any, arguments: list[str]) -> None:
    module.argv = arguments


def _write_decimals(module: Any, values: tuple[int, str]) -> None:
    module.getcontext().prec, module.getcontext().rounding = values


_SETTINGS: dict[str, tuple[str, _Reader, _Writer]] = {
    "arguments": ("sys", lambda module: list(map(str, module.argv)), _write_arguments),
    "recursion": (
        "sys",
        lambda module: module.getrecursionlimit(),
        lambda module, n: module.setrecursionlimit(n),
    ),
    "digits": (
        "sys",
        lambda module: module.get_int_max_str_digits(),
        lambda module, digits: module.set_int_max_str_digits(digits),
    ),
    "warnings": ("warnings", _read_filters, _write_filters),
    "decimals": (
        "decimal",
        lambda module: (module.getcontext().prec, module.getcontext().rounding),
        _write_decimals,
    ),
    "start method": (
        "multiprocessing",
        lambda module: module.get_start_method(allow_none=True),
        _write_start_method,
    ),
    "float errors": ("numpy", lambda module: module.geterr(), lambda module, values: module.seterr(**values)),
    "sklearn": (
        "sklearn",
        lambda module: module.get_config(),
        lambda module, values: module.set_config(**values),
    ),
    "torch": (
        "torch",
        lambda module: str(module.get_default_dtype()).rpartition(".")[2],
        lambda module, name: module.set_default_dtype(getattr(module, name)),
    ),
}

_SEEDERS = {"numpy.random": "seed", "torch": "manual_seed"}


def read_settings() -> dict[str, Any]:
    """In the script. Some of them belong to the calling thread."""
    found = {}
    for name, (module, read, _) in _SETTINGS.items():
        try:
            found[name] = read(sys.modules[module])
        except (KeyError, AttributeError):  # not imported, or another module of that name
            continue
    return found


class Surroundings:
    """Sets a library up now if it is loaded, and else as soon as the function imports it."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._seed: int | None = None
        self._waiting: dict[str, list[Callable[[Any], object]]] = {}
        for name in settings.keys() & _SETTINGS.keys():
            module, _, write = _SETTINGS[name]
            self._when_loaded(module, lambda loaded, write=write, value=settings[name]: write(loaded, value))
        for module in _SEEDERS:
            self._when_loaded(module, self._seed_library)
        sys.meta_path.insert(0, self)
        if "numpy" in sys.modules:  # NumPy would import it during the first run, at that run's expense
            importlib.import_module("numpy.random")

    def seed(self, seed: int) -> None:
        self._seed = seed % 2**32
        random.seed(self._seed)
        for name in _SEEDERS.keys() & sys.modules.keys():
            self._seed_library(sys.modules[name])

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        """As the first finder on `sys.meta_path`, it learns of imports and leaves them to the others."""
        if name not in self._waiting:
            return None
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        loader: Any = spec and spec.loader
        if loader is not None and not isinstance(loader, type):
            execute = loader.exec_module

            def execute_and_set_up(module: Any) -> None:
                execute(module)
                for action in self._waiting.pop(module.__name__, ()):
                    action(module)

            loader.exec_module = execute_and_set_up
        return spec

    def _when_loaded(self, module: str, action: Callable[..., object]) -> None:
        if module in sys.modules:
            action(sys.modules[module])
        else:
            self._waiting.setdefault(module, []).append(action)

    def _seed_library(self, module: Any) -> None:
        if self._seed is not None and (seeder := getattr(module, _SEEDERS[module.__name__], None)):
            seeder(self._seed)
