"""The syntax of conditions and forbidden clauses.

Names and values may contain operators, as `rnd-freq` and `2-point` do, so there is no separate
tokeniser: at each point, the longest declared word wins.
"""

import operator
import re
from collections.abc import Callable, Mapping, Sequence

from aparamils.errors import InputError
from aparamils.space import terms
from aparamils.space.configuration import Value, spell
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import NUMBER, Choice, Parameter, Range, as_number
from aparamils.space.terms import COMPARISONS, EXTREMES, FUNCTIONS, Term

MAX_DEPTH = 40
_BLANKS = re.compile(r"\s*")
_WORD = re.compile(r"[^\s(){},<>=!&|]{1,1000}")
_UNBROKEN = re.compile(r"\S{1,1000}")
_SIGN = re.compile(r"[-+*/%^]")
_OR = re.compile(r"\|\|")
_AND = re.compile(r"&&")
_COMPARISON = re.compile(r"==|!=|<=|>=|<|>")
_IN = re.compile(r"in\s*\{", re.IGNORECASE)
_SUM = re.compile(r"[-+]")
_PRODUCT = re.compile(r"[*/%]")
_POWER = re.compile(r"\^")
_OPEN, _CLOSE, _COMMA, _BRACE = (re.compile(re.escape(symbol)) for symbol in "(),}")
_QUOTED = re.compile(r'"(?:[^"]|"")*+"|\'(?:[^\']|\'\')*+\'')
_ITEM = re.compile(r"[^,}]*")
_OPERAND = re.compile(r"[^&|)]{0,1000}")
_CALLED_OPERAND = re.compile(r"[^&|]{0,1000}")
_CALLS = (*FUNCTIONS, *EXTREMES, "active", "inactive")
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", ">": "<", "<=": ">=", ">=": "<="}


def unquoted(text: str) -> str:
    """Quotes protect any value; a quote inside them is doubled."""
    return text[1:-1].replace(text[0] * 2, text[0]) if _QUOTED.fullmatch(text) else text


def find_value(choice: Choice, text: str) -> Value | None:
    found = choice.find(text)
    return choice.find(unquoted(text)) if found is None else found


