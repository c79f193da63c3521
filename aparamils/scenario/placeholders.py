"""What may stand in braces in a command, and in the other texts that make up a run."""

import re
from collections.abc import Iterable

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


def placeholders_in(texts: Iterable[str | None]) -> set[str]:
    return {key for text in texts for key in PLACEHOLDER.findall(text or "")}


def in_lower_case(word: str) -> str:
    """Turns `{Instance}` into `{instance}`. The name of a parameter keeps its case."""

    def lowered(match: re.Match[str]) -> str:
        head, dot, name = match[1].partition(".")
        return f"{{{head.lower()}{dot}{name}}}" if head.lower() in PLACEHOLDERS else match[0]

    return LOOKALIKE.sub(lowered, word)
