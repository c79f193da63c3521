"""The `[parameters]` table of a draft, and the options that were left out, as comments."""

import re
import shlex
import textwrap
from collections import Counter
from collections.abc import Sequence

from aparamils.drafting.call import Words
from aparamils.drafting.candidates import Candidate
from aparamils.drafting.findings import Findings
from aparamils.drafting.screening import Probe
from aparamils.formats.toml.writer import toml_key, toml_value
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import as_number
from aparamils.wording import printable

_WIDE_RANGE = 20


def common_format(tuned: Sequence[Candidate]) -> str:
    formats = Counter(each.option.format for each in tuned if each.option.separator is not None)
    usable = [text for text, _ in formats.most_common() if "{name}" in text]
    return usable[0] if usable else "--{name}={value}"


def parameter_lines(findings: Findings) -> list[str]:
    selection, lines = findings.selection, ["[parameters]"]
    if selection.tuned:
        lines.append(
            '# Each kept the answer in its trials. Where `args` gives "", the program makes its own choice.'
        )
    else:
        lines += [
            "# restarts = { range = [10, 1000], integer = true, log = true, default = 100 }",
            '# heuristic = { values = ["greedy", "random"], default = "greedy" }',
        ]
    unproven = [each for each in selection.tuned if each.name not in selection.effective]
    for candidate in selection.tuned:
        if all(candidate is not each for each in unproven):
            lines.append(_tuned(findings, candidate))
    if unproven:
        lines += ["", "# The trials could not show whether these matter."]
        lines += [_tuned(findings, each) for each in unproven]
    if selection.left_out:
        lines += ["", "# Left out:"]
        by_reason = sorted(
            selection.left_out.items(),
            key=lambda item: (re.sub(r"^\S*[-=]\S+( \S+)? (?=is|ch|en)", "", item[1]), item[0]),
        )
        lines += [f"# {_shown(flag)}: {_shown(reason)}" for flag, reason in by_reason]
    if selection.spare:
        lines += ["", "# Not tuned, but ready to use:"]
        for candidate, reason in sorted(selection.spare, key=lambda spare: (spare[1], spare[0].name)):
            lines.append(f"# {_declaration(findings, candidate)}  # {reason}")
    return lines


def forbidden_lines(findings: Findings) -> list[str]:
    tuned = {each.name: each for each in findings.selection.tuned}

    conflicts = {frozenset(pair) for pair in findings.conflicts}

    def test(probe: Probe, other: Probe) -> str | None:
        each = tuned.get(probe.name)
        if each is None or probe.value not in each.values or not re.fullmatch(r"[\w.+-]+", probe.name):
            return None
        if len(each.values) > 1 and all(
            {other, Probe(each.name, value)} in conflicts for value in each.values
        ):
            return f"{probe.name} != {spell(each.default)}"
        if each.is_range:
            return f"{probe.name} {'>' if float(probe.value) > float(each.default) else '<'} {each.default}"
        return f"{probe.name} == {spell(probe.value)}"

    tests = [(test(a, b), test(b, a)) for a, b in (sorted(pair, key=str) for pair in findings.conflicts)]
    clauses = list(dict.fromkeys(" && ".join(filter(None, pair)) for pair in tests if all(pair)))
    return ["[space]", f"forbidden = {toml_value(clauses)}  # these failed only together"] if clauses else []


def _tuned(findings: Findings, candidate: Candidate) -> str:
    about = textwrap.shorten(_shown(candidate.option.description), 60, placeholder="...")
    dropped = findings.selection.dropped.get(candidate.name)
    about = about if candidate.name in findings.selection.effective else f"guess: {about}".strip(": ")
    comment = "; ".join(
        filter(
            None,
            [
                about.removesuffix(".") if dropped and not about.endswith("..") else about,
                dropped and _shown(dropped),
            ],
        )
    )
    return _declaration(findings, candidate) + (f"  # {comment}" if comment else "")


def _declaration(findings: Findings, candidate: Candidate) -> str:
    option, given = candidate.option, findings.call.given.get(candidate.name)
    values = [candidate.default, *candidate.values]
    own_format = option.separator is not None and option.format != common_format(findings.selection.tuned)
    table: dict[str, object]
    if candidate.is_range:
        low, high = min(values, key=float), max(values, key=float)
        table = {
            "range": [low, high],
            "integer": not option.real,
            "log": 0 < _WIDE_RANGE * float(low) <= float(high),
        }
        args = {}
    else:
        numbers = [value for value in values if as_number(value) is not None]
        values = [*(value for value in values if value not in numbers), *sorted(numbers, key=float)]
        if len({type(value) for value in values}) > 1:
            values = [spell(value) for value in values]
        table = {"values": values, "ordered": len(numbers) == len(values) > 2 and not option.choices}
        args = _args(candidate, given)
    table = {key: value for key, value in table.items() if value}
    table["default"] = candidate.default if candidate.default in values else spell(candidate.default)
    if args:
        table["args"] = {spell(value): shlex.join(words) for value, words in args.items()}
    parent = findings.selection.conditions.get(candidate.name)
    if (
        parent
        and not given
        and any(each.name == parent.name and parent.value in each.values for each in findings.selection.tuned)
    ):
        table["when"] = f"{parent.name} == {spell(parent.value)}"
    if own_format and not given:
        table["format"] = option.format
    return f"{toml_key(candidate.name)} = {toml_value(table)}"


def _args(candidate: Candidate, given: Words | None) -> dict[Value, Words]:
    """The default passes nothing, or the user's own words: only that is sure to behave as their call does."""
    args = {value: candidate.words(value) for value in candidate.values if given or value in candidate.args}
    return {candidate.default: given or (), **args}


def _shown(text: str) -> str:
    return printable(" ".join(text.split()))
