"""The parameters of a draft, and the notes beside it on all the options that it leaves out."""

import re
import shlex
import textwrap
from collections import Counter, defaultdict

from aparamils.drafting.candidates import Candidate, Probe
from aparamils.drafting.findings import Findings
from aparamils.drafting.trace import Change
from aparamils.formats.toml.writer import toml_key, toml_value
from aparamils.space.configuration import spell
from aparamils.space.parameter import as_number
from aparamils.wording import printable

_WIDE_RANGE = 20
_NOTES_HEAD = """\
# The options that the draft beside this file does not tune, by reason. Nothing reads this file.
# To tune one, copy its line to [parameters]. Mind its reason: some values are untried or failed.
# If options change the output, first put your own `check` in place of the [answer], or bound a metric."""


def common_format(findings: Findings) -> str:
    formats = Counter(each.option.format for each in findings.tuned if each.option.separator is not None)
    return next((text for text, _ in formats.most_common() if "{name}" in text), "--{name}={value}")


def parameter_lines(findings: Findings) -> list[str]:
    lines = ["[parameters]"]
    for each in findings.tuned:  # in the order of the help, as the trials passed them
        why = f"{each.time:.0%} of the time" if each.time < 1 else "changes the work"
        lines.append(_declaration(findings, each, why if each.change is Change.WORK else "guess"))
    return (
        lines
        if findings.tuned
        else [*lines, '# heuristic = { values = ["greedy", "random"], default = "greedy" }']
    )


def notes_text(findings: Findings) -> str:
    groups: dict[str, list[str]] = defaultdict(list)
    for each in findings.left_out:
        # Such a reason speaks of one value, which then heads the comment instead.
        value = next((value for value in each.objections if each.complaint(value) == each.reason), None)
        reason = each.reason if value is None else each.objections[value]
        groups[reason].append(_declaration(findings, each, "" if reason == each.reason else each.reason))
    for flag, reason in findings.unread.items():
        groups[reason].append(f"# {_shown(flag)}")
    if lost := [f"# {_shown(each.complaint(value))}" for each in findings.tuned for value in each.objections]:
        groups["values that tuned parameters lack"] = lost
    blocks = ["\n".join([f"## {_shown(reason)}", *lines]) for reason, lines in groups.items()]
    return "\n\n".join([_NOTES_HEAD, *blocks]) + "\n"


def forbidden_lines(findings: Findings) -> list[str]:
    tuned = {each.name: each for each in findings.tuned}

    def test(probe: Probe, other: Probe) -> str | None:
        each = tuned.get(probe.name)
        if each is None or probe.value not in each.values or not re.fullmatch(r"[\w.+-]+", probe.name):
            return None
        if len(each.values) > 1 and all(
            {other, Probe(each.name, v)} in findings.conflicts for v in each.values
        ):
            return f"{probe.name} != {spell(each.default)}"
        if each.is_range:
            return f"{probe.name} {'>' if float(probe.value) > float(each.default) else '<'} {each.default}"
        return f"{probe.name} == {spell(probe.value)}"

    tests = [(test(a, b), test(b, a)) for a, b in (sorted(pair, key=str) for pair in findings.conflicts)]
    clauses = sorted({f"{a} && {b}" for a, b in tests if a and b})
    return ["[space]", f"forbidden = {toml_value(clauses)}  # these failed only together"] if clauses else []


def _declaration(findings: Findings, candidate: Candidate, remark: str) -> str:
    option, given = candidate.option, findings.call.given.get(candidate.name)
    values = [candidate.default, *candidate.values]
    table: dict[str, object]
    if candidate.is_range:
        low, high = min(values, key=float), max(values, key=float)
        table = {
            "range": [low, high],
            "integer": not option.real,
            "log": 0 < _WIDE_RANGE * float(low) <= float(high),
        }
    else:
        numbers = [value for value in values if as_number(value) is not None]
        values = [*(value for value in values if value not in numbers), *sorted(numbers, key=float)]
        if len({type(value) for value in values}) > 1:
            values = [spell(value) for value in values]
        table = {"values": values, "ordered": len(numbers) == len(values) > 2 and not option.choices}
    table = {key: value for key, value in table.items() if value}
    table["default"] = candidate.default if candidate.default in values else spell(candidate.default)
    if not candidate.is_range:
        # The default passes nothing, or the user's own words: only that is sure to behave as their call does.
        args = {
            value: candidate.words(value) for value in candidate.values if given or value in candidate.args
        }
        table["args"] = {
            spell(v): shlex.join(words) for v, words in {candidate.default: given or (), **args}.items()
        }
    parent = None if given else candidate.needs
    if parent and any(each.name == parent.name and parent.value in each.values for each in findings.tuned):
        table["when"] = f"{parent.name} == {spell(parent.value)}"
    if option.separator is not None and option.format != common_format(findings) and not given:
        table["format"] = option.format
    about = textwrap.shorten(_shown(option.description), 50, placeholder="...")
    comment = ": ".join(filter(None, [_shown(remark), about]))
    return f"{toml_key(candidate.name)} = {toml_value(table)}" + (f"  # {comment}" if comment else "")


def _shown(text: str) -> str:
    return printable(" ".join(text.split()))
