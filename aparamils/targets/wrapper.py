"""The wrapper protocol of ParamILS, SMAC and AClib: the call, and the result line."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from aparamils.runs.records import RunRequest, Status
from aparamils.scenario.model import Target
from aparamils.space.configuration import Value
from aparamils.targets.irace import irace_arguments, speaks_irace
from aparamils.targets.numbers import argument_text, finite_number

UNLIMITED = 2**31 - 1
RESULT_LINE = (
    r"[Rr]esult (?i:(?:of|for) (?:(?:this )?algorithm run|ParamILS|SMAC|HAL|this wrapper))[ \t]*:(.*)"
)

_ANSWERS = {"SAT": "SAT", "SATISFIABLE": "SAT", "UNSAT": "UNSAT", "UNSATISFIABLE": "UNSAT"}
_STATUSES = {
    **dict.fromkeys([*_ANSWERS, "SUCCESS", "OK"], Status.SUCCESS),
    "TIMEOUT": Status.TIMEOUT,
    "MEMOUT": Status.MEMOUT,
    "ABORT": Status.ABORT,
}


class Report(NamedTuple):
    """A result line. A field that is missing or is no finite number is None."""

    word: str
    runtime: float | None
    runlength: float | None
    quality: float | None

    @property
    def status(self) -> Status:
        return _STATUSES.get(self.word, Status.CRASH)

    @property
    def answer(self) -> str:
        return _ANSWERS.get(self.word, "")


def wrapper_parameters(values: Mapping[str, Value]) -> list[str]:
    return [word for name in sorted(values) for word in (f"-{name}", argument_text(values[name]))]


def wrapper_arguments(target: Target, request: RunRequest, seed: str) -> list[str]:
    """What follows the wrapper's own words. They are positional, so even an empty one is passed."""
    if speaks_irace(target):
        return irace_arguments(target, request, seed)
    name, specifics = request.instance
    cutoff = str(float(min(request.captime, UNLIMITED)))
    parameters = wrapper_parameters(request.values)
    if target.wrapper_style == "aclib":
        instance = ["--instance", name] if name else []
        return [*instance, "--cutoff", cutoff, "--seed", seed, "--config", *parameters]
    if target.wrapper_style == "smac":
        specifics = specifics or "0"
    return [name, specifics, cutoff, str(target.cutoff_length or UNLIMITED), seed, *parameters]


def read_report(text: str) -> Report | None:
    """Read what follows a result line's prefix; None if it is malformed."""
    text = text.strip()
    if text.startswith("{"):
        try:
            data = json.JSONDecoder().raw_decode(text)[0]
        except (ValueError, RecursionError):
            return None
        quality = data.get("cost", data.get("quality"))
        fields = [data.get("status", ""), data.get("runtime"), data.get("runlength"), quality]
    else:
        fields = [*text.split(",", 4), None, None, None]
    if not (word := str(fields[0]).strip().upper()[:40]):
        return None
    runtime, runlength, quality = map(finite_number, fields[1:4])
    return Report(word, _unless_negative(runtime), _unless_negative(runlength), quality)


def satisfiability(text: str) -> str:
    """SAT or UNSAT if the first word says so, as in a solver's status line or an instance's specifics."""
    return _ANSWERS.get("".join(text.upper().removeprefix("S ").split()[:1]), "")


def _unless_negative(number: float | None) -> float | None:
    return None if number is None or number < 0 else number
