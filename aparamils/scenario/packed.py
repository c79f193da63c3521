"""A function that has been written to files, so that other processes and later sittings can load it."""

import base64
import contextlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

SUFFIXES = (".pickle", ".data", ".instances")


@dataclass(frozen=True)
class PackedFunction:
    """Reading this record runs none of the user's code; only a worker opens the files."""

    name: str
    folder: Path
    files: tuple[str, ...]
    """The pickle, then any large arrays and instances. Each is named after its content."""
    fingerprint: str
    sources: Mapping[str, str] = field(default_factory=dict)
    """By imported module, a digest of the source files that it had when the fingerprint was taken."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """Of Python and cloudpickle, if the pickle holds bytecode."""
    search_path: tuple[str, ...] = ()
    """The script's own folders on `sys.path`; those inside the target's folder are relative to it."""
    instances: Mapping[str, str] = field(default_factory=dict)
    """By name, a digest of each instance that is a Python object."""

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(self.folder / name for name in self.files)

    def at(self, folder: Path) -> "PackedFunction":
        """The same function, with its files in another folder."""
        return replace(self, folder=folder)

    def to_json(self) -> dict[str, Any]:
        data = {key: value for key, value in asdict(self).items() if key != "folder"}
        if not self.instances:
            del data["instances"]
        return data | {"files": list(self.files), "search_path": list(self.search_path)}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], folder: Path) -> "PackedFunction":
        lists = {key: tuple(data[key]) for key in ("files", "search_path")}
        return cls(**{**data, **lists, "folder": folder})


Function = str | Callable[..., Any] | bytes | PackedFunction
"""A "module:name", the function itself, a pickle from a session of format 1, or its files."""


def function_name(function: Function | None) -> str:
    if isinstance(function, str):
        return function
    if isinstance(function, PackedFunction):
        return function.name
    inner = getattr(function, "func", function)  # a partial has no name
    return str(getattr(inner, "__qualname__", "function"))


def store_function(function: Function | None) -> object:
    """As JSON data. A function that was not packed first is held in the data itself, as in format 1."""
    if function is None or isinstance(function, str):
        return function
    if isinstance(function, PackedFunction):
        return {"packed": function.to_json()}
    if not isinstance(function, bytes):
        import cloudpickle  # slow to import, and few scenarios need it

        function = bytes(cloudpickle.dumps(function))
    return {"pickle": base64.b64encode(function).decode()}


def load_function(data: Any, folder: Path | None) -> Function | None:
    """The reverse of `store_function`. `folder` is where a packed function has its files."""
    if data is None or isinstance(data, str):
        return data
    if "packed" in data:
        return PackedFunction.from_json(data["packed"], folder or Path())
    return base64.b64decode(data["pickle"])


def prune(folder: Path, *functions: object) -> None:
    """Delete the files of packed functions that none of these needs."""
    needed = {name for each in functions if isinstance(each, PackedFunction) for name in each.files}
    with contextlib.suppress(OSError):
        for path in list(folder.iterdir()):
            if path.suffix in SUFFIXES and path.name not in needed:
                path.unlink()
