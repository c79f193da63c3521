"""Refuses input past a stated limit by its look, before seconds and gigabytes go into parsing it.

Each count is a lower bound. The exact checks come later, where the parameters and instances are made.
"""

import re
from itertools import islice
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.text import each_line, read_text
from aparamils.space.expression import MAX_PARAMETERS
from aparamils.space.hints import located
from aparamils.space.parameter import MAX_VALUES
from aparamils.space.space import check_count

MAX_INSTANCES = 5_000_000
MAX_LINE_LENGTH = 1_000_000

_NO_ENTRY = re.compile(r"\n[ \t]*+(?=[#\n])")
_ARRAY = re.compile(
    r"""(values|choices|sequence|train|test)["']?\s*+[=:]\s*+(?:\[([^\]]*+)|((?:- [^\n:]*+(?:\n *+|\Z))++))"""
)


def check_instance_count(count: int, where: str = "") -> None:
    if count > MAX_INSTANCES:
        raise InputError(
            f"there are more than {MAX_INSTANCES:,} instances", "Use a random sample of them.", where=where
        )


def read_listing(path: Path) -> str:
    """The text of an instance list, once its lines are known to be few and short enough."""
    text = read_text(path)
    if text.count("\n") >= MAX_INSTANCES:
        closed = f"\n{text}\n"
        check_instance_count(closed.count("\n") - 1 - _NO_ENTRY.subn("", closed)[1], str(path))
    if len(text) > MAX_LINE_LENGTH and max(map(len, each_line(text))) > MAX_LINE_LENGTH:
        number = next(at for at, line in enumerate(each_line(text), 1) if len(line) > MAX_LINE_LENGTH)
        cause = f"the line is longer than {MAX_LINE_LENGTH:,} characters"
        raise InputError(cause, "Write one instance on each line.", where=f"{path}:{number}")
    return text


def check_declarations(text: str, declaration: re.Pattern[str], source: str) -> None:
    """`declaration` matches once for each parameter."""
    if len(text) > MAX_PARAMETERS:
        for surplus in islice(declaration.finditer(text), MAX_PARAMETERS, None):
            with located(place(text, surplus.start(), source)):
                check_count(MAX_PARAMETERS + 1)


def check_arrays(text: str, source: str) -> None:
    """Of values and of instances, in TOML, JSON or YAML."""
    for array in _ARRAY.finditer(text) if len(text) > MAX_VALUES else ():
        if (items := array[2]) is None:
            count = array[3].rstrip().count("\n") + 1
        elif "{" in items:
            count = min(items.count("{"), items.count(",") + 1)
        else:
            quotes = items.count('"') + items.count("'")
            count = min(items.count(",") + (not items.rstrip().endswith(",")), quotes // 2 or len(items))
        if array[1] in ("train", "test") and count > MAX_INSTANCES:
            check_instance_count(count, place(text, array.start(), source))
        if array[1] not in ("train", "test") and count > MAX_VALUES:
            cause, where = f"a parameter has {count:,} values", place(text, array.start(), source)
            raise InputError(cause, f"List at most {MAX_VALUES:,}, or use a range.", where=where)


def place(text: str, position: int, source: str, first_line: int = 1) -> str:
    line = first_line + text.count("\n", 0, position)
    return f"{source}:{line}"
