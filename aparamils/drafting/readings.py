"""The places in a run's output that may hold its answer."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from aparamils.drafting.trials.trial import Trial
from aparamils.space.parameter import as_number

TOLERANCE = 1e-6
_LAST_LINES = 400
_MOST_VALUES = 60
_VALUE = r"(-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
_LABELLED = re.compile(
    rf"((?:[A-Za-z][\w'-]* ?){{0,3}}[A-Za-z]\w*\)?\"?)\s*([:=]?)\s*(?<![\w.-]){_VALUE}(?![\w.]*\w)"
)
_LABELLED_TEXT = re.compile(
    r"\s*((?:\w+ )?(?:result|answer|checksum|digest|hash|md5|sha\d*))\s*([:=])\s*(\S.{0,200})", re.I
)
_STATUS = re.compile(
    r"\b((un)?sat(isfiable)?|unknown|optim(al|um)|(in)?feasible|unbounded|(dis)?proved|theorem"
    r"|countersatisfiable"
    r"|(un)?solv(ed|able)|converged|(no )?(solution|proof|plan|refutation) found|(in)?valid$|(un)?safe$)\b",
    re.I,
)
_STATUS_LABEL = re.compile(r"\b(result|status|answer|verdict|outcome|solution)\b", re.I)
_TAG = re.compile(r"([%#] )?[A-Za-z][\w ]{0,30}?(\s*[:=] *| - +)|[a-z] |[%#] \w+ status ")
_RESULT = re.compile(
    r"\b(obj\w*|optim\w*|cost|mip|result|answer|best|score|makespan|energy|loss|error|accuracy|fitness|profit"
    r"|solutions?|models|^o$|value|length|distance|sum|total|count|checksum|digest|hash|md5|sha\d*|weight|likelihood|found)\b",
    re.I,
)
_EFFORT = re.compile(
    r"time|\bsec|elapsed|cpu|mem|iter|node|confl|decision|propag|restart|step|call|eval|version|seed|thread"
    r"|pass"
    r"|flip|visit|expan|\bwork|\brows?\b|col(umn)?s|clauses|var(iable)?s|\bread|\blines?\b|bound|gap|\bops\b|tries",
    re.I,
)


@dataclass(frozen=True)
class Reading:
    pattern: str = ""
    """Without one, the whole product is read."""
    product: str = ""
    label: str = ""
    """The words beside it."""
    number: bool = False

    @property
    def named(self) -> bool:
        """Whether its label sounds like that of a result."""
        return _RESULT.search(self.label.replace("_", " ")) is not None

    def of(self, trial: Trial) -> str | None:
        if not self.pattern:
            content = trial.product(self.product)
            return content.digest if content.size else None
        found = re.findall(self.pattern, trial.text, re.MULTILINE)
        return str(found[-1]).strip() if found else None

    def agree(self, first: Trial, second: Trial) -> bool:
        a, b = self.of(first), self.of(second)
        x, y = as_number(a), as_number(b)
        return a == b if x is None or y is None else math.isclose(x, y, rel_tol=TOLERANCE)


def status_reading(runs: Sequence[Trial]) -> Reading | None:
    """A line such as `s SATISFIABLE`, `unsat` or `Status: optimal`, which each of these runs prints."""
    lines = [_status_line(run) for run in runs]
    if not lines or not all(lines):
        return None
    tags = {found[0] if (found := _TAG.match(line)) else "" for line in lines}
    if len(tags) == 1 and (tag := tags.pop()):
        gap = r"\s+" if tag.endswith(" ") else r"\s*"
        reading = Reading(rf"{_margin(runs[0], lines[0])}{_escaped(tag.strip())}{gap}(\w.*)")
        if all(line.endswith(reading.of(run) or "\n") for run, line in zip(runs, lines, strict=True)):
            if any(re.search(r"\d", line) for line in lines):
                return Reading(reading.pattern.replace(r"(\w.*)", r"([A-Za-z_]+)"))
            return reading
    if any(re.search(r"\d", line) for line in lines):
        return None
    results = dict.fromkeys(lines)
    if all(" " not in line for line in lines):
        results |= dict.fromkeys(other for line in lines for other in _other_results(line))
    margin = _margin(runs[0], lines[0])
    return Reading(rf"{margin}({'|'.join(map(_escaped, sorted(results)))})\s*$")


def _other_results(word: str) -> list[str]:
    """Those that other instances may have, although no trial has shown them."""
    stem = re.sub(r"^(un|in)(?=sat|feas|valid|safe|solv)", "", word.lower())
    others = [stem, ("in" if stem.startswith(("feas", "valid", "opt")) else "un") + stem, "unknown"]
    if stem.startswith("opt"):
        others[1:2] = ["infeasible", "unbounded"]
    return [each.upper() if word.isupper() else each.title() if word.istitle() else each for each in others]


def value_readings(runs: Sequence[Trial]) -> list[Reading]:
    """Values that most of these runs print, the last first. Those that count effort are omitted."""
    readings = dict.fromkeys(reading for run in runs[:3] for reading in islice(_values(run), _MOST_VALUES))
    return [each for each in readings if 2 * sum(each.of(run) is not None for run in runs) > len(runs)]


def _values(run: Trial) -> Iterator[Reading]:
    for line in reversed(run.text.splitlines()[-_LAST_LINES:]):
        text = _LABELLED_TEXT.fullmatch(line)
        if text and not re.match(rf"{_VALUE}(\s|,\s|,?$)", text[3]) and not _counts_effort(text[1]):
            yield Reading(rf"^\s*{_escaped(text[1])}\s*{text[2]}\s*(\S.*)", label=text[1])
        elif re.fullmatch(rf"\s*{_VALUE}\s*", line):
            yield Reading(rf"^\s*{_VALUE}\s*$", number=True)
        elif len(line) <= 300 and len(re.findall(r"\d+", line)) <= 12:
            yield from _numbers(line)


def _numbers(line: str) -> Iterator[Reading]:
    if (found := re.match(rf"{_VALUE} ([A-Za-z]+)", line)) and not _counts_effort(found[2]):
        yield Reading(rf"^{_VALUE} {found[2]}", label=found[2], number=True)
    for found in _LABELLED.finditer(line):
        label = found[1].strip()
        if not _counts_effort(label) and (len(label) > 1 or line.startswith("o ")):
            start = "^" if found.start() == 0 else r"\b"
            gap = rf"\s*{found[2]}\s*" if found[2] else " +"
            yield Reading(start + _escaped(label) + gap + _VALUE, label=label, number=True)


def _counts_effort(label: str) -> bool:
    return _EFFORT.search(label) is not None


def _status_line(run: Trial) -> str:
    for line in reversed(run.text.splitlines()[-_LAST_LINES:]):
        line = line.strip()
        tag = _TAG.match(line)
        rest = line[tag.end() :] if tag else line
        if len(line.split()) > 8 or not rest[:1].isalpha() or (tag and tag[0] == "c "):
            continue
        plain = not re.search(r"\d", rest)
        if (_STATUS.match(rest) and tag) or (
            plain and (_STATUS.search(rest) or (tag and _STATUS_LABEL.search(tag[0])))
        ):
            return line
    return ""


def _margin(run: Trial, line: str) -> str:
    return "^" if f"\n{line}" in run.text else r"^\s*"


def _escaped(text: str) -> str:
    return re.sub(r"([.^$*+?{}\[\]\\|()])", r"\\\1", text)
