"""Signs, in what two configurations print, that one of them skips the work."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

from aparamils.runs.records import Output, Pair
from aparamils.validation.lines import (
    GAVE_UP,
    INSTANCE,
    RESULT,
    STATISTIC,
    STATUS,
    VALUE,
    content,
    last_like,
    lines_of,
    same_numbers,
    same_status,
    shape,
    status,
)

_CLOSING_LINES = 12


class Sign(NamedTuple):
    kind: Literal["contradicts", "missing", "thin"]
    """Another result than the default's; no result; or only less than the default prints besides."""
    text: str
    pairs: list[Pair]
    """Those that show it."""
    about_status: bool = False


class Habits:
    """What the default prints on the test pairs."""

    def __init__(self, outputs: Mapping[Pair, Output]) -> None:
        self._outputs = outputs
        self.pairs = outputs.keys()
        self.on_stderr = not any(output.size for output in outputs.values())
        self._lines = {pair: lines_of(each, pair, errors=self.on_stderr) for pair, each in outputs.items()}
        self.is_text = not any("\ufffd" in each.tail or "\0" in each.tail for each in outputs.values())
        statuses = {pair: line for pair, lines in self._lines.items() if (line := status(lines))}
        self.statuses = statuses if self.is_text and 2 * len(statuses) > len(outputs) else {}
        """The line that says how each run ended."""
        closing = self._closing_shapes() if self.is_text and not self.on_stderr else []
        content = [each for each in closing if not STATISTIC.search(each)]
        self.value = next((each for each in content if VALUE.search(each) and not STATUS.search(each)), "")
        """The shape of the line that seems to hold the result."""
        self.last = next(iter(content), "")
        self._last_of_all = next(iter(closing), "")

    def sign(self, outputs: Mapping[Pair, Output], *, states_cost: bool = False) -> Sign | None:
        """The strongest sign in another configuration's outputs on some of the pairs.

        Where the target `states_cost`, a better run rightly ends otherwise, so it takes two signs.
        """
        lines = {pair: lines_of(each, pair, errors=self.on_stderr) for pair, each in outputs.items()}
        if self.on_stderr:
            return None if states_cost else self._other_status(lines)
        if states_cost:
            return self._constant(outputs, lines) and self._lost(lines, self.last, "missing")
        if silent := [pair for pair, each in outputs.items() if self._lines[pair] and not lines[pair]]:
            usual = all(self._lines.values()) or len(silent) == sum(bool(self._lines[p]) for p in outputs)
            if usual and any(map(content, self._lines.values())):
                return Sign("missing", f"prints nothing {_share(silent, lines)}", silent)
        ending = "" if self.statuses or self.value else self.last or self._last_of_all
        return (
            self._other_status(lines)
            or self._other_value(lines)
            or self._lost(lines, self.value, "thin" if self.statuses else "missing")
            or self._lost(lines, ending, "thin")
            or self._constant(outputs, lines)
        )

    def content_of(self, pair: Pair) -> tuple[str, ...]:
        return content(self._lines[pair]) if self.is_text else (self._outputs[pair].digest,)

    def result_of(self, pair: Pair) -> object:
        """What tells this pair's output from others', as narrowly as is known."""
        wanted = self.value or self.last
        varies = len({self.line_like(wanted, each) for each in self._lines}) > 1
        return (self.statuses.get(pair), self.line_like(wanted, pair) if varies else self.content_of(pair))

    @property
    def is_all_content(self) -> bool:
        return not self.is_text or all(len(content(own)) == len(own) for own in self._lines.values())

    def line_like(self, wanted: str, pair: Pair) -> str:
        return last_like(wanted, self._lines[pair])

    def _closing_shapes(self) -> list[str]:
        """The shapes that are among the last lines of every run, the last one first."""
        endings = [[shape(line) for line in lines[-_CLOSING_LINES:]] for lines in self._lines.values()]
        runs = Counter(each for ending in endings for each in set(ending))
        return [e for e in reversed(endings[0]) if runs[e] == len(endings) and re.search(r"[\w#]", e)]

    def _other_status(self, lines: Mapping[Pair, list[str]]) -> Sign | None:
        lost = [
            pair
            for pair in lines
            if pair in self.statuses and not any(same_status(self.statuses[pair], x) for x in lines[pair])
        ]
        for pair in lost:
            usual = set(map(shape, self._lines[pair]))
            for line in reversed(lines[pair][-_CLOSING_LINES:]):
                if (STATUS.search(line) or GAVE_UP.search(line)) and shape(line) not in usual:
                    text = f"prints {_quoted(line)} in place of {_quoted(self.statuses[pair])}"
                    return Sign("contradicts", text, [pair, *(each for each in lost if each != pair)], True)
        if lost:
            return Sign(
                "missing",
                f"lacks the line {_quoted(self.statuses[lost[0]])} {_share(lost, lines)}",
                lost,
                True,
            )
        return None

    def _other_value(self, lines: Mapping[Pair, list[str]]) -> Sign | None:
        """A result that no longer depends on the instance, or that differs from a repeatable one."""
        wanted = self.value or self.last
        usual = {pair: self.line_like(wanted, pair) for pair in self._lines}
        given = {pair: line for pair, own in lines.items() if (line := last_like(wanted, own))}
        instances = {pair.instance for pair in usual}
        if len({(pair.instance, line) for pair, line in usual.items()}) > len(instances):
            return None
        differing = [pair for pair, line in given.items() if not same_numbers(line, usual[pair])]
        constant = len(set(given.values())) == 1 < len({usual[pair] for pair in given})
        if not differing or not (constant or RESULT.search(self.value)):
            return None
        text = f"prints {_quoted(given[differing[0]])} in place of {_quoted(usual[differing[0]])}"
        if constant:
            return Sign(
                "contradicts",
                f"{text}, and the same on every instance",
                list(dict.fromkeys([*differing, *given])),
            )
        return Sign("contradicts", text, differing)

    def _lost(
        self, lines: Mapping[Pair, list[str]], wanted: str, kind: Literal["missing", "thin"]
    ) -> Sign | None:
        lost = [pair for pair, own in lines.items() if wanted and not last_like(wanted, own)]
        if not lost:
            return None
        line = _quoted(self.line_like(wanted, lost[0]))
        return Sign(kind, f"lacks the closing line {line} {_share(lost, lines)}", lost)

    def _constant(self, outputs: Mapping[Pair, Output], lines: Mapping[Pair, list[str]]) -> Sign | None:
        own = {content(lines[pair]) if self.is_text else outputs[pair].digest for pair in outputs}
        if (
            len(own)
            == 1
            < min(len({self.content_of(p) for p in outputs}), len({p.instance for p in outputs}))
        ):
            return Sign("thin", "prints the same for every instance", list(outputs))
        return None


def _share(some: list[Pair], everything: Mapping[Pair, object]) -> str:
    return "in every run" if len(some) == len(everything) else f"in {len(some)} of {len(everything)} runs"


def _quoted(line: str) -> str:
    line = line.replace(INSTANCE, "{instance}")
    return f'"{line if len(line) <= 60 else line[:57] + "..."}"'
