"""Tells the dialect of a file by its content."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Literal

from aparamils.errors import InputError
from aparamils.formats.irace_scenario.options import is_irace_line
from aparamils.formats.legacy.entries import is_legacy_line, meaning
from aparamils.formats.parameter_files import SpaceDialect, space_dialect
from aparamils.formats.pcs import DECLARATION
from aparamils.formats.tables.keys import TABLES
from aparamils.formats.text import numbered_lines
from aparamils.space.hints import shown

Dialect = Literal["toml", "legacy", "irace-scenario"] | SpaceDialect

_TELLING_LINES = 20_000
_TOML_LINE = re.compile(
    r"""\[+\s*(?!forbidden\s*\]|global\s*\])["']?[A-Za-z][^,=\]]*\]+\s*(?:#.*)?$"""
    rf"""|(?:{"|".join(TABLES)}|parameters|metrics)\s*(?:\.[^=|]+=(?!=)|=\s*\{{)""",
    re.IGNORECASE,
)


def file_kind(text: str, path: Path, irace_flags: Sequence[str] = ()) -> Dialect:
    lines = [line for _, line in islice(numbered_lines(text), _TELLING_LINES)]
    if irace_flags:
        # The file may then be empty, or hold only keys that SMAC has too.
        if space_dialect(text, path) or any(_TOML_LINE.match(line) or _names_wrapper(line) for line in lines):
            raise InputError(
                f"this flag is irace's, but {path} is no irace scenario",
                "Remove it, and say that in the scenario.",
                where=f"--{irace_flags[0]}",
            )
        return "irace-scenario"
    if not lines:
        raise InputError(
            "the file is empty, or holds only comments",
            "`aparamils init` writes a scenario to start from.",
            where=str(path),
        )
    space = space_dialect(text, path)
    if any(map(_TOML_LINE.match, lines)) and (space != "configspace" or _TOML_LINE.match(lines[0])):
        return "toml"
    if space == "irace" or (space == "configspace" and not any(map(_names_wrapper, lines))):
        return space
    if not space and any(map(is_irace_line, lines)) and not any(map(_names_wrapper, lines)):
        return "irace-scenario"
    for line in lines:
        if DECLARATION.match(line):
            return "pcs"
        if is_legacy_line(line):
            return "legacy"
    if path.suffix.lower() == ".toml":
        return "toml"
    if any("{" in line or "[" in line for line in lines):
        return "pcs"
    raise InputError(
        f"this is neither a scenario nor a parameter file; it starts with {shown(lines[0])}",
        "A scenario has a [target] table, an `algo = ...` line, or irace's `maxExperiments = ...`. "
        "`aparamils init` writes one to start from.",
        where=str(path),
    )


def _names_wrapper(line: str) -> bool:
    """Whether it is the `algo` line of ParamILS or SMAC, which share some keys with irace."""
    return meaning(re.split(r"[\s=]", line)[0]) == "algo"
