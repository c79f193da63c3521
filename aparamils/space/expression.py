"""Conditions and forbidden clauses, compiled against the parameters that they may name."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from aparamils.errors import InputError
from aparamils.space import terms
from aparamils.space.hints import shown
from aparamils.space.parameter import Parameter, Range
from aparamils.space.parser import Parser

MAX_PARAMETERS = 100_000
MAX_EXPRESSION_LENGTH = 1_000_000
_PAIR = re.compile(r"\s*([^\s=<>!&|,][^=<>!&|,]*)=(?!=)([^,]*)")

Complain = Callable[[InputError], None]


class Expression:
    """A test of an assignment. Its text, compiled again, gives the same test."""

    def __init__(self, text: str, term: terms.Term, parameters: Sequence[Parameter]) -> None:
        self.text = text
        self.term = term
        self.holds = term.compute
        self.names = frozenset(parameters[position].name for position in term.positions)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def check_length(characters: int, where: str = "") -> None:
    if characters > MAX_EXPRESSION_LENGTH:
        raise InputError(
            f"the expression is longer than {MAX_EXPRESSION_LENGTH:,} characters",
            "Split it into several.",
            where=where,
        )


def refuse(error: InputError) -> None:
    raise error


def ignore(error: InputError) -> None:
    pass


class Compiler:
    """`complain` hears of each value that a test names and its parameter lacks."""

    def __init__(
        self, parameters: Iterable[Parameter], conditions: Mapping[str, Expression] | None = None
    ) -> None:
        """Forbidden clauses need the `conditions`, in order to tell what is active."""
        self.parameters = tuple(parameters)
        self.index = {parameter.name: position for position, parameter in enumerate(self.parameters)}
        self._conditions = {self.index[name]: test.term for name, test in (conditions or {}).items()}

    def condition(self, text: str, complain: Complain = refuse) -> Expression:
        return self._expression(text, self._parser(text, True, complain).expression())

    def all_of(self, conditions: Sequence[Expression]) -> Expression:
        if len(conditions) == 1:
            return conditions[0]
        text = " && ".join(f"({part})" if part.term.alternatives else part.text for part in conditions)
        return self._expression(text, terms.all_of([part.term for part in conditions]))

    def forbidden(self, text: str, complain: Complain = refuse) -> Expression:
        """An expression, or pairs such as `a=1, b=2`; either may stand in braces."""
        text = text.strip()
        if text.startswith("{") and text.endswith("}"):
            text = text[1:-1].strip()
        parser = self._parser(text, False, complain)
        pairs = [_PAIR.fullmatch(part) for part in text.removesuffix(",").split(",")]
        if not all(pairs) or "&&" in text or "||" in text:
            return self._expression(text, parser.expression())
        tests = [parser.equals(pair[1].strip(), pair[2].strip()) for pair in pairs if pair]
        return self._expression(text, terms.all_of(tests))

    def bounds(self) -> list[Expression]:
        """Clauses that forbid what `at_least` and `at_most` exclude, while all that they name is active."""
        clauses = []
        for parameter in self.parameters:
            if not isinstance(parameter, Range):
                continue
            for symbol, bound in (("<", parameter.at_least), (">", parameter.at_most)):
                if bound:
                    text = f"{parameter.name} {symbol} ({bound})"
                    test = self._parser(text, False, refuse).expression()
                    conditional = sorted(test.positions & self._conditions.keys())
                    active = [terms.activity(at, self._conditions, True) for at in conditional]
                    clauses.append(self._expression(text, terms.all_of([test, *active])))
        return clauses

    def _parser(self, text: str, by_position: bool, complain: Complain) -> Parser:
        check_length(len(text))
        conditions = None if by_position else self._conditions
        return Parser(
            text,
            self.parameters,
            self.index,
            by_position=by_position,
            complain=complain,
            conditions=conditions,
        )

    def _expression(self, text: str, term: terms.Term) -> Expression:
        if not term.positions:
            raise InputError(f"{shown(text)} tests no parameter", "Name one, or remove the expression.")
        return Expression(text.strip(), term, self.parameters)
