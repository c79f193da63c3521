"""A test's verdict as Markdown, for a pull request or the summary of a CI job."""

import re
from collections.abc import Sequence

from aparamils.validation import evidence as words
from aparamils.validation.findings import Findings
from aparamils.validation.verdict import answers_note, finding, remarks
from aparamils.wording import printable

_MARKUP = re.compile(r"[\\`*_\[\]|~$]")
# A forge makes links and notifications of these even after a backslash, so an invisible joiner follows them.
_LINKS = re.compile(r"[@#](?=\w)|:(?=//|[\w+-]+:)|\bwww(?=\.)")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": " ", "\t": " "})


def markdown(test: Findings) -> str:
    title = test.gate.reason if test.gate else f"Verdict: {test.outcome}"
    sentences = [finding(test), *remarks(test), answers_note(test)]
    blocks = [
        f"### {_text(title)}",
        _text(" ".join(sentences)),
        _table([("Figure", "Value"), *words.evidence(test)]),
        _table(words.group_table(test)),
    ]
    for run in test.wrong_examples[:1]:
        blocks += [_text(words.wrong_run(run, test)), _code(run.command)]
    if suspicion := test.suspicion:
        for label, output in zip(
            words.labels(test), (suspicion.default_output, suspicion.incumbent_output), strict=True
        ):
            blocks += [f"{label}, the end of the output:", _code(output or "(nothing)")]
        blocks += [words.remedy_intro(suspicion), _code(suspicion.remedy)]
    notes = filter(None, [words.blame_sentence(test), *words.caveats(test)])
    blocks.append("\n".join(f"- {_text(note)}" for note in notes))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _text(text: str) -> str:
    """Names and answers are the user's, and must stay text on a page that others read."""
    escaped = _MARKUP.sub(r"\\\g<0>", printable(text).translate(_ENTITIES))
    return _LINKS.sub("\\g<0>\N{WORD JOINER}", escaped)


def _code(text: str) -> str:
    """The fence is longer than any run of backticks inside."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{printable(text)}\n{fence}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    """The first row has the heads."""
    lines = [f"| {' | '.join(map(_text, row))} |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]]) if rows else ""
