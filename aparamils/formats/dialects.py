"""Tells the dialect of a file by its content, and reads a parameter file of any dialect."""

import re
from pathlib import Path
from typing import Literal

from aparamils.errors import InputError
from aparamils.formats.configspace.documents import is_configspace_text, of_text
from aparamils.formats.configspace.reader import read_configspace
from aparamils.formats.declared import Declared
from aparamils.formats.irace import parameters as irace
from aparamils.formats.irace.options import is_irace_line
from aparamils.formats.legacy.entries import is_legacy_line
from aparamils.formats.pcs import reader as pcs
from aparamils.formats.tables.keys import TABLES
from aparamils.formats.text import numbered_lines, read_text
from aparamils.space.hints import shown

Dialect = Literal["toml", "legacy", "irace-scenario", "pcs", "irace", "configspace"]

_TOML_LINE = re.compile(
    r"""\[+\s*(?!forbidden\s*\]|global\s*\])["']?[A-Za-z][^,=\]]*\]+\s*(?:#.*)?$"""
    rf"""|(?:{"|".join(TABLES)}|parameters|metrics)\s*(?:\.[^=|]+=(?!=)|=\s*\{{)""",
    re.IGNORECASE,
)
_NEARLY_IRACE = re.compile(r"""[\w.-]+\s+["\u201c].*["\u201d]\s*[\w,]*\s*\(""")


def file_kind(text: str, path: Path) -> Dialect:
    lines = [line for _, line in numbered_lines(text)]
    if not lines:
        raise InputError(
            "the file is empty, or holds only comments",
            "`aparamils init` writes a scenario to start from.",
            where=str(path),
        )
    if any(map(_TOML_LINE.match, lines)) and not (is_configspace_text(text) and lines[0][0] != "["):
        return "toml"
    if is_configspace_text(text):
        return "configspace"
    if any(map(irace.DECLARATION.match, lines)):
        return "irace"
    if any(map(is_irace_line, lines)) and not any(re.match(r"(?:--)?(?:algo|ta)\b", line) for line in lines):
        return "irace-scenario"
    for line in lines:
        if _NEARLY_IRACE.match(line):
            return "irace"
        if pcs.DECLARATION.match(line):
            return "pcs"
        if is_legacy_line(line):
            return "legacy"
    if path.suffix.lower() == ".toml":
        return "toml"
    if path.suffix.lower() in (".json", ".yaml", ".yml") or lines[0] == "{":
        return "configspace"
    if any("{" in line or "[" in line for line in lines):
        return "pcs"
    raise InputError(
        f"this is neither a scenario nor a parameter file; it starts with {shown(lines[0])}",
        "A scenario has a [target] table, an `algo = ...` line, or irace's `maxExperiments = ...`. "
        "`aparamils init` writes one to start from.",
        where=str(path),
    )


def read_parameter_file(path: Path) -> Declared:
    text = read_text(path)
    try:
        dialect = file_kind(text, path)
    except InputError:
        dialect = "pcs"  # whose reader names the line
    return parse_parameter_file(text, str(path), dialect)


def parse_parameter_file(text: str, source: str, dialect: Dialect) -> Declared:
    match dialect:
        case "irace":
            return irace.parse_irace_parameters(text, source)
        case "configspace":
            return read_configspace(of_text(text, source), source)
    return Declared(pcs.parse_pcs(text, source))
