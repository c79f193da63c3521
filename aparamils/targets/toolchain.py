"""Notices a change in what a build uses without naming it, such as the compiler behind `make`."""

import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from aparamils.scenario.model import Target
from aparamils.targets.build_folder import content_digest
from aparamils.targets.executable import find_program
from aparamils.targets.identity import build_sources

_RECORD = "toolchain.json"
_RECIPES = {
    "make": ("GNUmakefile", "makefile", "Makefile"),
    "gmake": ("GNUmakefile", "makefile", "Makefile"),
    "cmake": ("CMakeLists.txt",),
    "ninja": ("build.ninja",),
    "meson": ("meson.build",),
    "cargo": ("Cargo.toml",),
}
_IMPLICIT = ("cc", "c++", "g++", "gfortran", "rustc", "as", "ld")
"""What those build tools start when their recipe names no compiler."""
_COMPILER_VARIABLES = ("CC", "CXX", "FC")
_WORD = re.compile(r"[\w./+-]+")
_LARGEST_RECIPE = 1 << 20


def with_changed_tools(target: Target, builds: Path | None) -> Target:
    """The target with those tools among its `files` that differ from when `builds` was first used. Blocks.

    Their content then counts in the identity of builds and runs, like that of any other file.
    """
    if not target.build or builds is None:
        return target
    tools, record = _tools(target), builds / _RECORD
    digests = {}
    for name, path in tools.items():
        with suppress(OSError):
            digests[name] = content_digest(path)
    try:
        first = dict(json.loads(record.read_text()))
    except (OSError, ValueError, TypeError):
        first = {}
    if digests.keys() - first.keys():
        first = digests | first
        with suppress(OSError):
            builds.mkdir(parents=True, exist_ok=True)
            record.write_text(json.dumps(first))
    changed = [str(tools[name]) for name in sorted(digests) if digests[name] != first[name]]
    return replace(target, files=tuple(dict.fromkeys([*target.files, *changed])))


def _tools(target: Target) -> dict[str, Path]:
    """By name, the recipes that the build reads, and the programs that it, they or its scripts mention."""
    words = set(_WORD.findall(" ".join(target.build)))
    folders = [target.directory / word for word in (".", *words) if os.path.isdir(target.directory / word)]
    scripts = [path for path in build_sources(target, target.build) if _is_script(path)]
    words.update(word for path in scripts for word in _words_in(path))
    names = {name for word in words for name in _RECIPES.get(os.path.basename(word), ())}
    recipes = [folder / name for folder in folders for name in names if (folder / name).is_file()]
    words.update(word for path in recipes for word in _words_in(path))
    calls = {word: word for word in (*words, *(_IMPLICIT if names else ()))}
    for variable in _COMPILER_VARIABLES:
        for call in target.env.get(variable, os.environ.get(variable, "")).split()[-1:]:
            calls[f"${variable}"] = call
    found = {name: find_program(target, call) for name, call in calls.items() if call != target.build[0]}
    programs = {name: Path(path) for name, path in found.items() if path}
    return programs | {os.path.relpath(path, target.directory): path for path in recipes}


def _is_script(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return path.suffix in (".sh", ".mk", ".py") or file.read(2) == b"#!"
    return False


def _words_in(path: Path) -> list[str]:
    with suppress(OSError), path.open(errors="replace") as file:
        return _WORD.findall(re.sub(r"(?m)^\s*#.*", "", file.read(_LARGEST_RECIPE)))
    return []
