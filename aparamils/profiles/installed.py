"""Finds a profile's program on this machine, and reads which options its version has."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from aparamils.errors import InputError

_ASKING_SECONDS = 60
_PYTHON = re.compile(r"python[\d.]*")
_WHERE_IS = "import importlib.util, sys; print(importlib.util.find_spec(sys.argv[1]).origin)"


@dataclass(frozen=True)
class Program:
    """The [profile] table: what a profile knows about its program beyond the tables of a scenario."""

    about: str = ""
    instances: str = ""
    install: str = ""
    binaries: tuple[str, ...] = ()
    module: str = ""
    driver: tuple[str, ...] = ()
    """The arguments with which a Python that has `module` stands in for a binary."""
    list_options: tuple[str, ...] = ()
    option_pattern: str = ""
    unknown_pattern: str = ""
    unlisted: tuple[str, ...] = ()
    """Parameters that are no single option, and so are not looked for in the list."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """By parameter, a pattern of other words that set it."""
    replaces: tuple[str, ...] = ()
    """Words of a user's call for which the profile's command has its own, such as `-o FILE`."""
    other_tasks: str = ""
    """A pattern of the words with which the program does something that the profile is not for."""
    native_header: str = ""
    native_line: str = ""


class Installation(NamedTuple):
    """The words that start a program, and the files beyond them that tell its version."""

    words: tuple[str, ...]
    files: tuple[str, ...] = ()


def find(program: Program, choice: str | None = None, base: Path = Path()) -> Installation | None:
    """A binary is preferred, since it starts sooner. `choice` is a binary, a Python or the module.

    Where the module and the binary share a name, it means the module; a path then names the binary.
    """
    return next(filter(None, _candidates(program, choice, base)), None)


def require(name: str, program: Program, choice: str | None, base: Path) -> Installation:
    if found := find(program, choice, base):
        return found
    if choice is None or choice == program.module:
        cause = f"{choice or name} is not installed"
    elif _is_python(program, choice) and _executable(choice, base):
        cause = f"{choice} has no package {program.module}"
    else:
        cause = f"there is no program {choice}"
    elsewhere = "If it is elsewhere, give its path as --program or target.program"
    elsewhere += f", or that of a Python that has {program.module}." if program.module else "."
    raise InputError(cause, f"Install it: {program.install}\n{elsewhere}" if program.install else elsewhere)


def _candidates(program: Program, choice: str | None, base: Path) -> Iterator[Installation | None]:
    if choice is not None and choice != program.module:
        if found := _executable(choice, base):
            yield _in_python(program, found) if _is_python(program, choice) else Installation((found,))
        return
    if choice is None:
        for found in filter(None, (_executable(name, base) for name in program.binaries)):
            yield Installation((found,))
    if program.module:
        yield _in_python(program, "{python}")
        # pipx and uv give aparamils a Python of its own, so the user's packages are in another.
        yield from (_in_python(program, name) for name in ("python3", "python") if shutil.which(name))


def _is_python(program: Program, choice: str) -> bool:
    return bool(program.module and _PYTHON.fullmatch(os.path.basename(choice)))


def _executable(word: str, base: Path) -> str | None:
    """A name on PATH stays a name. Binaries from PyPI are beside the Python, which need not be on PATH."""
    if os.sep in word:
        return shutil.which(os.path.abspath(base / word))
    return word if shutil.which(word) else shutil.which(word, path=os.path.dirname(sys.executable))


def _in_python(program: Program, python: str) -> Installation | None:
    if python == "{python}":
        spec = find_spec(program.module)
        origin = spec and spec.origin
    else:
        origin = _output([python, "-c", _WHERE_IS, program.module]).strip()
    if not origin or not os.path.isfile(origin):
        return None
    # A new version of the package must invalidate cached runs, as a new binary does.
    folders = Path(origin).parents
    records = [
        path
        for folder in (folders[0], folders[1])
        for path in folder.glob("*.dist-info/METADATA")
        if path.parent.name.lower().startswith(f"{program.module.lower()}-")
    ]
    return Installation((python, *program.driver), (str(records[0]) if records else origin,))


def listed_options(
    program: Program, installation: Installation, lines: Mapping[str, str]
) -> dict[str, dict[str, str]]:
    """Those of the options that the program has, each with the named groups of its match in the list.

    `lines` gives the options by name, each with a line of the parameter file that sets it.
    """
    with TemporaryDirectory() as folder:  # some programs leave a log where they run
        file = Path(folder, "options")
        words = [sys.executable if word == "{python}" else word for word in installation.words]
        words += [word.replace("{params_file}", str(file)) for word in program.list_options]
        if program.option_pattern:
            text = _output(words, folder)
            matches = {name: _search(program.option_pattern, name, text) for name in lines}
            return {name: match.groupdict("") for name, match in matches.items() if match}
        # A program without a list is offered them all. It may name only the first that it does not know.
        known = list(lines)
        while True:
            file.write_text("".join(f"{lines[name]}\n" for name in known))
            text = _output(words, folder)
            accepted = [name for name in known if not _search(program.unknown_pattern, name, text)]
            if accepted == known:
                return {name: {} for name in known}
            known = accepted


def _search(pattern: str, name: str, text: str) -> re.Match[str] | None:
    head, _, tail = name.partition(".")
    for field_name, part in (("{name}", name), ("{head}", head), ("{tail}", tail)):
        pattern = pattern.replace(field_name, re.escape(part))
    return re.search(pattern, text, re.MULTILINE)


def _output(words: list[str], folder: str | None = None) -> str:
    """Both streams, whatever the exit status: many programs end their help with a failure."""
    try:
        done = subprocess.run(
            words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ASKING_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return (done.stdout + done.stderr).decode(errors="replace")
