"""The text of a drafted scenario: one screen, with the evidence for each line beside it."""

import glob
import math
import os
import re
import shlex
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from aparamils.drafting.call import Invocation
from aparamils.drafting.findings import Findings
from aparamils.drafting.parameter_text import common_format, forbidden_lines, parameter_lines
from aparamils.formats.toml.writer import toml_value
from aparamils.space.parameter import as_number
from aparamils.wording import count, duration, printable

_CUTOFF_OVER_RUN = 10
_RUNS_IN_BUDGET = 300
_LEAST_TO_SPLIT = 4


def scenario_text(findings: Findings, path: Path, notes: str, warnings: Sequence[str]) -> str:
    """For the file at `path`. `notes` names the file beside it."""
    baseline, call = findings.baseline, findings.call
    mean = sum(run.cpu for run in baseline.runs.values()) / len(baseline.runs)
    head = (
        f"Drafted by `aparamils init` from {count(baseline.bench.trials, 'trial run')}. {findings.summary()}"
        f" The other options of {os.path.basename(call.launcher[-1])} are in {notes}."
    )
    return document(
        [line for text in (*warnings, head) for line in comment(text)],
        _target(findings, way_from(path)),
        _answer(findings),
        *_objective(findings),
        instance_lines(call, findings.instances, path),
        budget_lines(max(mean, call.builds)),
        forbidden_lines(findings),
        parameter_lines(findings),
    )


def document(*tables: Sequence[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in tables if lines) + "\n"


def way_from(path: Path) -> str:
    """From the folder of this file to the current one; empty if they are the same."""
    folder = path.absolute().parent.resolve()
    return "" if folder == Path.cwd() else os.path.relpath(Path.cwd(), folder)


def budget_lines(seconds_a_run: float) -> list[str]:
    return ["[budget]", f'wall = "{max(1, min(60, math.ceil(_RUNS_IN_BUDGET * seconds_a_run / 60)))}m"']


def instance_lines(call: Invocation, instances: Sequence[str], path: Path) -> list[str]:
    if not call.instances:
        return ["# [instances]  # and put {instance} in the command", '# train = "instances/*"']
    train = toml_value([os.path.join(way_from(path), name) for name in instances])
    if call.pattern and len(instances) == len(call.instances):
        pattern = os.path.expanduser(call.pattern)
        if not path.absolute().match(os.path.abspath(pattern)):  # or the draft itself would be an instance
            train = toml_value(os.path.join(glob.escape(way_from(path)), pattern))
    test = "test_fraction = 0.3  # held back, to test the result"
    if len(instances) < _LEAST_TO_SPLIT:
        test = f"test = {train}  # too few to hold some back: the test only repeats them"
    return ["[instances]", f"train = {train}", test]


def _target(findings: Findings, way: str) -> list[str]:
    call, criteria = findings.call, findings.criteria
    # A range that the user's call sets is placed as a bare value, so its flag stays in the command.
    ranges = {f"{{params.{each.name}}}": each.option for each in findings.tuned if each.is_range}
    words = [
        part for word in call.words for part in (ranges[word].words(word) if word in ranges else (word,))
    ]
    command = _command((*call.prefix, *words))
    lines = ["[target]"]
    if call.prefix:
        lines += comment("The program writes beside its input or changes it, so each run works on a copy.")
    if call.builds:
        lines.append(f"build = {_text(command.replace('{scratch}', '{build}'))}")
        command = _command([f"{{build}}/{call.product}"])
    lines.append(f"command = {_text(command)}")
    if call.stdin:
        lines.append(f"stdin = {toml_value(call.stdin)}")
    if call.prefix and (program := shutil.which(call.words[0])) and os.sep not in call.words[0]:
        lines.append(f"files = {toml_value([program])}")
    lines.append(f"param_format = {_text(common_format(findings))}")
    if criteria.codes != (0,):
        lines.append(f"success_exit_codes = {list(criteria.codes)}")
    if criteria.closing:
        line = re.escape(criteria.closing.of(findings.baseline.first.text) or "").replace("\\ ", " ")
        lines.append(f"success_pattern = {_text(line)}  # every trial said so; add other good endings with |")
    if criteria.cost:
        lines.append(f"cost_pattern = {_text(criteria.cost.pattern)}")
    cutoff = max(1, math.ceil(float(f"{_CUTOFF_OVER_RUN * findings.slowest:.1g}")))
    stopped = any(run.exit_code is None for run in findings.baseline.failed)
    took = f"{'more than ' * stopped}{duration(findings.slowest)}"
    lines.append(f'cutoff = "{cutoff}s"  # the slowest trial of the call took {took}')
    return [*lines, f"directory = {toml_value(way)}"] if way else lines


def _answer(findings: Findings) -> list[str]:
    criteria = findings.criteria
    lines = ["exit_code = true"] if criteria.codes != (0,) and 30 not in criteria.codes else []  # 30 means 10
    if criteria.whole:
        lines.append(f"file = {toml_value(_path(criteria.product))}" if criteria.product else "output = true")
    if reading := criteria.answer:
        seen = dict.fromkeys(filter(None, (reading.of(run.text) for run in findings.baseline.runs.values())))
        examples = textwrap.shorten(", ".join(seen), 50, placeholder=" ...")
        lines.append(f"pattern = {_text(reading.pattern)}  # seen: {printable(examples)}")
    if findings.call.check:
        lines.append(f"check = {_text(_command(findings.call.check))}  # the round trip")
    if lines or criteria.cost or criteria.sized:
        return lines and ["[answer]", *lines]
    return ["# [answer]", r"# pattern = 'result: (\S+)'", '# check = "./verify {instance} {output}"']


def _objective(findings: Findings) -> list[list[str]]:
    criteria, text = findings.criteria, findings.baseline.first.text
    if criteria.cost:
        return [
            [
                "[objective]",
                'measure = "quality"',
                f"maximize = {toml_value(criteria.cost.is_maximized(text))}",
            ]
        ]
    if not criteria.sized:
        return []
    source = {"file_size": _path(criteria.product)} if criteria.product else {"output_size": True}
    metrics, bounds = ["[metrics]", f"size = {toml_value(source)}"], ["size <= default.size"]
    if gauge := criteria.gauge:
        name, is_higher_better = gauge.label, gauge.is_maximized(text)
        metrics.append(
            f"{name} = {{ pattern = {_text(gauge.pattern)}, maximize = {toml_value(is_higher_better)} }}"
        )
        slack = 0.1 if (as_number(gauge.of(text)) or 0) > 1 else 0.001  # of decibels, or of an index up to 1
        bound = f">= default.{name} - {slack}" if is_higher_better else f"<= 1.02 * default.{name}"
        bounds = ["size <= 1.02 * default.size", f"{name} {bound}"]
    return [metrics, ["[objective]", f"subject_to = {toml_value(bounds)}  # looser bounds allow more speed"]]


def _path(product: str) -> str:
    return "{scratch}" if product == "*" else f"{{scratch}}/{product}"


def _command(words: Iterable[str]) -> str:
    return " ".join(word if re.fullmatch(r"[\w@%+=:,./{}-]+", word) else shlex.quote(word) for word in words)


def _text(text: str) -> str:
    """As a literal string where that saves escapes."""
    if not text.isprintable() or not re.search(r'["\\]', text) or "'''" in text:
        return toml_value(text)
    return f"'''{text}'''" if "'" in text else f"'{text}'"


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 108, break_on_hyphens=False)]
