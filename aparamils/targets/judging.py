"""From what happened in a run to its status and cost. Whatever is doubtful counts against the run."""

import math
import signal
from typing import NamedTuple

from aparamils.runs.records import Status
from aparamils.scenario.model import RunSpec
from aparamils.targets.irace import IRACE_RESULT, REJECTED, bound_for, read_cost_and_time
from aparamils.targets.numbers import finite_number
from aparamils.targets.supervisor.messages import Outcome
from aparamils.targets.template import Template
from aparamils.targets.wrapper import RESULT_LINE, Report, read_report

NOT_A_NUMBER = "cost is not a finite number"

_NEAR_CUTOFF = 0.9
_OWN_TIMER_SIGNALS = {"SIGALRM", "SIGXCPU", "SIGVTALRM", "SIGTERM", "SIGKILL"}


class Verdict(NamedTuple):
    status: Status
    runtime: float
    value: float | None = None
    kind: str = ""
    """Why the run failed."""
    answer: str = ""
    reported: bool = False
    """Whether `runtime` is a wrapper's own figure."""
    detail: str = ""
    charge: float | None = None
    """The seconds that count towards the budget, where a target runner prints them beside its cost."""


def describe_exit(code: int | None) -> str:
    if code is None:
        return "none"
    if code >= 0:
        return str(code)
    try:
        return signal.Signals(-code).name
    except ValueError:
        return f"signal {-code}"


