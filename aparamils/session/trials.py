"""The runs that a `Tuner` hands out, what is told of them, and when one counts as lost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from aparamils.errors import InputError
from aparamils.formats.results import ImportedRun, UnusableRow
from aparamils.runs.history import Job
from aparamils.runs.records import Failure, Instance, Pair, RunResult, Status
from aparamils.scenario.model import Answer, Scenario
from aparamils.session.durable_cache import needed_metrics
from aparamils.session.state import public, spelled
from aparamils.session.stored_runs import as_result, is_time
from aparamils.space.hints import suggestion
from aparamils.space.space import Space
from aparamils.targets.answers import answer_form, is_as_expected
from aparamils.targets.supervisor.answer_text import canonical
from aparamils.targets.supervisor.worker.returns import answer_text, as_number, shown

Phase = Literal["search", "test"]
STATUSES = ("success", "timeout", "crash", "memout", "wrong")
_STORED = ("runtime", "captime", "cpu", "wall", "value", "answer", "metrics")
_LEAST_OVERTAKERS = 10
_PATIENCE = 3
"""A trial counts as lost when it has been out this many times as long as any that came back."""


@dataclass(frozen=True)
class Trial:
    """A run for the caller to do."""

    id: int
    configuration: dict[str, Any]
    """The active parameters."""
    instance: str | None
    """None if the scenario has no instances."""
    seed: int
    captime: float
    """The seconds after which the run may be stopped, and told as a timeout. May be infinite."""
    specifics: str = ""
    phase: Phase = "search"

    def to_json(self) -> dict[str, Any]:
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        return data | {"captime": self.captime if math.isfinite(self.captime) else None}


@dataclass
class Entry:
    """A trial as the session keeps it. Its moments are (seconds since 1970, results told before)."""

    job: Job
    phase: Phase
    asked: tuple[float, int]
    told: tuple[float, int] | None = None
    result: RunResult | None = None
    is_lost: bool = False

    def trial(self, number: int) -> Trial:
        (name, specifics), seed = self.job.pair
        values = public(self.job.configuration.active)
        return Trial(number, values, name or None, seed, self.job.captime, specifics, self.phase)

    def to_json(self, space: Space) -> dict[str, Any]:
        job, result = self.job, self.result
        return {
            "job": [spelled(job.configuration, space), job.pair, job.captime, job.chain, job.fresh],
            "result": result
            and {"status": result.status} | {name: getattr(result, name) for name in _STORED},
            **{name: getattr(self, name) for name in ("phase", "asked", "told", "is_lost")},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any], space: Space) -> "Entry":
        (values, (names, seed), captime, chain, fresh), told = data["job"], data["result"]
        job = Job(space.complete(values), Pair(Instance(*names), seed), captime, chain, fresh=fresh)
        result = told and RunResult(**told | {"status": Status(told["status"])})
        return cls(job, data["phase"], data["asked"], data["told"], result, data["is_lost"])


class TrialBook:
    """Every trial of a search, by its number."""

    def __init__(self, entries: dict[int, Entry], first: int) -> None:
        """Numbers go on from those of a replaced search, so that a late result cannot hit another trial."""
        self.entries = entries
        self.first = first
        self.open = {number: e for number, e in entries.items() if not (e.told or e.is_lost)}
        self.changed: set[int] = set()
        self._told = 0
        self._longest = 0.0, 0
        """The most seconds, and the most other results, that have passed before a trial came back."""
        for entry in entries.values():
            self._count(entry)

    def hand_out(self, job: Job, phase: Phase, now: float) -> Trial:
        number = self.first + len(self.entries)
        entry = self.entries[number] = self.open[number] = Entry(job, phase, (now, self._told))
        self.changed.add(number)
        return entry.trial(number)

    def untold(self, number: object) -> Entry:
        """Raises InputError unless it is the number of a trial that has no result yet."""
        entry = self.entries.get(number) if isinstance(number, int) and not isinstance(number, bool) else None
        if entry is None:
            last = self.first + len(self.entries) - 1
            given = (
                f"This search has given out {self.first} to {last}." if self.entries else "Ask for one first."
            )
            raise InputError(f"there is no trial {shown(number)}", given)
        if entry.told:
            raise InputError(f"trial {number} has a result already", "The first one stands.")
        return entry

    def close(self, number: int, result: RunResult | None, now: float) -> None:
        """Without a result, it is lost. One may still come."""
        entry = self.entries[number]
        self.open.pop(number, None)
        self.changed.add(number)
        if result is None:
            entry.is_lost = True
        else:
            entry.told, entry.result = (now, self._told), result
            self._count(entry)

    def overtaken(self) -> list[int]:
        """The open trials that far more results have passed than ever passed one that came back."""
        most = _LEAST_OVERTAKERS + _PATIENCE * self._longest[1]
        return [number for number, entry in self.open.items() if self._told - entry.asked[1] > most]

    def overdue(self, now: float) -> list[int]:
        """Those to give up when nothing else can be asked: on fewer passing results, or by the clock.

        A run may take all its captime, but that is waited for only until some trial has stayed lost.
        """
        seconds, others = self._longest
        most = 1 + _PATIENCE * seconds if self._told else math.inf
        has_losses = any(entry.is_lost and not entry.told for entry in self.entries.values())

        def is_overdue(entry: Entry) -> bool:
            captime = 0 if has_losses or math.isinf(entry.job.captime) else entry.job.captime
            return now - entry.asked[0] > most + captime or self._told - entry.asked[1] > 2 + 2 * others

        return [number for number, entry in self.open.items() if is_overdue(entry)]

    def _count(self, entry: Entry) -> None:
        if entry.told:
            self._told += 1
            seconds, others = entry.told[0] - entry.asked[0], entry.told[1] - entry.asked[1]
            self._longest = max(self._longest[0], seconds), max(self._longest[1], others)


def told_result(scenario: Scenario, job: Job, told: Any, status: str | None, seconds: float) -> RunResult:
    """`told` is a cost, or a dictionary like a function's. `seconds` stand in if it gives no time.

    Raises:
        InputError: It is no result. A cost that is not finite is one, of a run that crashed.
    """
    if status is not None and status not in STATUSES:
        raise InputError(f"there is no status {shown(status)}", suggestion(str(status), [*STATUSES, "lost"]))
    given = dict(told) if isinstance(told, Mapping) else {"cost": told}
    numbers = {str(k): n for k, v in given.items() if k != "answer" and (n := _number(v)) is not None}
    names = [
        "cost",
        *["runtime", "wall" if scenario.objective.measure == "wallclock" else "cpu"] * is_time(scenario),
    ]
    cost = next((numbers[name] for name in (scenario.scorer.metric, *names) if name in numbers), None)
    status = status or "success"
    if status == "success" and cost is None:
        what = "seconds" if is_time(scenario) else scenario.scorer.metric or "cost"
        remedy = f'Tell a number, a dictionary with "cost", or a status: {", ".join(STATUSES[1:])} or lost.'
        raise InputError(f"{shown(told)} does not give the run's {what}", remedy)
    kind = f"told as {status}"
    if cost is not None and not math.isfinite(cost):
        cost, status, kind = (
            (None, "crash", "no finite cost") if status == "success" else (None, status, kind)
        )
    metrics = {k: n for k, n in numbers.items() if math.isfinite(n) and k not in ("cost", "runtime")}
    if status == "success" and (
        lacking := needed_metrics(scenario) & scenario.metrics.keys() - metrics.keys()
    ):
        for name in sorted(lacking - numbers.keys() - {scenario.scorer.metric}):
            raise InputError(
                f"the objective needs the metric {name}", f'Tell {{"cost": ..., "{name}": ...}}.'
            )
    told = numbers.get("runtime", math.nan)
    runtime = cost if is_time(scenario) else told if 0 <= told < math.inf else min(seconds, job.captime)
    try:
        row = ImportedRun(job.configuration, None, None, status, cost, runtime, job.captime, metrics)
        result = as_result(scenario, row)
    except UnusableRow as fault:
        raise InputError(f"{fault.reason}{fault.detail}", "The trial is still open.") from None
    if result.status is Status.SUCCESS and given.get("answer") is not None:
        result, kind = _with_answer(scenario, job, result, given["answer"]), "wrong answer"
    has_failed = result.status not in (Status.SUCCESS, Status.TIMEOUT)
    return replace(result, failure=Failure(kind, "", "", "none", "")) if has_failed else result


def _number(thing: Any) -> float | None:
    return None if thing is None or isinstance(thing, str | bytes | bool) else as_number(thing)


def _with_answer(scenario: Scenario, job: Job, result: RunResult, given: Any) -> RunResult:
    rules = scenario.answer or Answer()
    try:
        answer = canonical(answer_text(given), answer_form(rules))
    except TypeError as error:
        raise InputError(f"the answer cannot be used: {error}", "Tell a text, a number or a list.") from None
    expected = (rules.expected or "").replace("{specifics}", job.pair.instance.specifics)
    if expected.strip() and "{" not in expected:
        expected = canonical(expected, answer_form(rules))
        if not is_as_expected(answer, expected, rules.tolerance, rules.absolute_tolerance):
            return replace(result, status=Status.WRONG, value=None, answer=answer)
    return replace(result, answer=answer)
