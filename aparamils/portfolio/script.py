"""Turns a portfolio into the calls that the launcher makes, and into one file that holds both."""

import base64
import math
import re
import struct
import sys
from dataclasses import replace
from importlib.resources import files
from typing import Any

from aparamils.errors import InputError
from aparamils.portfolio.portfolio import Portfolio, StoredSchedule
from aparamils.portfolio.standalone.launcher import MARK
from aparamils.portfolio.standalone.selection import select
from aparamils.runs.records import Instance, RunRequest
from aparamils.scenario.model import Answer, Scenario
from aparamils.scenario.pairs import PairList
from aparamils.scenario.scripts import shell_scripts
from aparamils.space.configuration import Configuration
from aparamils.targets.answers import UNDECIDED, follows_sat_convention
from aparamils.targets.irace import IRACE_RESULT
from aparamils.targets.limits import run_limits
from aparamils.targets.template import Template
from aparamils.targets.wrapper import RESULT_LINE

_MARKS = {
    name: MARK + name + MARK
    for name in ("instance", "specifics", "seed", "python", "scratch", "build", "params_file", "slot")
}
_IN_VARIABLE = re.compile(rf"(_value\d+=)'{MARK}(\w+){MARK}'")
_BARE = re.compile(rf"{MARK}({'|'.join(_MARKS)}){MARK}")
_REPORT = RESULT_LINE.removesuffix("(.*)")
_WRAPPER_SUCCESS = rf"{_REPORT}[ \t]*(?:\{{.*\"status\"\s*:\s*\")?(?i:(?:UN)?SAT(?:ISFIABLE)?|SUCCESS|OK)\b"
_WRAPPER_QUALITY = (
    rf"{_REPORT}[ \t]*(?:\{{.*\"(?:cost|quality)\"\s*:\s*\"?([^,}}\"]+)|(?:[^,\n]*,){{3}}([^,\n]+))"
)
_PACKED = ("splits", "thresholds", "children", "instances", "costs")
_HEAD = '''#!/usr/bin/env -S python3 -IS
"""Solves one instance with a portfolio of the kind `{kind}`, which aparamils has built.

It passes on the winner's output and exit status, and needs only Python 3.10 or later. Try --help.
"""

from __future__ import annotations
'''
_UNPACK = '''
def unpacked(code, text):
    """Whole numbers from base 64, which load far more quickly than a list."""
    import binascii

    data = binascii.a2b_base64(text)
    order = 1 if sys.byteorder == "little" else -1
    return memoryview(data[::order]).cast(code)[::order]
'''
_ENDING = """if __name__ == "__main__":
    exit_status = main(PROGRAM, sys.argv[1:])
    sys.stdout.flush()
    os._exit(exit_status)  # an orderly exit takes some ms, and has nothing to do
"""
_OWN_IMPORT = re.compile(r"^from (?:__future__|aparamils\S*) import (?:\([^)]*\)|.*)\n", re.M)


def launcher_program(portfolio: Portfolio) -> dict[str, Any]:
    """What `standalone.launcher` runs."""
    scenario, data = portfolio.scenario, portfolio.data
    target, calls = scenario.target, _Calls(portfolio)
    if not (target.command or target.wrapper):
        raise InputError(
            "the target is no program, so there is nothing to launch",
            "Follow `aparamils.load_portfolio(DIR).plan(instance)` in your own code.",
        )
    selector, is_anytime = data["selector"], target.anytime and scenario.objective.measure == "quality"
    listed = portfolio.source.table if selector else {}
    return {
        "directory": str(target.directory),
        "python": sys.executable,
        "seed": str(PairList(scenario.train, target, 0)[0].seed) if target.deterministic else "1",
        "specifics": "0" if target.wrapper and target.wrapper_style == "smac" else "",
        "threads": target.cores,
        "is_anytime": is_anytime,
        **_success(scenario),
        "cost": _cost(scenario)
        if is_anytime or (portfolio.cores > 1 and not scenario.scorer.timed)
        else None,
        "first": calls.steps(data["first"]),
        "schedule": calls.steps(data["schedule"]),
        "selector": selector and selector | {"menu": list(map(calls.steps, selector["menu"]))},
        "listed": {name: select(selector, row.values) for name, row in listed.items()},
        "feature_call": calls.feature_call(),
        "feature_limit": data["features"]["limit"],
        "calls": calls.calls,
    }


def script_text(portfolio: Portfolio) -> str:
    """A program of one file that needs only Python's standard library."""
    program = launcher_program(portfolio)
    selector, calls = program.pop("selector"), program.pop("calls")
    has_own_features = selector and not (program["listed"] or program["feature_call"])
    modules = [*["counts"] * bool(has_own_features), "selection", "processes", "launcher"]
    folder = files("aparamils.portfolio.standalone")
    code = [_OWN_IMPORT.sub("", folder.joinpath(f"{name}.py").read_text("utf-8")) for name in modules]
    lines = [f"    {key!a}: {value!a}," for key, value in program.items()]
    lines += ['    "calls": [', *(f"        {call!a}," for call in calls), "    ],"]
    if selector:
        entries = (f"        {key!a}: {_literal(key, value)}," for key, value in selector.items())
        lines += ['    "selector": {', *entries, "    },"]
    else:
        lines.append('    "selector": None,')
    table = "\n".join(["PROGRAM = {", *lines, "}\n"])
    return "\n".join([_HEAD.format(kind=portfolio.kind), *code, _UNPACK, table, _ENDING])


