"""From a judged run to its result: the answer, its verification, and the metrics."""

import os
import re
import sys
from functools import lru_cache

from aparamils.runs.records import Failure, Output, RunRequest, RunResult, Status
from aparamils.scenario.model import Answer, RunSpec
from aparamils.targets.answers import (
    SEPARATOR,
    answer_form,
    answer_parts,
    brief,
    is_as_expected,
    is_undecided,
)
from aparamils.targets.command import repeat_line
from aparamils.targets.judging import Judge, Verdict, describe_exit, exit_kind
from aparamils.targets.numbers import finite_number, whole_number
from aparamils.targets.supervisor.answer_text import Form, canonical
from aparamils.targets.supervisor.files import Files
from aparamils.targets.supervisor.messages import ANSWER_PATTERN, Outcome
from aparamils.targets.template import Template
from aparamils.targets.wrapper import satisfiability

NO_ANSWER = "no answer"
UNEXPECTED = "wrong answer"
REJECTED = "the check rejected the answer"
BROKEN_CHECK = "the check itself failed"

_COST, _METRICS = 1, 3  # places among the patterns
_CANNOT_RUN = (126, 127)
_BROKEN_SCRIPT = re.compile(
    r"^(?:(?:ModuleNotFound|Import|Syntax|Indentation|Name)Error\b|.*: can't open file |.*: [Ss]yntax error)",
    re.MULTILINE,
)


