"""What may stand in braces in a command."""

import re

PLACEHOLDERS = ("instance", "specifics", "seed", "cutoff", "params", "params_file", "scratch", "python")
BY_NAME = "params."
PLACEHOLDER = re.compile(rf"\{{({'|'.join(PLACEHOLDERS)}|params\.[^{{}}\s]+)\}}")
"""Its one group is the text between the braces."""

LOOKALIKE = re.compile(r"(?<![$\\])\{([A-Za-z_][\w.:@-]*)\}")
"""What was probably meant as a placeholder; a shell's `${NAME}` is not."""


def in_lower_case(word: str) -> str:
    """Turns `{Instance}` into `{instance}`. The name of a parameter keeps its case."""

    def lowered(match: re.Match[str]) -> str:
        head, dot, name = match[1].partition(".")
        return f"{{{head.lower()}{dot}{name}}}" if head.lower() in PLACEHOLDERS else match[0]

    return LOOKALIKE.sub(lowered, word)