def _literal(key: str, value: Any) -> str:
    if key not in _PACKED:
        return ascii(value)
    code = "h" if max(map(abs, value)) < 2**15 else "i"
    return f"unpacked({code!r}, {base64.b64encode(struct.pack(f'<{len(value)}{code}', *value))!r})"


class _Calls:
    """The distinct calls of a portfolio's steps, with marks for what differs from run to run."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.calls: list[dict[str, Any]] = []
        self._members, self._scenario = portfolio.configurations, portfolio.scenario
        self._target = portfolio.scenario.target
        self._template = Template(self._target)
        self._known = self._template.known(self._request(self._members[0], self._target.cutoff)) | _MARKS

    def steps(self, schedule: StoredSchedule) -> list[list[tuple[int, float | None, float | None]]]:
        return [[self._step(self._members[member], seconds) for member, seconds in core] for core in schedule]

    def feature_call(self) -> dict[str, Any] | None:
        if not (command := self._scenario.portfolio.feature_command):
            return None
        return self._call(self._template.words(command, {}, self._known), {}, "", None)

    def _step(self, member: Configuration, seconds: float | None) -> tuple[int, float | None, float | None]:
        """The last step of a core has no limit, like the solver itself, unless that is an anytime solver."""
        target, template, spec = self._target, self._template, self._scenario.spec
        if seconds is None and target.anytime and math.isfinite(target.cutoff):
            seconds = target.cutoff
        captime = seconds or target.cutoff
        if target.wrapper_style == "irace":  # its runner exits alike at a bound and with a solution
            captime, spec = target.cutoff, replace(spec, target=replace(target, wrapper=()))
        call = self._call(*template.call(self._request(member, captime), self._known))
        if target.wrapper and target.wrapper_style != "irace":
            call["keeps_empty"] = True
        if target.build:
            call["build"] = self._call(*template.build_call(member.active, self._known))
        if call not in self.calls:
            self.calls.append(call)
        limits = run_limits(spec, seconds)[:2] if seconds else (math.inf, math.inf)
        cpu, wall = (limit if math.isfinite(limit) else None for limit in limits)
        return self.calls.index(call), cpu, wall

    def _request(self, member: Configuration, captime: float) -> RunRequest:
        return RunRequest(member.active, Instance(_MARKS["instance"], _MARKS["specifics"]), 0, captime)

    def _call(
        self, words: list[str], env: dict[str, str | None], stdin: str, options: str | None
    ) -> dict[str, Any]:
        """A shell's script gets values in variables, which the launcher quotes, or in a here-document."""
        scripts, env = shell_scripts(tuple(words)), {**self._target.env, **env}
        text = "".join([*words, stdin, *filter(None, env.values())])
        for at in scripts:
            words[at] = _IN_VARIABLE.sub(rf"\1{MARK}\2:quoted{MARK}", words[at])
            words[at] = _BARE.sub(rf"{MARK}\1:line{MARK}", words[at])
        folders = [name for name in ("scratch", "build") if _MARKS[name] in text]
        return {
            "words": words,
            "env": env,
            "stdin": stdin,
            "options": options,
            "folders": folders,
            "keeps_empty": False,
        }


def _success(scenario: Scenario) -> dict[str, Any]:
    """Patterns come with whether they have to match. A match that says that the run gave up is a failure."""
    target, answer = scenario.target, scenario.answer or Answer()
    undecided = [
        word.strip().lower() for word in (UNDECIDED if answer.undecided is None else answer.undecided)
    ]
    if target.wrapper:
        is_irace = target.wrapper_style == "irace"
        patterns = [(IRACE_RESULT if is_irace else _WRAPPER_SUCCESS, True)]
        return {"exit_codes": [0] if is_irace else None, "patterns": patterns, "undecided": ["inf"]}
    patterns = [(pattern, True) for pattern in (target.success_pattern, answer.pattern) if pattern]
    if answer.output:
        patterns.append((r"\A\s*(.*)", False))
    if follows_sat_convention(scenario.spec) and 0 in target.success_exit_codes and scenario.scorer.timed:
        patterns.append((rf"(?i)^(?:[cs] )?({'|'.join(map(re.escape, undecided))})\s*$", False))
    return {"exit_codes": list(target.success_exit_codes), "patterns": patterns, "undecided": undecided}


def _cost(scenario: Scenario) -> tuple[str | None, float]:
    target = scenario.target
    if target.wrapper:
        return (
            r"(\S+)(?:[ \t]+\S+)?\s*\Z" if target.wrapper_style == "irace" else _WRAPPER_QUALITY,
            scenario.scorer.sign,
        )
    return target.cost_pattern, scenario.scorer.sign
