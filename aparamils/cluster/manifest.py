"""What a worker must have in common with the tuner: aparamils, the program and the files.

The files are those that identify the target or an instance in the run cache, so a worker's result is
stored only under an identity that holds on that worker too.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from aparamils.runs.records import Instance
from aparamils.scenario.model import RunSpec
from aparamils.targets.executable import find_program
from aparamils.targets.identity import instance_identity, target_identity
from aparamils.targets.sources import is_installed
from aparamils.version import __version__

Files = dict[str, str]
"""Digests by path."""

_PACKAGE = Path(__file__).parents[1]


class Manifest(NamedTuple):
    files: Files
    programs: dict[str, str]
    """By path, the word that names a program. A worker may find the same program in another place."""
    modules: dict[str, str]
    """By path, an installed module's path within its library folder, which may differ likewise."""


@cache
def release() -> dict[str, str]:
    """The versions of aparamils and Python, and the digest of each source file, as first seen."""
    sources = {
        f"aparamils/{path.relative_to(_PACKAGE)}": _digest(path) for path in sorted(_PACKAGE.rglob("*.py"))
    }
    python = "{}.{}".format(*sys.version_info)
    return {"aparamils": __version__, "Python": python, **sources}


def release_difference(theirs: dict[str, str]) -> str:
    ours = release()
    for name in ("aparamils", "Python"):
        if theirs.get(name) != ours[name]:
            return f"it has {name} {theirs.get(name)}, and the tuner has {ours[name]}"
    changed = sorted(name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name))
    return f"its {changed[0]} differs from the tuner's, though the version is the same" if changed else ""


def target_manifest(spec: RunSpec) -> Manifest:
    """Blocks."""
    files = _files_behind(lambda digest: target_identity(spec, digest))
    target = spec.target
    words = [call[0] for call in (target.command, target.wrapper, target.build) if call]
    programs = {path: word for word in words if (path := _program(spec, word)) in files}
    modules = {}
    for folder in sorted(filter(os.path.isabs, sys.path), key=len):
        for file in map(Path, files):
            if is_installed(file) and file.is_relative_to(folder):
                modules[str(file)] = str(file.relative_to(folder))
    return Manifest(files, programs, modules)


def instance_files(spec: RunSpec, instance: Instance) -> Files:
    """Blocks."""
    return _files_behind(lambda digest: instance_identity(spec, instance, digest))


def target_difference(spec: RunSpec, manifest: Manifest) -> str:
    """On a worker: the first thing that is not as the tuner sees it, or "". Blocks."""
    if not spec.target.directory.is_dir():
        return f"it has no folder {spec.target.directory}"
    files = {}
    for path, digest in manifest.files.items():
        if word := manifest.programs.get(path):
            if (found := _program(spec, word)) is None:
                return f"it cannot find the program {word}, which the tuner has at {path}"
            path = found
        elif module := manifest.modules.get(path):
            path = next(filter(os.path.isfile, (os.path.join(each, module) for each in sys.path)), path)
        files[path] = digest
    return file_difference(files)


def file_difference(files: Files) -> str:
    """On a worker: the first file that is not as the tuner sees it, or "". Blocks."""
    for path, digest in files.items():
        try:
            if _digest(Path(path)) != digest:
                return f"its {path} differs from the tuner's"
        except OSError as error:
            return f"it cannot read {path}: {error.strerror}"
    return ""


def _files_behind(identify: Callable[[Callable[[Path], str]], str]) -> Files:
    files: Files = {}

    def record(path: Path) -> str:
        digest = files[str(path)] = _digest(path)
        return digest

    identify(record)
    return files


def _program(spec: RunSpec, word: str) -> str | None:
    path = sys.executable if word == "{python}" else find_program(spec.target, word)
    return path and str(Path(path))


def _digest(path: Path) -> str:
    status = path.stat()
    return _content_digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=1 << 16)
def _content_digest(path: Path, *stamp: int) -> str:
    """`stamp` tells the cache when the file has changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
