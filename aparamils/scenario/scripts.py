"""Scripts that stand inside a command, as after `sh -c`, and how a value gets into one as text."""

import os
import re
import shlex
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

Quoting = Literal["", '"', "'", "verbatim"]
"""What surrounds a place in a script. "verbatim" is a here-document in which nothing is expanded."""

PLAIN = re.compile(r"[\w@%+=:,./-]*")
"""Text that means the same to a shell wherever it stands."""

_SHELLS = {"sh", "bash", "dash", "ash", "ksh", "mksh", "zsh", "rbash"}
_SPELLINGS = {"": '"${%s}"', '"': "${%s}", "'": "'\"${%s}\"'"}
_HOLE = "\0"
_TOKEN = re.compile(r"""<<<|<<-?[ \t]*(?P<end>'[^']*'|"[^"]*"|\\?\w+)|\$\(|[\0'"`()#\n\\]""")


@lru_cache(maxsize=256)
def shell_scripts(words: tuple[str, ...]) -> frozenset[int]:
    """The places of the words that a shell reads as code: the first operand of a shell that has `-c`."""
    places = set()
    for start, word in enumerate(words):
        at, has_c = start + 1, False
        while os.path.basename(word) in _SHELLS and at < len(words):
            if not re.fullmatch(r"[-+][-\w]+", words[at]):
                places |= {at} if has_c else set()
                break
            flags = "" if words[at].startswith("--") else words[at]
            has_c |= "c" in flags
            at += 2 if flags.endswith(("o", "O")) else 1  # as in -euo pipefail
    return frozenset(places)


class ShellScript:
    """Puts a script together. A value that is not plain goes into a variable, whose content is never code."""

    def __init__(self, literals: Sequence[str]) -> None:
        """`literals` are the pieces of the script around its placeholders."""
        self._quotings = _quotings(_HOLE.join(literals))
        self._variables: dict[str, str] = {}

    def spell(self, place: int, value: str) -> str:
        """What gives `value`, as one word, where the placeholder with this number stands."""
        quoting = self._quotings[place]
        if quoting == "verbatim":
            return value.replace("\n", " ")  # a line of its own could end the document
        if PLAIN.fullmatch(value):
            return value
        return _SPELLINGS[quoting] % self._variables.setdefault(value, f"_value{len(self._variables)}")

    def preamble(self) -> str:
        return "".join(f"{name}={shlex.quote(value)}; " for value, name in self._variables.items())


@lru_cache(maxsize=256)
def _quotings(script: str) -> list[Quoting]:
    found: list[Quoting] = []
    opened: list[str] = []
    documents: list[str] = []
    at = 0
    while token := _TOKEN.search(script, at):
        text, inside, at = token[0], opened[-1] if opened else "", token.end()
        if text == _HOLE:
            found.append("'" if inside == "'" else '"' if inside == '"' else "")
        elif inside == "'" or (inside == '"' and text not in ('"', "\\", "`", "$(")):
            at = token.start() + 1
            opened[-1:] = [] if text == inside else [inside]
        elif text == "\\":
            at += script[at : at + 1] != _HOLE
        elif text == inside != "(" or (text, inside) == (")", "("):
            opened.pop()
        elif text in ("'", '"', "`", "(", "$("):
            opened.append(text[-1])
        elif token["end"]:
            documents.append(token["end"])
        elif text == "#" and script[at - 2 : at - 1] in ("", *" \t\n;&|("):
            comment = script[at:].partition("\n")[0]
            found += ['"'] * comment.count(_HOLE)
            at += len(comment)
        while text == "\n" and documents:
            end = documents.pop(0)
            bare = end.strip("'\"\\")
            body = re.split(rf"(?m)^\t*{re.escape(bare)}$", script[at:], maxsplit=1)[0]
            found += ['"' if end == bare else "verbatim"] * body.count(_HOLE)
            at += len(body)
    return found + [""] * script.count(_HOLE)
