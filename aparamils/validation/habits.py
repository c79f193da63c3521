"""What the default prints on the test pairs, and which of it seems to be the result."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from aparamils.runs.records import Output, Pair, RunResult, Status
from aparamils.validation.lines import (
    NO_RESULT,
    RESULT,
    STATISTIC,
    STATUS,
    VALUE,
    content,
    last_like,
    lines_of,
    shape,
    status,
)
from aparamils.validation.readings import line_pattern, status_pattern

CLOSING_LINES = 12
_VERIFIER = "check = './verify {instance} {output}'  # your own program; exit status 0 accepts"


def outputs_of(runs: Iterable[tuple[Pair, RunResult]]) -> dict[Pair, Output]:
    return {pair: result.output for pair, result in runs if result.output and result.status is Status.SUCCESS}


class Habits:
    """What the default usually prints, learnt from its successful runs, of which there may be none."""

    def __init__(self, outputs: Mapping[Pair, Output]) -> None:
        self.outputs = outputs
        self.on_stderr = bool(outputs) and not any(output.size for output in outputs.values())
        self.lines = {pair: self.read(output, pair) for pair, output in outputs.items()}
        self.is_text = not any("\ufffd" in each.tail or "\0" in each.tail for each in outputs.values())
        statuses = {pair: line for pair, lines in self.lines.items() if (line := status(lines))}
        self.statuses = statuses if self.is_text and 2 * len(statuses) > len(outputs) else {}
        """The line that says how each run ended."""
        closing = self._closing_shapes() if outputs and self.is_text and not self.on_stderr else []
        plain = [each for each in closing if not STATISTIC.search(each)]
        telling = RESULT if self.statuses else VALUE
        self.value = next((each for each in plain if telling.search(each) and not STATUS.search(each)), "")
        """The shape of a closing line whose words announce a result."""
        self.last = "" if self.statuses or self.value else next(iter(plain or closing), "")
        """For want of both, the shape of the last line, statistics aside if there is more."""

    def read(self, output: Output, pair: Pair) -> list[str]:
        return lines_of(output, pair, errors=self.on_stderr)

    def essence(self, output: Output, lines: list[str]) -> object:
        """What is left of an output without its statistics."""
        return content(lines) if self.is_text else output.digest

    def result_line(self, pair: Pair) -> str:
        line = last_like(self.value or self.last, self.lines.get(pair, []))
        return "" if STATISTIC.search(line) else line

    def result_of(self, pair: Pair) -> object:
        """What tells this pair's output from others', as narrowly as is known."""
        if pair not in self.outputs:
            return pair
        varies = len(set(map(self.result_line, self.outputs))) > 1
        own = self.result_line(pair) if varies else self.essence(self.outputs[pair], self.lines[pair])
        return self.statuses.get(pair), own

    def answer_table(self, *, about_status: bool) -> str:
        """The [answer] lines that would settle a suspicion."""
        statuses = [] if self.on_stderr else list(self.statuses.values())
        line = next(map(self.result_line, self.lines), "")
        has_statistics = self.is_text and any(len(content(own)) < len(own) for own in self.lines.values())
        if statuses and (about_status or not line):
            return f"[answer]\npattern = '{status_pattern(statuses)}'"
        if line and (self.value or has_statistics):
            return f"[answer]\npattern = '{line_pattern(line)}'"
        whole = self.lines and not has_statistics and not self.on_stderr
        return f"[answer]\n{'output = true' if whole else _VERIFIER}"

    def _closing_shapes(self) -> list[str]:
        """The shapes that are among the last lines of every run, the last one first."""
        endings = [[shape(line) for line in lines[-CLOSING_LINES:]] for lines in self.lines.values()]
        runs = Counter(each for ending in endings for each in set(ending))
        common = [each for each in reversed(endings[0]) if runs[each] == len(endings)]
        return [each for each in common if re.search(r"[\w#]", each) and not NO_RESULT.search(each)]