class Judge:
    def __init__(self, spec: RunSpec) -> None:
        self._target = target = spec.target
        self._measure = spec.measure
        self._needs_value = self._measure in ("quality", "runlength")
        self._knows_cutoff = Template(target).uses("cutoff")
        self.patterns: tuple[str | None, str | None] = (None, None)
        """What to look for in the output: the sign of a result, and the cost."""
        if target.wrapper:
            self.patterns = (IRACE_RESULT if target.wrapper_style == "irace" else RESULT_LINE, None)
        elif target.command:
            self.patterns = (target.success_pattern, target.cost_pattern if self._needs_value else None)

    def verdict(self, outcome: Outcome, captime: float) -> Verdict:
        runtime = outcome.wall if self._measure == "wallclock" else outcome.cpu
        if outcome.limit == "memory":
            return Verdict(Status.MEMOUT, runtime, kind="out of memory")
        if outcome.limit == "pruning":
            return Verdict(Status.PRUNED, runtime)
        if self._target.wrapper and self._target.wrapper_style == "irace":
            return self._of_target_runner(outcome, runtime, captime)
        if self._target.wrapper:
            return self._of_wrapper(outcome, runtime, captime)
        kind, value = self._of_command(outcome) if self._target.command else self._of_function(outcome)
        late = runtime > captime
        # A run that failed by itself stays a crash, however late: a larger captime would not cure it.
        if outcome.limit or (late and not kind) or (kind and self._gave_up_at_cutoff(outcome)):
            counts = self._target.anytime and self._measure == "quality"
            return Verdict(Status.TIMEOUT, runtime, value if counts else None)
        if kind and runtime > self._target.cutoff:
            return Verdict(Status.TIMEOUT, runtime)
        if not kind:
            return Verdict(Status.SUCCESS, runtime, value)
        is_unreadable = kind == NOT_A_NUMBER and self._target.command
        detail = f"target.cost_pattern matched {str(outcome.matches[1])[:60]!r}" if is_unreadable else ""
        return Verdict(Status.CRASH, runtime, kind=kind, detail=detail)

    def proven_captime(self, outcome: Outcome, captime: float) -> float:
        """The wall limit is the same under every CPU captime, so a run that reaches it settles them all."""
        hung = outcome.limit == "wall" and self._measure != "wallclock" and not self._target.wrapper
        return max(captime, self._target.cutoff) if hung and math.isfinite(self._target.cutoff) else captime

    def _of_command(self, outcome: Outcome) -> tuple[str, float | None]:
        if outcome.error:
            return outcome.error, None
        success, cost = outcome.matches[:2]
        value = finite_number(cost)
        if outcome.exit_code not in self._target.success_exit_codes:
            return exit_kind(outcome.exit_code), value
        if self._target.success_pattern is not None and success is None:
            return "no success pattern", value
        return self._value_fault(cost is not None, value), value

    def _of_function(self, outcome: Outcome) -> tuple[str, float | None]:
        if outcome.error or outcome.exit_code is not None:
            return outcome.error or exit_kind(outcome.exit_code), None
        value = finite_number(outcome.value) if self._needs_value else None
        return self._value_fault(outcome.value is not None, value), value

    def _value_fault(self, present: bool, value: float | None) -> str:
        if not self._needs_value:
            return ""
        if value is None:
            return NOT_A_NUMBER if present else "no cost"
        return "negative run length" if self._measure == "runlength" and value < 0 else ""

    def _gave_up_at_cutoff(self, outcome: Outcome) -> bool:
        """A solver that is told the cutoff may stop just short of it, by either clock."""
        code = outcome.exit_code
        if (
            not self._knows_cutoff
            or code is None
            or (code < 0 and describe_exit(code) not in _OWN_TIMER_SIGNALS)
        ):
            return False
        return max(outcome.cpu, outcome.wall) >= _NEAR_CUTOFF * self._target.cutoff

    def _of_wrapper(self, outcome: Outcome, measured: float, captime: float) -> Verdict:
        line = outcome.matches[0] if outcome.matches else None
        report = None if line is None else read_report(line)
        if outcome.limit and (report is None or report.status is not Status.ABORT):
            counts = report is not None and report.status in (Status.SUCCESS, Status.TIMEOUT)
            return Verdict(Status.TIMEOUT, measured, self._quality(report) if counts else None)
        if report is None:
            kind = outcome.error or ("no result line" if line is None else "malformed result line")
            return Verdict(Status.CRASH, measured, kind=kind, detail=(line or "").strip()[:200])
        return self._of_report(report, measured, captime)

    def _of_target_runner(self, outcome: Outcome, measured: float, captime: float) -> Verdict:
        """irace's wrapper, whose exit status counts."""
        if outcome.limit:
            return Verdict(Status.TIMEOUT, measured)
        if outcome.error or outcome.exit_code:
            return Verdict(Status.CRASH, measured, kind=outcome.error or exit_kind(outcome.exit_code))
        if (text := outcome.matches[0]) is None:
            return Verdict(Status.CRASH, measured, kind="no cost")
        if (numbers := read_cost_and_time(text)) is None:
            return Verdict(Status.CRASH, measured, kind="malformed cost and time", detail=text[:200])
        cost, time = numbers
        verdict = Verdict(Status.SUCCESS, measured if time is None else time, reported=time is not None)
        if math.isinf(cost):
            # irace discards the configuration. Under a time measure, a crash would cost only a penalty.
            status = Status.CRASH if self._needs_value else Status.WRONG
            return verdict._replace(status=status, kind=f"wrapper reported {REJECTED}")
        if self._needs_value:
            return verdict._replace(value=cost)
        if cost < 0:
            return verdict._replace(status=Status.CRASH, kind="a negative cost is no time", detail=text[:200])
        if cost < (bound := bound_for(self._target, captime)) and cost <= captime:
            return Verdict(Status.SUCCESS, cost, reported=True, charge=time)
        # At the full bound, the cost may be the runner's own penalty.
        own = cost if captime >= self._target.cutoff else None
        return Verdict(Status.TIMEOUT, min(cost, bound) if time is None else time, own, reported=True)

    def _of_report(self, report: Report, measured: float, captime: float) -> Verdict:
        runtime = measured if report.runtime is None else report.runtime
        verdict = Verdict(report.status, runtime, reported=report.runtime is not None)
        if report.status is Status.TIMEOUT:
            return verdict._replace(value=self._quality(report))
        if report.status is not Status.SUCCESS:
            return verdict._replace(kind=f"wrapper reported {report.word}")
        value = report.runlength if self._measure == "runlength" else self._quality(report)
        if (value if self._needs_value else report.runtime) is None:
            missing = self._measure if self._needs_value else "runtime"
            return verdict._replace(status=Status.CRASH, kind=f"no valid {missing} in the result line")
        if runtime > captime:
            return verdict._replace(status=Status.TIMEOUT, value=self._quality(report))
        return verdict._replace(value=value, answer=report.answer)

    def _quality(self, report: Report | None) -> float | None:
        return report.quality if report is not None and self._measure == "quality" else None


def exit_kind(code: int | None) -> str:
    return describe_exit(code) if code is not None and code < 0 else f"exit status {describe_exit(code)}"