class Results:
    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._answer = spec.answer or Answer()
        self._template = Template(spec.target)
        self.judge = Judge(spec)
        metrics = {name: metric.pattern for name, metric in spec.metrics.items() if metric.pattern}
        self._keys = ["", "target.cost_pattern", "answer.pattern", *(f"metrics.{name}" for name in metrics)]
        self._matched = list(metrics)
        self.patterns = (*self.judge.patterns, self._answer.pattern, *metrics.values())
        """What to look for in a program's output."""
        self.sized = {name: metric.file_size for name, metric in spec.metrics.items() if metric.file_size}
        self._warned: set[str] = set()
        self._warnings: list[str] = []

    def warn(self, topic: str, text: str) -> None:
        """The first warning on each topic goes out with one of the next results."""
        if topic not in self._warned:
            self._warned.add(topic)
            self._warnings.append(text)

    def result(self, request: RunRequest, outcome: Outcome) -> RunResult:
        outcome = self._with_whole_numbers(outcome)
        if outcome.check is not None:
            outcome = _with_decision(outcome, Outcome(*outcome.check))
        verdict = self.judge.verdict(outcome, request.captime)
        captime = self.judge.proven_captime(outcome, request.captime)
        if verdict.status is Status.SUCCESS:
            verdict = self._with_answer(verdict, request, outcome)
            if verdict.status is Status.TIMEOUT:  # it gave up, as it would under any captime
                captime = max(captime, self._spec.target.cutoff)
        counts = verdict.status is Status.SUCCESS or verdict.value is not None
        if counts and (outcome.rejection or outcome.check_fault):
            verdict = self._refused_by_check(verdict, outcome)
        failure = None
        if verdict.kind:
            command = repeat_line(self._spec, request, with_check=verdict.kind in (REJECTED, BROKEN_CHECK))
            folder = str(self._spec.target.directory)
            status, detail = describe_exit(outcome.exit_code), verdict.detail or outcome.detail
            failure = Failure(verdict.kind, command, folder, status, outcome.output, detail)
        metrics = self._metrics(outcome, verdict.status is Status.SUCCESS)
        return RunResult(
            verdict.status,
            verdict.runtime,
            captime,
            verdict.charge or (verdict.runtime if verdict.reported else outcome.cpu),
            outcome.wall,
            verdict.value,
            verdict.answer,
            failure,
            metrics,
            outcome.overhead,
            Output(*outcome.stdout, describe_exit(outcome.exit_code)) if outcome.stdout else None,
            doubtful=verdict.kind == BROKEN_CHECK,
            curve=outcome.curve,
            warning=outcome.warning or (self._warnings.pop(0) if self._warnings else ""),
        )

    def _with_whole_numbers(self, outcome: Outcome) -> Outcome:
        if outcome.limit or not any(outcome.matches[_COST:]):
            return outcome
        matches = list(outcome.matches)
        for place in range(_COST, len(matches)):
            if text := matches[place]:
                matches[place], doubt = whole_number(text, *outcome.margins[place])
                if doubt:
                    key = self._keys[place]
                    self.warn(key, f"{key} {doubt}. The group (\\S+) takes a number in any notation.")
        return outcome._replace(matches=tuple(matches))

    def _with_answer(self, verdict: Verdict, request: RunRequest, outcome: Outcome) -> Verdict:
        match = outcome.matches[ANSWER_PATTERN] if len(outcome.matches) > ANSWER_PATTERN else None
        if not (parts := answer_parts(self._spec, outcome, match, verdict.answer)):
            return verdict
        if None in parts:
            return _failed(verdict, Status.CRASH, NO_ANSWER, self._what_is_missing(match))
        # Most runs on an instance give the same answer, and the cache holds them all.
        answer = sys.intern(SEPARATOR.join(map(str, parts)))
        rules = self._answer
        if is_undecided(answer, rules):
            return Verdict(
                Status.TIMEOUT,
                verdict.runtime,
                verdict.value if self._spec.target.anytime else None,
                reported=verdict.reported,
            )
        expected = self._expected(request, answer)
        is_known = expected and not is_undecided(expected, rules)
        if is_known and not is_as_expected(answer, expected, rules.tolerance, rules.absolute_tolerance):
            detail = f"it was {brief(answer)!r}, but {brief(expected)!r} is expected"
            verdict = _failed(verdict, Status.WRONG, UNEXPECTED, detail)
        return verdict._replace(answer=answer)

    def _what_is_missing(self, match: str | None) -> str:
        if self._spec.target.function is not None:
            return 'the function returned no "answer"'
        if self._answer.pattern is not None and match is None:
            return f"answer.pattern, '{self._answer.pattern}', matches nothing in the output"
        return f"the run did not write answer.file, {self._answer.file}"

    def _expected(self, request: RunRequest, answer: str) -> str:
        """Empty where only the default's answer can tell."""
        rules = self._answer
        if rules.expected is None:
            is_conventional = answer.rpartition(SEPARATOR)[2] in ("SAT", "UNSAT")
            return satisfiability(request.instance.specifics) if is_conventional else ""
        text = self._template.text(rules.expected, request.values, self._template.known(request)).strip()
        path = os.path.join(self._spec.target.directory, text)
        if os.path.isfile(path) and finite_number(text) is None:
            return _file_answer(path, answer_form(rules), os.stat(path).st_mtime_ns)
        return text and canonical(text, answer_form(rules))

    def _refused_by_check(self, verdict: Verdict, outcome: Outcome) -> Verdict:
        if outcome.rejection:
            return _failed(verdict, Status.WRONG, REJECTED, outcome.rejection)
        self.warn(
            BROKEN_CHECK,
            f"answer.check itself failed ({outcome.check_fault}). Such a run is no wrong answer, but it is "
            "not verified either: it counts as a crash, and is not stored.",
        )
        return _failed(verdict, Status.CRASH, BROKEN_CHECK, outcome.check_fault)._replace(answer="")

    def _metrics(self, outcome: Outcome, succeeded: bool) -> dict[str, float]:
        metrics = {"memory": float(outcome.memory)} if outcome.memory else {}
        if not self._spec.metrics and not outcome.metrics:
            return metrics
        found: dict[str, object] = dict(outcome.metrics or {})
        found.update(zip(self._matched, outcome.matches[_METRICS:], strict=False))
        found.update(zip(self.sized, outcome.file_sizes, strict=False))
        found.update((name, outcome.output_size) for name, m in self._spec.metrics.items() if m.output_size)
        for name in {**self._spec.metrics, **found}:
            if (number := finite_number(found.get(name))) is not None:
                metrics[name] = number
            elif succeeded:
                cause = self._why_absent(name, found.get(name))
                self.warn(
                    name, f"a successful run has no metric {name}: {cause}. Such a run cannot win by it."
                )
        return metrics

    def _why_absent(self, name: str, text: object) -> str:
        if text is not None:
            return f"{str(text)[:60]!r} is not a finite number"
        if name in self.sized:
            return f"it did not write {self.sized[name]}"
        if name in self._matched:
            return f"the pattern '{self._spec.metrics[name].pattern}' matches nothing in the output"
        return f'the function returned no "{name}"'


def _failed(verdict: Verdict, status: Status, kind: str, detail: str) -> Verdict:
    return verdict._replace(status=status, value=None, kind=kind, detail=detail)


def _with_decision(outcome: Outcome, check: Outcome) -> Outcome:
    """A check rejects by its exit status. One that cannot run, is killed or hangs has decided nothing."""
    code, last_line = check.exit_code, check.output.rpartition("\n")[2].strip()[:200]
    if check.error or check.limit or code is None:
        limit = "it ran out of memory" if check.limit == "memory" else "it reached answer.check_cutoff"
        return outcome._replace(check_fault=check.error or limit)
    if code == 0:
        return outcome
    reason = exit_kind(code) + (f": {last_line}" if last_line else "")
    # A failed assertion in C ends in SIGABRT, which a shell reports as 134.
    is_killed = (code < 0 or 128 < code < 160) and abs(code) % 128 != 6
    if is_killed or code in _CANNOT_RUN or _BROKEN_SCRIPT.search(check.output):
        return outcome._replace(check_fault=reason)
    return outcome._replace(rejection=reason)


@lru_cache(maxsize=4096)
def _file_answer(path: str, form: Form, version: int) -> str:
    return Files(form, lambda: None).answer(path) or path
