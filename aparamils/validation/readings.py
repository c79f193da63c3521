"""Turns lines of output into the patterns that a scenario needs: for a status, a value, or a quality."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aparamils.validation.lines import INSTANCE, NUMBER, STATISTIC, STATUS, VALUE

GAUGE = re.compile(r"(?<![a-z])(?:(psnr|ssim|vmaf|snr)|(r?mse|dssim|butteraugli|distortion))(?![a-z])", re.I)
"""Measures of a lossy output's quality: those that are better when higher, and those when lower."""

_NUMBER = r"(-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
_LABELLED = re.compile(
    rf"(\b(?:[A-Za-z][\w'-]*+ ){{0,3}}[A-Za-z][\w'-]*+\)?\"?|^o)\s*([:=]?)\s*(?<![\w.-]){_NUMBER}(?![\w.]*\w)"
)
_LABELLED_TEXT = re.compile(
    r"((?:\w+ )?(?:result|answer|checksum|digest|hash|md5|sha\d*)) ?([:=]) ?(.+)", re.I
)
_TAG = re.compile(r"(?:[%#] )?[A-Za-z][\w ]{0,30}?(?: ?[:=] ?| - )|[a-z] |[%#] \w+ status ")
_HIGHER = re.compile(r"score|accura|profit|fitness|reward|likelihood|\bf1\b|auc|utility|maxim", re.I)
_LOWER = re.compile(r"cost|loss|error|length|distance|makespan|energy", re.I)
_OBJECTIVE = re.compile(r"obj|optim|cost|\bmip\b|^o$|makespan|best", re.I)
_OTHER_RESULT = re.compile(r"\b(solutions|models|count|digest|hash|md5|sha\d*|weight|found)\b", re.I)
_NO_RESULT = re.compile(
    r"iter|node|confl|call|eval|version|seed|thread|pass|flip|visit|expan|\bwork|\brows?\b|col(umn)?s|clauses"
    r"|var(iable)?s|\bread|\blines?\b|bound|gap|\bops\b|tries",
    re.I,
)
"""Further labels of effort, or of the instance's size."""
_LONGEST_LINE = 300
_MOST_NUMBERS = 12


@dataclass(frozen=True)
class Reading:
    """A place in the output. The group of the pattern's last match is the value."""

    pattern: str
    label: str = ""
    """The words beside it."""
    number: bool = False

    def of(self, text: str) -> str | None:
        found = re.findall(self.pattern, text, re.MULTILINE)
        return str(found[-1]).strip() if found else None

    @property
    def is_objective(self) -> bool:
        return _OBJECTIVE.search(self.label) is not None

    @property
    def is_graded(self) -> bool:
        """Whether its label is that of a result that can be better or worse."""
        return self.number and any(each.search(self.label) for each in (_HIGHER, _LOWER, _OBJECTIVE))

    @property
    def is_result(self) -> bool:
        label = self.label.replace("_", " ")
        return self.is_graded or bool(VALUE.search(label) or _OTHER_RESULT.search(label))

    def is_maximized(self, text: str) -> bool:
        if gauge := GAUGE.search(self.label):
            return bool(gauge[1])
        stated = not _LOWER.search(self.label) and re.search("maximi[sz]", text, re.I)
        return bool(_HIGHER.search(self.label) or stated)


def status_pattern(lines: Sequence[str]) -> str:
    """For lines such as `s SATISFIABLE` or `unsat`. It also matches statuses that these lack."""
    is_plain = not any(INSTANCE in line or re.search(r"\d", line) for line in lines)
    tag, *others = {found[0] if (found := _TAG.match(line)) else "" for line in lines}
    if tag and not others and not STATUS.search(tag):
        gap = r"\s+" if tag.endswith(" ") else r"\s*"
        return rf"^\s*{_literal(tag.strip())}{gap}" + (r"(\w.*)" if is_plain else "([A-Za-z_]+)")
    seen = set(lines) if is_plain else {word for line in lines for word in STATUS.findall(line)}
    seen |= {other for word in seen if " " not in word for other in _other_statuses(word)}
    choice = "|".join(map(_literal, sorted(seen)))
    return rf"^\s*({choice})\s*$" if is_plain else rf"\b({choice})\b"


def _other_statuses(word: str) -> list[str]:
    stem = re.sub(r"^(un|in)(?=sat|feas|valid|safe|solv)", "", word.lower())
    others = [stem, ("in" if stem.startswith(("feas", "valid")) else "un") + stem, "unknown"]
    if stem.startswith("opt"):
        others[1:2] = ["infeasible", "unbounded"]
    return [each.upper() if word.isupper() else each.title() if word.istitle() else each for each in others]


def values_in(line: str) -> Iterator[Reading]:
    """The values on a plain line that may be a result."""
    text = _LABELLED_TEXT.fullmatch(line)
    if text and not re.match(rf"{_NUMBER}(,? |,?$)", text[3]) and _may_be_result(text[1]):
        yield Reading(rf"^\s*{_literal(text[1])}\s*{text[2]}\s*(\S.*)", text[1])
    elif re.fullmatch(_NUMBER, line):
        yield Reading(rf"^\s*{_NUMBER}\s*$", number=True)
    elif len(line) <= _LONGEST_LINE and len(NUMBER.findall(line)) <= _MOST_NUMBERS:
        if (found := re.match(rf"{_NUMBER} ([A-Za-z]+)", line)) and _may_be_result(found[2]):
            yield Reading(rf"^\s*{_NUMBER}\s+{found[2]}", found[2], number=True)
        for found in _LABELLED.finditer(line):
            if _may_be_result(label := found[1].strip()):
                start = r"\b" if found.start() else r"^\s*"
                gap = rf"\s*{found[2]}\s*" if found[2] else " +"
                yield Reading(start + _literal(label) + gap + _NUMBER, label, number=True)


def line_pattern(line: str) -> str:
    """For a line that is known to be the result: the word of its first number, or else all of it."""
    line = line.rpartition(INSTANCE)[2].strip() or line
    if not (number := re.search(rf"(?<![\w.]){_NUMBER}", line)):
        return f"({_literal(line)})"
    return _literal(line[: number.start()]) + r"(\S+)" if number.start() else rf"^\s*{_NUMBER}"


def gauge_in(lines: Sequence[str]) -> Reading | None:
    """The quality that an encoder reports last: of several figures on its line, the one for the whole."""
    for line in reversed(lines):
        if gauge := GAUGE.search(line):
            whole = re.search(
                r"(?i).*\b(global|total|overall|all|average|avg) ?[:=] ?-?\d", line[gauge.end() :]
            )
            forms = [rf".*\b{whole[1]}\s*[:=]\s*{_NUMBER}"] if whole else []
            forms += [rf".*?{_NUMBER} *dB", rf"[^\d\n-]*{_NUMBER}"]
            for form in forms:
                if re.search(gauge[0] + form, line):
                    return Reading(gauge[0] + form, gauge[0].lower(), number=True)
    return None


def _may_be_result(label: str) -> bool:
    return not (STATISTIC.search(label) or _NO_RESULT.search(label))


def _literal(text: str) -> str:
    """As a pattern that fits between TOML's single quotes."""
    escaped = re.sub(r"[.^$*+?{}\[\]\\|()]", r"\\\g<0>", text)
    return escaped.replace(" ", r"\s+").replace("'", ".").replace(INSTANCE, r"\S+")
