"""What may stand in braces in a command, and in the other texts that make up a run."""

import re
from collections.abc import Iterable
from functools import lru_cache

from aparamils.errors import InputError
from aparamils.space.hints import shown

RUN_PLACEHOLDERS = (
    *("instance", "specifics", "seed", "cutoff", "params", "params_file"),
    *("scratch", "python", "build", "slot"),
)
PLACEHOLDERS = (*RUN_PLACEHOLDERS, "output")
"""`{output}` is only for `answer.check`."""
BY_NAME = "params."
PLACEHOLDER = re.compile(
    rf"\{{(?!(?<=\$\{{)(?:build|slot|output)\}})({'|'.join(PLACEHOLDERS)}|params\.[^{{}}\s]+)\}}"
)
"""Its one group is the text between the braces. `${build}`, `${slot}` and `${output}` are left to a shell."""

CALL_FIELDS = ("configurationID", "instanceID", "seed", "instance", "bound", "targetRunnerArgs")
"""The placeholders of `target.wrapper_call`, which are those of irace's targetCmdline."""

LOOKALIKE = re.compile(r"(?<![$\\])\{([A-Za-z_][\w.:@-]*)\}")
"""What was probably meant as a placeholder; a shell's `${NAME}` is not."""


LATER = ("build", "slot", "output")
"""Scenarios older than these placeholders may hold them as the braces of an inline script."""

_BINDS_SLOT = re.compile(
    r"""(?<![-\w$.{])slot(?:,[\w, ]*|:\ ?\w+)?
    (?:\s*[-+*:]?=(?!=|(?:[^;\n{}]|\{[^{}]*\})*?\{slot\})|\ (?:in|of)\b)  # assigned, but not our number
    | \b(?:as\ |import\ [\w, ]*\b|(?:def\ \w+\(|lambda\ )[\w, ]*\b)slot\b  # or a parameter
    | ["']slot["']\s*(?::|\]\s*=)(?!\s*["']?\{slot\})  # or a key""",
    re.VERBOSE,
)


def is_script(word: str) -> bool:
    """A word with blanks or statements in it is taken for a script, whose braces may be its own."""
    return any(mark in word for mark in " \n;(")


def has_own_slot(word: str) -> bool:
    """Whether `{slot}` is a script's own variable, as in `slot = 4; print(f"{slot}")`."""
    return "{slot}" in word and is_script(word) and bool(_BINDS_SLOT.search(word))


@lru_cache(maxsize=1024)
def split_placeholders(text: str) -> tuple[str, ...]:
    """Literal text at even positions, placeholders at odd ones. Thus no value is ever read again."""
    parts = PLACEHOLDER.split(text)
    while has_own_slot(text) and "slot" in parts[1::2]:
        at = 2 * parts[1::2].index("slot")
        parts[at : at + 3] = [f"{parts[at]}{{slot}}{parts[at + 2]}"]
    return tuple(parts)


def placeholders_in(texts: Iterable[str | None]) -> set[str]:
    return {key for text in texts for key in split_placeholders(text or "")[1::2]}


def in_lower_case(word: str) -> str:
    """Turns `{Instance}` into `{instance}`. The name of a parameter keeps its case."""

    def lowered(match: re.Match[str]) -> str:
        head, dot, name = match[1].partition(".")
        is_ours = head.lower() in PLACEHOLDERS and not (head.lower() in LATER and is_script(word))
        return f"{{{head.lower()}{dot}{name}}}" if is_ours else match[0]

    return LOOKALIKE.sub(lowered, word)


def require_one_line(name: str, value: str) -> None:
    """A line break would set a second parameter in a file of options."""
    if "\n" in value or "\r" in value:
        raise InputError(
            f"the value {shown(value)} has a line break, which would split its line in a file of options",
            f"Remove the line break, or pass the value on the command line as {{params.{name}}}.",
        )
