"""Signs, in what a configuration prints, that it skips the work which the default does."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from aparamils.runs.records import Output, Pair
from aparamils.validation.habits import CLOSING_LINES, Habits
from aparamils.validation.lines import (
    GAVE_UP,
    INSTANCE,
    NO_RESULT,
    RESULT,
    STATUS,
    content,
    last_like,
    same_numbers,
    same_status,
    shape,
    status,
)

_Lines = Mapping[Pair, list[str]]


class Sign(NamedTuple):
    kind: Literal["contradicts", "missing", "thin", "constant"]
    """Another result than the default's; no result; less of the rest; or the same on all instances."""
    text: str
    pairs: list[Pair]
    """Those that show it."""
    about_status: bool = False


def find_sign(habits: Habits, outputs: Mapping[Pair, Output], *, states_cost: bool = False) -> Sign | None:
    """The strongest sign in the outputs of successful runs.

    Where the target `states_cost`, a better run rightly ends in another way, so it takes two signs.
    """
    every = {pair: habits.read(output, pair) for pair, output in outputs.items()}
    lines = {pair: own for pair, own in every.items() if pair in habits.lines}
    if states_cost:
        constant = _constant(habits, outputs, lines)
        return constant and (
            _other_status(habits, lines) or _lost(habits, lines, habits.value or habits.last)
        )
    unmatched = {pair: own for pair, own in every.items() if pair not in lines}
    if habits.on_stderr:
        return _other_status(habits, lines)
    return (
        _silent(habits, lines)
        or _other_status(habits, lines)
        or _other_value(habits, lines)
        or _gives_up(habits, unmatched)
        or _lost(habits, every, habits.value or habits.last)
        or _constant(habits, outputs, lines)
    )


def _silent(habits: Habits, lines: _Lines) -> Sign | None:
    silent = [pair for pair, own in lines.items() if content(habits.lines[pair]) and not own]
    return Sign("missing", f"prints nothing {_share(silent, lines)}", silent) if silent else None


def _other_status(habits: Habits, lines: _Lines) -> Sign | None:
    statuses = habits.statuses
    lost = [p for p in lines if p in statuses and not any(same_status(statuses[p], x) for x in lines[p])]
    for pair in lost:
        usual = set(map(shape, habits.lines[pair]))
        for line in reversed(lines[pair][-CLOSING_LINES:]):
            if (STATUS.search(line) or GAVE_UP.search(line)) and shape(line) not in usual:
                text = f"prints {_quoted(line)} in place of {_quoted(statuses[pair])}"
                return Sign("contradicts", text, list(dict.fromkeys([pair, *lost])), True)
    if not lost:
        return None
    return Sign("missing", f"lacks the line {_quoted(statuses[lost[0]])} {_share(lost, lines)}", lost, True)


def _other_value(habits: Habits, lines: _Lines) -> Sign | None:
    """A result that no longer depends on the instance, or that differs from a repeatable one."""
    usual = {pair: habits.result_line(pair) for pair in habits.lines}
    if len({(pair.instance, line) for pair, line in usual.items()}) > len({pair.instance for pair in usual}):
        return None
    given = {p: line for p, own in lines.items() if usual[p] and (line := last_like(shape(usual[p]), own))}
    differing = [pair for pair, line in given.items() if not same_numbers(line, usual[pair])]
    constant = len(set(given.values())) == 1 < len({usual[pair] for pair in given})
    if not differing or not (constant or RESULT.search(habits.value)):
        return None
    text = f"prints {_quoted(given[differing[0]])} in place of {_quoted(usual[differing[0]])}"
    if not constant:
        return Sign("contradicts", text, differing)
    pairs = list(dict.fromkeys([*differing, *given]))
    return Sign("contradicts", f"{text}, and the same on every instance", pairs)


def _gives_up(habits: Habits, lines: _Lines) -> Sign | None:
    """On pairs that the default failed, where stopping early gains the most."""
    usual = {shape(line) for own in habits.lines.values() for line in own}
    statuses = set(habits.statuses.values())
    said = {}
    for pair, own in lines.items():
        ending = [
            line for line in own[-CLOSING_LINES:] if NO_RESULT.search(line) and shape(line) not in usual
        ]
        if ending and not any(same_status(each, line) for each in statuses or {status(own)} for line in own):
            said[pair] = ending[-1]
    if said:
        text = f"prints {_quoted(next(iter(said.values())))} where the default does not finish"
        return Sign("contradicts", text, list(said), True)
    always = bool(statuses) and len(habits.statuses) == len(habits.lines)
    if lost := [pair for pair, own in lines.items() if always and not status(own)]:
        text = f"has no line like {_quoted(min(statuses))} where the default does not finish"
        return Sign("missing", text, lost, True)
    return None


def _lost(habits: Habits, lines: _Lines, wanted: str) -> Sign | None:
    lost = [pair for pair, own in lines.items() if wanted and not last_like(wanted, own)]
    if not lost:
        return None
    line = last_like(wanted, habits.lines.get(lost[0]) or next(iter(habits.lines.values())))
    text = f"lacks the closing line {_quoted(line)} {_share(lost, lines)}"
    return Sign("missing" if habits.value and not habits.statuses else "thin", text, lost)


def _constant(habits: Habits, outputs: Mapping[Pair, Output], lines: _Lines) -> Sign | None:
    own = {habits.essence(outputs[pair], lines[pair]) for pair in lines}
    usual = {habits.essence(habits.outputs[pair], habits.lines[pair]) for pair in lines}
    if len(own) == 1 and len(usual) > 1 and len({pair.instance for pair in lines}) > 1:
        return Sign("constant", "prints the same for every instance", list(lines))
    return None


def _share(some: list[Pair], everything: _Lines) -> str:
    return "in every run" if len(some) == len(everything) else f"in {len(some)} of {len(everything)} runs"


def _quoted(line: str) -> str:
    line = line.replace(INSTANCE, "{instance}")
    return f'"{line if len(line) <= 60 else line[:57] + "..."}"'