class Parser:
    """Recursive descent over one expression."""

    def __init__(
        self,
        text: str,
        parameters: Sequence[Parameter],
        index: Mapping[str, int],
        *,
        by_position: bool,
        complain: Callable[[InputError], None],
        conditions: Mapping[int, Term] | None = None,
        noun: str = "parameter",
    ) -> None:
        self._text = text
        self._parameters = parameters
        self._index = index
        self._by_position = by_position
        """Whether an ordered parameter compares by position even where its values are numbers."""
        self._complain = complain
        """Told of a value that its parameter lacks. If it returns, the value never matches."""
        self._conditions = conditions or {}
        """By the position of the parameter that they activate; for `active` in a forbidden clause."""
        self._noun = noun
        self._at = 0
        self._depth = 0

    def expression(self) -> Term:
        term = terms.truth(self._either())
        if self._skip_blanks() < len(self._text):
            raise self._unexpected("an operator")
        return term

    def inequality(self) -> tuple[Term, str, Term] | None:
        """The two sides and the sign, if the text is one comparison of two calculations."""
        left = self._sum()
        if not (symbol := self._take(_COMPARISON)):
            return None
        right = self._sum()
        return (left, symbol, right) if self._skip_blanks() == len(self._text) else None

    def equals(self, name: str, text: str) -> Term:
        subject = self._variable(name)
        return terms.one_of(subject, self._values(subject, [text]))

    def _either(self) -> Term:
        branches = [self._both()]
        while self._take(_OR):
            branches.append(self._both())
        return terms.any_of(branches) if len(branches) > 1 else branches[0]

    def _both(self) -> Term:
        parts = [self._comparison()]
        while self._take(_AND):
            parts.append(self._comparison())
        return terms.all_of(parts) if len(parts) > 1 else parts[0]

    def _comparison(self) -> Term:
        if mirrored := self._value_first():
            return mirrored
        left = self._sum()
        if left.parameter and self._take(_IN):
            return terms.one_of(left, self._values(left, self._items()))
        symbol = self._take(_COMPARISON)
        if not symbol:
            return left
        if isinstance(left.parameter, Choice) and (test := self._against_value(left, left.parameter, symbol)):
            return test
        test = terms.compare(left, symbol, self._sum())
        return terms.on_grid(test, left.parameter) if left.parameter and len(test.positions) == 1 else test

    def _value_first(self) -> Term | None:
        """A test written as `high == effort`."""
        start = self._at
        word = self._take(_QUOTED) or self._take(_WORD)
        symbol = self._take(_COMPARISON) if word not in self._index and as_number(word) is None else ""
        name = self._take(_WORD) if symbol else ""
        if name in self._index:
            subject = self._variable(name)
            choice = subject.parameter
            if isinstance(choice, Choice) and (value := find_value(choice, word)) is not None:
                return self._test_value(subject, choice, _MIRRORED[symbol], value)
        self._at = start
        return None

    def _against_value(self, subject: Term, choice: Choice, symbol: str) -> Term | None:
        """The test, if what follows is a value, as opposed to a parameter or a calculation."""
        start = self._at
        for pattern in (_QUOTED, _CALLED_OPERAND, _OPERAND):
            self._at = start
            text = self._take(pattern).strip()
            if text and (value := find_value(choice, text)) is not None:
                return self._test_value(subject, choice, symbol, value)
        is_word = _WORD.fullmatch(text) and text not in self._index and as_number(text) is None
        is_word = is_word and (terms.has_words(choice) or not _SIGN.search(text))
        if symbol in ("==", "!=") and (is_word or _QUOTED.fullmatch(text) or as_number(text) is not None):
            self._values(subject, [text])
            return terms.one_of(subject, choice.values if symbol == "!=" else ())
        if is_word:
            choice.value(text)
        self._at = start
        word = self._take(_WORD)
        if word not in self._index and as_number(word) is None and choice.find(word) is not None:
            raise self._unexpected("&& or ||")
        self._at = start
        return None

    def _test_value(self, subject: Term, choice: Choice, symbol: str, value: Value) -> Term:
        holds = COMPARISONS[symbol]
        if symbol == "==":
            return terms.one_of(subject, [value])
        if symbol == "!=" or (choice.ordered and (self._by_position or terms.has_words(choice))):
            rank = choice.values.index(value)
            return terms.one_of(subject, (v for at, v in enumerate(choice.values) if holds(at, rank)))
        number = as_number(value)
        if number is None:
            raise InputError(
                f"{choice.name} has no order, so {symbol} {shown(spell(value))} means nothing",
                "Use ==, != or in, or declare it as ordered (ordinal in a PCS file).",
            )
        return terms.on_grid(terms.compare(subject, symbol, terms.constant(number)), choice)

    def _items(self) -> list[str]:
        items = [self._take(_QUOTED) or self._take(_ITEM).strip()]
        while self._take(_COMMA):
            items.append(self._take(_QUOTED) or self._take(_ITEM).strip())
        if not self._take(_BRACE):
            raise self._unexpected("a closing }")
        return [item for item in items if item] or [""]

    def _values(self, subject: Term, texts: Sequence[str]) -> list[Value]:
        parameter = subject.parameter
        assert parameter is not None
        values = []
        for text in texts:
            found = None if isinstance(parameter, Range) else find_value(parameter, text)
            try:
                values.append(parameter.value(unquoted(text)) if found is None else found)
            except InputError as error:
                self._complain(error)
        return values

    def _sum(self) -> Term:
        return self._chain(_SUM, self._product)

    def _product(self) -> Term:
        return self._chain(_PRODUCT, self._signed)

    def _chain(self, symbols: re.Pattern[str], operand: Callable[[], Term]) -> Term:
        first, rest = operand(), []
        while symbol := self._take(symbols):
            rest.append((symbol, operand()))
        return terms.calculate(first, rest) if rest else first

    def _signed(self) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH + 1:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep", "Split it into several.")
        if name := self._name():
            term = self._variable(name)
        elif sign := self._take(_SUM):
            term = terms.apply(operator.neg if sign == "-" else operator.pos, self._signed())
        else:
            term = self._atom()
        if self._take(_POWER):
            term = terms.calculate(term, [("^", self._signed())])
        self._depth -= 1
        return term

    def _name(self) -> str:
        start = self._skip_blanks()
        word, unbroken = (self._peek(pattern) for pattern in (_WORD, _UNBROKEN))
        if unbroken in self._index:
            word = unbroken
        elif word not in self._index:
            prefixes = (word[: sign.start()] for sign in reversed(list(_SIGN.finditer(word))))
            word = next((prefix for prefix in prefixes if prefix in self._index), "")
        if word in _CALLS and self._text.startswith("(", start + len(word)):
            return ""
        self._at += len(word)
        return word

    def _atom(self) -> Term:
        start = self._at
        if self._take(_OPEN):
            return self._enclosed()
        word = self._peek(_WORD)
        number = self._peek(NUMBER)
        if number and (number == word or _SIGN.match(word, len(number))):
            self._at += len(number)
            value = as_number(number)
            return terms.constant(float(number) if value is None else value)
        self._at += len(word)
        if word and self._take(_OPEN):
            return self._call(word)
        if word:
            return self._variable(word)
        self._at = start
        raise self._unexpected(f"a {self._noun} or a number")

    def _call(self, word: str) -> Term:
        name = word.lower()
        if name not in _CALLS:
            raise InputError(f"there is no function {shown(word)}", suggestion(word, _CALLS))
        if name in FUNCTIONS:
            return terms.apply(FUNCTIONS[name], self._enclosed())
        arguments = [self._sum()]
        while name in EXTREMES and self._take(_COMMA):
            arguments.append(self._sum())
        if not self._take(_CLOSE):
            raise self._unexpected("a closing )")
        if name in EXTREMES:
            return terms.extreme(EXTREMES[name], arguments)
        if arguments[0].parameter is None:
            raise InputError(f"{name}() takes the name of a parameter", f"Write {name}(x).")
        return terms.activity(min(arguments[0].positions), self._conditions, name == "active")

    def _enclosed(self) -> Term:
        term = self._either()
        if not self._take(_CLOSE):
            raise self._unexpected("a closing )")
        return term

    def _variable(self, name: str) -> Term:
        if name not in self._index:
            raise InputError(f"there is no {self._noun} {shown(name)}", suggestion(name, self._index))
        return terms.variable(self._parameters[self._index[name]], self._index[name])

    def _skip_blanks(self) -> int:
        self._at += len(self._peek(_BLANKS))
        return self._at

    def _peek(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._at)
        return match[0] if match else ""

    def _take(self, pattern: re.Pattern[str]) -> str:
        self._skip_blanks()
        text = self._peek(pattern)
        self._at += len(text)
        return text

    def _unexpected(self, expected: str) -> InputError:
        rest = self._text[self._skip_blanks() :]
        remedy = "Write tests such as a == 1, b > 0.5 or c in {x, y}, and join them with && and ||."
        if re.match(r",\d", rest):
            remedy = "If that is a decimal comma, write a point instead."
        found = shown(rest, 30) if rest else "the end"
        return InputError(f"expected {expected} in {shown(self._text)}, but found {found}", remedy)
