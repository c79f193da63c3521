"""The text of a drafted scenario, with the evidence for each line beside it."""

import glob
import math
import os
import re
import shlex
import shutil
import textwrap
from collections.abc import Iterable
from pathlib import Path

from aparamils.drafting.findings import Findings
from aparamils.drafting.parameter_text import common_format, forbidden_lines, parameter_lines
from aparamils.drafting.readings import Reading
from aparamils.formats.toml.writer import toml_value
from aparamils.wording import count, duration, printable

_CUTOFF_OVER_RUN = 10
_RUNS_IN_BUDGET = 300
_LEAST_TO_SPLIT = 4


def scenario_text(findings: Findings, folder: Path) -> str:
    """For a file in `folder`."""
    baseline = findings.baseline
    way = "" if folder.resolve() == Path.cwd() else os.path.relpath(Path.cwd(), folder.resolve())
    mean = sum(run.cpu for run in baseline.runs.values()) / len(baseline.runs)
    minutes = max(5 if findings.call.builds else 1, min(60, math.ceil(_RUNS_IN_BUDGET * mean / 60)))
    head = (
        f"Drafted by `aparamils init` from {count(baseline.bench.trials, 'trial run')}. {findings.summary()}"
    )
    tables = [
        [line for text in (*findings.warnings(), head) for line in _comment(text)],
        _target(findings, way),
        _answer(findings),
        *_objective(findings),
        _instances(findings, way),
        ["[budget]", f'wall = "{minutes}m"'],
        forbidden_lines(findings),
        parameter_lines(findings),
    ]
    return "\n\n".join("\n".join(lines) for lines in tables if lines) + "\n"


def _target(findings: Findings, way: str) -> list[str]:
    call, criteria = findings.call, findings.criteria
    # A range that the user's call sets is placed as a bare value, so its flag stays in the command.
    ranges = {f"{{params.{each.name}}}": each.option for each in findings.selection.tuned if each.is_range}
    words = [
        part for word in call.words for part in (ranges[word].words(word) if word in ranges else (word,))
    ]
    command = _command((*call.prefix, *words))
    lines = ["[target]"]
    if call.prefix:
        lines += _comment("The program writes beside its input or changes it, so each run works on a copy.")
    if call.builds:
        lines.append(f"build = {_text(command.replace('{scratch}', '{build}'))}")
        command = _command([f"{{build}}/{call.product}"])
    lines.append(f"command = {_text(command)}")
    if call.stdin:
        lines.append('stdin = "{instance}"')
    if call.prefix and (program := shutil.which(call.words[0])) and os.sep not in call.words[0]:
        lines.append(f"files = {toml_value([program])}")
    if not call.builds or findings.selection.tuned:
        lines.append(f"param_format = {_text(common_format(findings.selection.tuned))}")
    if criteria.exit_code:
        lines.append(f"success_exit_codes = {list(criteria.codes)}")
    if criteria.closing:
        line = re.escape(criteria.closing.of(findings.baseline.first) or "").replace("\\ ", " ")
        lines.append(f"success_pattern = {_text(line)}  # every trial said so; add other good endings with |")
    if criteria.cost:
        lines.append(f"cost_pattern = {_text(criteria.cost.pattern)}")
    cutoff = max(1, math.ceil(float(f"{_CUTOFF_OVER_RUN * findings.slowest:.1g}")))
    stopped = any(run.exit_code is None for run in findings.baseline.failed.values())
    took = f"{'more than ' * stopped}{duration(findings.slowest)}"
    lines.append(f'cutoff = "{cutoff}s"  # the slowest trial of the call took {took}')
    if way:
        lines.append(f"directory = {toml_value(way)}")
    return lines


def _answer(findings: Findings) -> list[str]:
    criteria, call = findings.criteria, findings.call
    lines = ["exit_code = true"] if criteria.exit_code and 30 not in criteria.codes else []  # 30 means 10
    if reading := criteria.answer:
        lines.append(_reading(findings, reading))
    if criteria.sized and call.check:
        lines.append(f"check = {_text(_command(call.check))}  # the round trip")
    if lines:
        return ["[answer]", *lines]
    return (
        []
        if criteria.cost
        else ["# [answer]", r"# pattern = 'result: (\S+)'", '# check = "./verify {instance} {output}"']
    )


def _reading(findings: Findings, reading: Reading) -> str:
    if not reading.pattern:
        return f"file = {toml_value('{scratch}/' + reading.product)}" if reading.product else "output = true"
    seen = dict.fromkeys(filter(None, map(reading.of, findings.baseline.runs.values())))
    examples = textwrap.shorten(", ".join(seen), 50, placeholder=" ...")
    return f"pattern = {_text(reading.pattern)}  # seen: {printable(examples)}"


def _objective(findings: Findings) -> list[list[str]]:
    criteria = findings.criteria
    if criteria.cost:
        return [["[objective]", 'measure = "quality"', f"maximize = {toml_value(criteria.maximize)}"]]
    objective = [
        "[objective]",
        'measure = "runtime"  # CPU time; "wallclock" suits a program that waits or runs threads',
    ]
    if not criteria.sized:
        return [objective]
    source = {"file_size": f"{{scratch}}/{criteria.product}"} if criteria.product else {"output_size": True}
    bound = 'subject_to = ["size <= default.size"]  # or allow a little more: 1.05 * default.size'
    return [
        ["[metrics]", f"size = {toml_value(source)}"],
        [*objective, bound, '# versus = "size"  # instead, the whole trade-off'],
    ]


def _instances(findings: Findings, way: str) -> list[str]:
    call, instances = findings.call, findings.instances
    if not call.instances:
        return [
            "# Without instances there is one unnamed instance. With some, put {instance} in the command.",
            "# [instances]",
            '# train = "instances/*"',
            "# test_fraction = 0.3",
        ]
    train = toml_value([os.path.join(way, name) for name in instances])
    if call.pattern and len(instances) == len(call.instances):
        train = toml_value(os.path.join(glob.escape(way), os.path.expanduser(call.pattern)))
    if len(instances) < _LEAST_TO_SPLIT:
        return [
            "[instances]",
            f"train = {train}",
            f"test = {train}  # too few to hold some back: the test only repeats them",
        ]
    return ["[instances]", f"train = {train}", "test_fraction = 0.3  # held back, to test the result"]


def _command(words: Iterable[str]) -> str:
    return " ".join(word if re.fullmatch(r"[\w@%+=:,./{}-]+", word) else shlex.quote(word) for word in words)


def _text(text: str) -> str:
    """As a literal string where that saves escapes."""
    if not text.isprintable() or not re.search(r'["\\]', text) or "'''" in text:
        return toml_value(text)
    return f"'''{text}'''" if "'" in text else f"'{text}'"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 108, break_on_hyphens=False)]
