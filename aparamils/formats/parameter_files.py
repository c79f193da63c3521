"""Reads a parameter file of any dialect: PCS, irace or ConfigSpace."""

import re
from pathlib import Path
from typing import Literal

from aparamils.formats import pcs
from aparamils.formats.configspace.documents import is_configspace_text, of_text
from aparamils.formats.configspace.reader import read_configspace
from aparamils.formats.declared import Declared
from aparamils.formats.irace import parameters as irace
from aparamils.formats.text import numbered_lines, read_text

SpaceDialect = Literal["pcs", "irace", "configspace"]

_NEARLY_IRACE = re.compile(r"""[\w.-]+\s+["\u201c].*["\u201d]\s*[\w,]*\s*\(""")


def space_dialect(text: str, path: Path) -> SpaceDialect | None:
    """None if nothing in the file says."""
    if is_configspace_text(text):
        return "configspace"
    for _, line in numbered_lines(text):
        if irace.DECLARATION.match(line) or _NEARLY_IRACE.match(line):
            return "irace"
        if pcs.DECLARATION.match(line):
            return "pcs"
    return "configspace" if path.suffix.lower() in (".json", ".yaml", ".yml") else None


def read_parameter_file(path: Path) -> Declared:
    return parse_parameter_file(read_text(path), path)


def parse_parameter_file(text: str, path: Path) -> Declared:
    match space_dialect(text, path):
        case "irace":
            return irace.parse_irace_parameters(text, str(path))
        case "configspace":
            return read_configspace(of_text(text, str(path)), str(path))
    return Declared(pcs.parse_pcs(text, str(path)))
