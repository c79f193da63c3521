"""Proposes the [answer] lines that would settle a suspicion."""

import re
from collections.abc import Sequence

from aparamils.validation.habits import Habits
from aparamils.validation.lines import INSTANCE, NUMBER, STATUS

FOR_FUNCTIONS = 'return {"answer": result}  # with "cost" as well, if the function computes one'
_VERIFIER = "check = './verify {instance} {output}'  # your own program; exit status 0 accepts"
_SAT_WORDS = {"sat": "(?:un)?sat", "satisfiable": "(?:un)?satisfiable"}


def answer_table(habits: Habits, *, about_status: bool) -> str:
    statuses = [] if habits.on_stderr else list(habits.statuses.values())
    line = next(map(habits.result_line, habits.lines), "")
    if statuses and (about_status or not line):
        return f"[answer]\npattern = '{_for_statuses(statuses)}'"
    if line and (habits.value or not habits.has_no_statistics):
        return f"[answer]\npattern = '{_for_line(line)}'"
    whole = habits.lines and habits.has_no_statistics and not habits.on_stderr
    return f"[answer]\n{'output = true' if whole else _VERIFIER}"


def _for_statuses(lines: Sequence[str]) -> str:
    """It also matches the statuses that the test runs happen to lack."""
    words = sorted({word for line in lines for word in STATUS.findall(line)})
    stems = {word.lower().removeprefix("un") for word in words}
    if len(stems) == 1 and (either := _SAT_WORDS.get(min(stems))):
        if words[0].islower() or words[0].isupper():
            return rf"\b({either.upper() if words[0].isupper() else either})\b"
        return rf"(?i)\b({either})\b"
    wanted = "|".join(
        dict.fromkeys([*(word.lower() for word in words), "feasible", "infeasible", "unbounded"])
    )
    return rf"(?i)([a-z ]*\b(?:{wanted})\b[a-z ]*)"


def _for_line(line: str) -> str:
    """The first number is taken for the answer, or else the whole line."""
    line = line.rpartition(INSTANCE)[2].strip() or line
    number = re.search(rf"(?<![\w.]){NUMBER.pattern}", line)
    if number is None:
        return f"({_literal(line)})"
    before = line[: number.start()]
    return _literal(before) + r"(\S+)" if before else r"^\s*(-?[\d.]\S*)"


def _literal(text: str) -> str:
    """As a pattern that fits between TOML's single quotes."""
    escaped = re.sub(r"[.^$*+?{}\[\]\\|()]", r"\\\g<0>", text)
    return escaped.replace(" ", r"\s+").replace("'", ".").replace(INSTANCE, r"\S+")
