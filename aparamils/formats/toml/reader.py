"""TOML syntax, and the line on which a key stands."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import tomli

from aparamils.errors import InputError
from aparamils.formats.limits import check_arrays, check_declarations
from aparamils.formats.tables.keys import Places, normal
from aparamils.formats.text import numbered_lines
from aparamils.space.hints import shown
from aparamils.space.parameter import SpelledFloat

_STRING_OR_COMMENT = (
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|\#[^\n]*'''
)
_FORGIVEN = re.compile(
    rf"{_STRING_OR_COMMENT}|(?<![\w.-])(?P<word>true|false|inf)(?![\w-]|[ \t]*[=.])|(?P<blank>[^\S\n\t ])",
    re.IGNORECASE | re.DOTALL,
)
_KEY_PART = r"""[\w-]++|"[^"]*+"|'[^']*+'"""
_KEY = rf"(?:{_KEY_PART})(?:\s*+\.\s*+(?:{_KEY_PART}))*+"
_HEADER = re.compile(rf"\[\s*({_KEY})\s*\]\s*(?:#.*)?")
_ASSIGNED = re.compile(rf"({_KEY})\s*=")
_DEFAULT = re.compile(r"default[ \t]*+=")
_POSITION = re.compile(r"\s*\(at (?:line (\d+), column (\d+)|end of document)\)")
_CAUSES = (
    (r"[\u2018\u2019\u201c\u201d]", "Replace the curly quotes by straight ones."),
    (r"=\s*[+-]?\d+,\d", "If that is a decimal comma, write a point instead: 0.5."),
    (r"=\s*[+-]?\.\d|\d\.\s*(?:[,\]}]|$)", "Write a digit on both sides of a decimal point: 0.5, 1.0."),
    (r'"[^"]*\\[^"\\nt]', "Write a text that has backslashes in 'single quotes'."),
    (r"=\s*(?:\[\s*)?(?!true|false)[\d.]*[A-Za-z~/]", 'Put text in quotes, as in cutoff = "5s".'),
)


def read_toml(text: str, path: Path) -> tuple[dict[str, Any], Places]:
    check_declarations(text, _DEFAULT, str(path))
    check_arrays(text, str(path))
    return _parse(text, path), Places(partial(_describe, text, path))


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomli.loads(_FORGIVEN.sub(_mend, text), parse_float=SpelledFloat)
    except tomli.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, path) from None
    except (RecursionError, ValueError):
        raise InputError(
            "a value is nested too deeply or has too many digits", "Simplify it.", where=str(path)
        ) from None


def _mend(match: re.Match[str]) -> str:
    """`True` and a no-break space are not TOML, but their meaning is plain."""
    return " " if match["blank"] else match[0].lower() if match["word"] else match[0]


def _syntax_error(message: str, text: str, path: Path) -> InputError:
    lines = text.rstrip().split("\n")
    position = _POSITION.search(message)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()[:1000]
    remedy = next(
        (remedy for sign, remedy in _CAUSES if re.search(sign, line)),
        "Write key = value, and close each quote and bracket, here and on the lines before.",
    )
    if message.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        remedy = "Give each key and each [table] only once."
    cause = f"not valid TOML ({_POSITION.sub('', message)[:200]}): {shown(line, 100)}"
    return InputError(cause, remedy, where=f"{path}:{number}")


def _describe(text: str, path: Path, key: tuple[str, ...]) -> str:
    """The file, the line that spells most of the key, and the key."""
    wanted = [normal(part) for part in key]
    table: list[str] = []
    best, place = 0, str(path)
    for number, line in numbered_lines(text):
        if header := _HEADER.fullmatch(line):
            found = table = _parts(header[1])
        elif assigned := _ASSIGNED.match(line):
            found = table + _parts(assigned[1])
        else:
            continue
        shared = min(len(found), len(wanted))
        if shared > best and found[:shared] == wanted[:shared]:
            best, place = shared, f"{path}:{number}"
    name = ".".join(part if part.isprintable() else repr(part) for part in key)
    return f"{place}: {name}" if key else place


def _parts(key: str) -> list[str]:
    return [normal(part.strip("\"'")) for part in re.findall(_KEY_PART, key)]
