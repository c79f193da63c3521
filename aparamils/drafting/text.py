"""The text of a drafted scenario, with each guess marked."""

import glob
import json
import math
import os
import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

from aparamils.drafting.call import Call
from aparamils.drafting.probe import Trial
from aparamils.drafting.proposals import UNSET, Proposal
from aparamils.space.configuration import Value
from aparamils.wording import duration, printable

_CUTOFF_OVER_RUN = 10
_RUNS_IN_BUDGET = 300
_WIDE_RANGE = 20


@dataclass(frozen=True)
class Findings:
    call: Call
    trial: Trial
    success_codes: list[int]
    param_format: str
    tuned: list[Proposal]
    spare: list[Proposal]


def scenario_text(findings: Findings, folder: Path) -> str:
    trial = findings.trial
    minutes = min(60, math.ceil(_RUNS_IN_BUDGET * trial.seconds / 60))
    lines = [
        '# Drafted by `aparamils init`. Look over what is marked "guess", then run `aparamils check` on it.',
        "",
        "[target]",
        *_target(findings, folder),
        "",
        "[objective]",
        'measure = "runtime"  # guess; for a cost that it prints, use "quality" and target.cost_pattern',
        "",
        *_instances(findings.call, folder),
        "",
        "[budget]",
        f'wall = "{max(1, minutes)}m"  # guess',
        "",
        "[parameters]",
        *_parameters(findings),
    ]
    return "\n".join(lines) + "\n"


def _target(findings: Findings, folder: Path) -> list[str]:
    call, trial = findings.call, findings.trial
    words = call.words(["{params}"])
    if not call.instances:
        words = [word for word in words if word != "{instance}"]
    command = " ".join(
        word if re.fullmatch(r"[\w@%+=:,./{}-]+", word) else shlex.quote(word) for word in words
    )
    took = f"{'more than ' if trial.exit_code is None else ''}{duration(trial.seconds)}"
    cutoff = max(2, math.ceil(float(f"{_CUTOFF_OVER_RUN * trial.seconds:.1g}")))
    ended = "" if trial.exit_code is None else f": the trial run ended with {trial.exit_code}"
    lines = [
        f"command = {_toml(command)}",
        f"param_format = {_toml(findings.param_format)}  # guess",
        f"success_exit_codes = {findings.success_codes}  # guess{ended}",
        f'cutoff = "{cutoff}s"  # guess: the trial run took {took}',
    ]
    if folder.resolve() != Path.cwd():
        lines.append(f"directory = {_toml(os.path.relpath(Path.cwd(), folder.resolve()))}")
    if not any("{seed}" in word for word in words):
        lines.append(
            "# deterministic = true  # guess: there seems to be no seed, so repeating a run may be waste"
        )
    return lines


def _instances(call: Call, folder: Path) -> list[str]:
    if not call.pattern or not call.instances:
        return [
            "# Without instances there is one unnamed instance. With some, put {instance} in the command.",
            "# [instances]",
            '# train = "instances/*"',
            "# test_fraction = 0.3",
        ]
    way = "" if folder.resolve() == Path.cwd() else os.path.relpath(Path.cwd(), folder.resolve())
    train = _toml(os.path.join(glob.escape(way), os.path.expanduser(call.pattern)))
    if not call.clean_pattern:
        train = _array([os.path.join(way, name) for name in call.instances])
    lines = ["[instances]", f"train = {train}  # guess"]
    if len(call.instances) < 4:
        return [*lines, "# test_fraction = 0.3  # once there are enough instances to hold some back"]
    return [*lines, "test_fraction = 0.3  # held back, to test the result"]


def _parameters(findings: Findings) -> list[str]:
    if not findings.tuned:
        return [
            "# The help showed nothing to tune. Add the program's options in these forms:",
            "# restarts = { range = [10, 1000], integer = true, log = true, default = 100 }",
            '# heuristic = { values = ["greedy", "random"], default = "greedy" }',
        ]
    lines = [
        "# Each is a guess from the program's help. Remove any that changes the answer, not just the speed.",
        "# Options that seem to concern output, limits, checks or proofs are left out.",
    ]
    if any(UNSET in each.args for each in findings.tuned):
        lines.append(f'# The value "{UNSET}" passes nothing, which leaves the choice to the program.')
    lines += [_parameter(each) for each in sorted(findings.tuned, key=lambda each: each.name)]
    if findings.spare:
        lines += ["", "# These seem less promising. A larger budget can afford some of them."]
        lines += [f"# {_parameter(each)}" for each in sorted(findings.spare, key=lambda each: each.name)]
    return lines


def _parameter(proposal: Proposal) -> str:
    values = proposal.values
    integers = all(isinstance(value, int) for value in values)
    keys = {"range" if proposal.is_range else "values": _array(list(values))}
    if integers:
        keys["integer" if proposal.is_range else "ordered"] = "true"
    if proposal.is_range and 0 < _WIDE_RANGE * float(values[0]) <= float(values[1]):
        keys["log"] = "true"
    if not proposal.is_range and len(values) < 3:
        keys.pop("ordered", None)
    keys["default"] = _toml(proposal.default)
    if proposal.args:
        keys["args"] = _inline({value: _toml(words) for value, words in proposal.args.items()})
    if proposal.parent:
        keys["when"] = _toml(f"{proposal.parent} == true")
    about = textwrap.shorten(printable(proposal.option.description), 60, placeholder="...")
    return f"{_key(proposal.name)} = {_inline(keys)}  # guess{': ' if about else ''}{about}"


def _toml(value: Value) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _array(values: list[Value]) -> str:
    return f"[{', '.join(map(_toml, values))}]"


def _inline(table: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{_key(key)} = {text}" for key, text in table.items()) + " }"
