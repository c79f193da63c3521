"""The part of R's syntax that irace's files use, parsed into trees."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.space.expression import check_length
from aparamils.space.hints import shown
from aparamils.space.parser import MAX_DEPTH


class Name(NamedTuple):
    """A variable, or a parameter."""

    text: str


class RCall(NamedTuple):
    """A function or an operator, with its arguments."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...] = ()


Node = Name | RCall | str | float | bool | None
"""A constant stands for itself, and None for NA."""

_TOKEN = re.compile(
    r"""[^\S\n]*+(?:\#[^\n]*+)?(
    \n | "(?:\\.|[^"\\])*+" | '(?:\\.|[^'\\])*+' | `[^`\n]++`
    | (?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?L?(?![\w.])
    | [\w.]++ | %[^%\n]*+% | <<?- | [<>=!]= | && | \|\| | \*\* | \S | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?", re.ASCII)
_CONSTANTS: dict[str, Node] = {"TRUE": True, "FALSE": False, "NA": None, "Inf": float("inf")}
_CONSTANTS |= {"NULL": RCall("c", ()), "NA_character_": None, "NA_real_": None, "NA_integer_": None}
_PRECEDENCE = {"|": 1, "||": 1, "&": 2, "&&": 2, "+": 5, "-": 5, "*": 6, "/": 6, ":": 8, "^": 10, "**": 10}
_PRECEDENCE |= dict.fromkeys(("==", "!=", "<", ">", "<=", ">="), 4)
_PERCENT = 7
_PREFIXES = {"!": 3, "-": 9, "+": 9}
_SAME = {"&&": "&", "||": "|", "**": "^"}
_ESCAPES = {"n": "\n", "t": "\t"}
_LONGEST_CHAIN = 200


def parse_expression(text: str) -> Node:
    check_length(len(text))
    found = [node for _, node in statements(text)]
    if len(found) != 1:
        raise InputError(f"expected one R expression, not {shown(text)}", "Join tests with & and |.")
    return found[0]


def statements(text: str, source: str = "", first_line: int = 1) -> Iterator[tuple[int, Node]]:
    """Each statement with the number of its line. An assignment is a call of `=`."""
    parser = _Parser(text, first_line)
    while parser.skip("\n", ";"):
        line = parser.line
        try:
            node = parser.statement()
        except InputError as error:
            error.where = f"{source}:{line}" if source else ""
            raise
        yield line, node


def names_in(node: Node) -> list[str]:
    if isinstance(node, RCall):
        parts = (*node.arguments, *(value for _, value in node.keywords))
        return list(dict.fromkeys(name for part in parts for name in names_in(part)))
    return [node.text] if isinstance(node, Name) else []


class _Parser:
    """Precedence climbing. As in R, a line ends a statement only where it could end."""

    def __init__(self, text: str, line: int) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self._token, self._position = "", 0
        self._open = self._depth = 0
        self.line = line
        self._advance()

    def skip(self, *tokens: str) -> bool:
        """Whether anything is left afterwards."""
        while self._token in tokens:
            self._advance()
        return bool(self._token)

    def statement(self) -> Node:
        node = self._expression(0)
        if self._token in ("=", "<-", "<<-"):
            if not isinstance(node, Name):
                raise self._unexpected("an operator")
            self._advance()
            node = RCall("=", (node, self._expression(0)))
        if self._token not in ("\n", ";", ""):
            raise self._unexpected("an operator")
        return node

    def _expression(self, least: int) -> Node:
        self._depth += 1
        node, chain = self._operand(), 0
        while (rank := _PERCENT if len(self._token) > 1 and self._token[0] == "%" else 0) > least or (
            rank := _PRECEDENCE.get(self._token, 0)
        ) > least:
            symbol = _SAME.get(self._token, self._token)
            self._advance()
            right = self._expression(rank - (symbol == "^"))
            if symbol in ("&", "|"):
                parts = [node, right]
                while _SAME.get(self._token, self._token) == symbol:
                    self._advance()
                    parts.append(self._expression(rank))
                node = RCall(symbol, tuple(parts))
            elif (chain := chain + 1) * self._depth > _LONGEST_CHAIN:
                raise InputError("the expression is too long", "Split it into several.")
            else:
                node = RCall(symbol, (node, right))
        self._depth -= 1
        return node

    def _operand(self) -> Node:
        if self._depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep", "Split it into several.")
        self.skip("\n")
        token = self._token
        if token in ("function", "if", "for", "while"):
            raise InputError(
                f"`{token}` starts R code, and aparamils never runs R",
                "Write the value itself. Move a target runner that is an R function into a script.",
            )
        if not (token in ("(", *_PREFIXES) or re.match(r"[\w.]|[\"'`].", token, re.DOTALL)):
            raise self._unexpected("a name, a number or a text")
        self._open += token == "("
        self._advance()
        if token in _PREFIXES:
            return RCall(token, (self._expression(_PREFIXES[token]),))
        if token == "(":
            node = self._expression(0)
            self._close()
            return node
        if token[0] in "\"'":
            return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), token[1:-1])
        if _NUMBER.fullmatch(token):
            return float(token.removesuffix("L"))
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        return self._call(token) if self._token == "(" else Name(token.strip("`"))

    def _call(self, function: str) -> RCall:
        arguments, keywords = [], []
        self._open += 1
        self._advance()
        while self._token != ")":
            node = self._expression(0)
            if isinstance(node, Name) and self._token == "=":
                self._advance()
                keywords.append((node.text, self._expression(0)))
            else:
                arguments.append(node)
            if self._token != ",":
                break
            self._advance()
        self._close()
        return RCall(function, tuple(arguments), tuple(keywords))

    def _close(self) -> None:
        if self._token != ")":
            raise self._unexpected("a closing )")
        self._open -= 1
        self._advance()

    def _advance(self) -> None:
        self.line += self._token.count("\n")
        match = next(self._matches, None)
        while self._open and match and match[1] == "\n":
            self.line += 1
            match = next(self._matches, None)
        self._token, self._position = (match[1], match.start(1)) if match else ("", len(self._text))

    def _unexpected(self, expected: str) -> InputError:
        start = self._text.rfind("\n", 0, self._position) + 1
        line = self._text[start:].partition("\n")[0].strip() or self._text.strip()[-70:]
        remedy = "Close each quote and parenthesis, and put a text in straight quotes."
        if self._token == "=":
            remedy = "Write == to compare."
        elif self._token == ",":
            remedy = "Write decimals with a point, thousands with nothing, and several values as c(1, 2)."
        found = shown(self._token, 30) if self._token.strip() else "the end"
        return InputError(f"expected {expected} in {shown(line)}, but found {found}", remedy)
