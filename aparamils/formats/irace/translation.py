"""From R's expressions to ours.

R has three truth values, since an inactive parameter is NA, and it compares categorical values as texts.
So a test of categorical parameters is worked out for each of their values, and written as a list of those.
"""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import product

from aparamils.errors import InputError
from aparamils.formats.declared import Text, all_of, any_of, one_of
from aparamils.formats.irace.evaluation import Scalar, Vector, as_real, as_text, as_truth, evaluate
from aparamils.formats.irace.syntax import Name, Node, RCall, names_in
from aparamils.space.expression import check_length
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.terms import COMPARISONS

_MOST_PARTS = 20
_MOST_CASES = 10_000
_MAYBE_NAN = re.compile(r"[/^]|(?:log\d*|sqrt|exp)\(")
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">": "<=", "<=": ">", ">=": "<"}
_CALCULATIONS = {
    **{symbol: f"({{0}} {symbol} {{1}})" for symbol in "+-*/^"},
    "%/%": "floor({0} / {1})",
    "%%": "({0} - {1} * floor({0} / {1}))",
}
_FUNCTIONS = {
    name: name for name in ("abs", "floor", "trunc", "round", "sqrt", "exp", "log", "log2", "log10")
}
_FUNCTIONS |= {"ceiling": "ceil", "as.integer": "trunc", "as.numeric": "", "as.double": "", "-": "-", "+": ""}

Known = Mapping[str, Vector]


class _NotAvailableError(Exception):
    """A calculation is NA."""


class Translator:
    """Writes R's tests and calculations in our syntax. `conditional` names what may be inactive."""

    def __init__(self, parameters: Mapping[str, Parameter], conditional: Collection[str]) -> None:
        self._parameters = parameters
        self._conditional = conditional
        self._guarded = False

    def condition(self, node: Node) -> Text:
        self._guarded = False
        return self._test(self._checked(node), True)

    def clause(self, node: Node) -> Text:
        """Our clauses see inactive values, and so have to ask what is active."""
        self._guarded = True
        return self._test(self._checked(node), True)

    def calculation(self, node: Node) -> str:
        try:
            return self._number(self._checked(node), {})
        except _NotAvailableError:
            raise InputError("the bound is NA", "Write a number, or a calculation.") from None

    def _checked(self, node: Node) -> Node:
        if isinstance(node, RCall) and node.function == "=":
            raise InputError("this is an assignment, not a test", "Write == to compare.")
        for name in names_in(node):
            if name not in self._parameters and name not in ("T", "F"):
                remedy = f"{suggestion(name, self._parameters)} If it is a value, put it in quotes."
                raise InputError(f"there is no parameter {shown(name)}", remedy)
        return node

    def _test(self, node: Node, wanted: bool) -> Text:
        """What holds exactly if R gives `wanted`; for NA, neither does."""
        names = [name for name in names_in(node) if name in self._parameters]
        choices = [p for p in map(self._parameters.get, names) if isinstance(p, Choice)]
        if (members := self._listed_members(node, wanted)) is not None:
            return self._has(choices[0], members)
        is_long = isinstance(node, RCall) and (node.function == "!" or len(node.arguments) > _MOST_PARTS)
        # Trying each value of one parameter gives the shortest text, but takes long on a test of many parts.
        if isinstance(node, RCall) and node.arguments and (len(names) > 1 or not choices or is_long):
            if node.function == "!":
                return self._test(node.arguments[0], not wanted)
            if node.function in ("&", "|"):
                join = all_of if (node.function == "&") == wanted else any_of
                return join(self._test(part, wanted) for part in node.arguments)
        if not choices:
            return self._of_numbers(node, wanted, {})
        *others, last = choices
        if math.prod(len(choice.values) + 1 for choice in others) > _MOST_CASES:
            raise InputError("one test names too many categorical parameters", "Split it with & and |.")
        branches = []
        for case in product(*map(self._cases, others)):
            known: dict[str, Vector] = {
                choice.name: [value] for choice, value in zip(others, case, strict=True)
            }
            by_rest: dict[Text, list[str | None]] = {}
            for value in self._cases(last):
                rest = self._of_numbers(node, wanted, known | {last.name: [value]})
                by_rest.setdefault(rest, []).append(value)
            here = [self._has(choice, [value]) for choice, value in zip(others, case, strict=True)]
            branches += [all_of([*here, self._has(last, values), rest]) for rest, values in by_rest.items()]
        return any_of(branches)

    def _listed_members(self, node: Node, wanted: bool) -> list[str | None] | None:
        """For `x == "a"` and `x %in% c(...)` on listed values, the cases that give `wanted`."""
        match node:
            case RCall("==" | "%in%" as function, (Name(name), other)) if not names_in(other):
                choice, table = self._parameters.get(name), evaluate(other, {})
                if (
                    isinstance(choice, Choice)
                    and None not in table
                    and (function == "%in%" or len(table) == 1)
                ):
                    texts = dict.fromkeys(map(as_text, table))
                    if wanted:
                        return [text for text in texts if choice.find(text) == text]
                    cases = self._cases(choice) if function == "%in%" else map(str, choice.values)
                    return [case for case in cases if case not in texts]
        return None

    def _cases(self, choice: Choice) -> list[str | None]:
        return [*map(str, choice.values), *[None] * (choice.name in self._conditional)]

    def _has(self, choice: Choice, values: list[str | None]) -> Text:
        listed = one_of(choice, [value for value in values if value is not None])
        inactive = None in values and self._activity(choice.name, False)
        return any_of([all_of([listed, self._guard([choice.name])]), inactive])

    def _activity(self, name: str, wanted: bool) -> Text:
        return f"{'active' if wanted else 'inactive'}({name})" if name in self._conditional else wanted

    def _guard(self, names: list[str]) -> Text:
        return all_of(self._activity(name, True) for name in names) if self._guarded else True

    def _open_names(self, node: Node, known: Known) -> list[str]:
        return [name for name in names_in(node) if name in self._parameters and name not in known]

    def _of_numbers(self, node: Node, wanted: bool, known: Known) -> Text:
        """A test in which only numeric parameters are still unknown."""
        names = self._open_names(node, known)
        if not names:
            return as_truth(_single(evaluate(node, known))) is wanted
        function, arguments, _ = node if isinstance(node, RCall) else RCall("", ())
        if function == "is.na" and arguments:
            return self._is_na(arguments[0], wanted, known)
        if function == "isTRUE" and arguments:
            missing = not wanted and self._is_na(arguments[0], True, known)
            return any_of([self._of_numbers(arguments[0], wanted, known), missing])
        if function == "%in%":
            members = self._members(arguments[1])
            tests = [self._of_numbers(RCall("==", (arguments[0], each)), wanted, known) for each in members]
            # NA %in% c(1, 2) is FALSE, not NA.
            return (
                any_of(tests) if wanted else any_of([all_of(tests), self._is_na(arguments[0], True, known)])
            )
        if function not in COMPARISONS:
            function, arguments = "!=", (node, 0.0)
        try:
            left, right = (self._number(side, known) for side in arguments)
        except _NotAvailableError:
            return False
        symbol = function if wanted else _OPPOSITE[function]
        test = f"{left} {symbol} {right}"
        if symbol == "!=" and _MAYBE_NAN.search(test):  # NaN differs from everything, but in R that is NA
            test = f"{left} < {right} || {left} > {right}"
        return all_of([test, self._guard(names)])

    def _is_na(self, node: Node, wanted: bool, known: Known) -> Text:
        """A value is NA if it names an inactive parameter, or is NaN, which alone differs from itself."""
        names = self._open_names(node, known)
        tests = [self._activity(name, not wanted) for name in names]
        is_test = isinstance(node, RCall) and node.function in (*COMPARISONS, "%in%", "&", "|", "!")
        for part in node.arguments if isinstance(node, RCall) and is_test else [node]:
            with suppress(InputError, _NotAvailableError):
                if self._open_names(part, known) and _MAYBE_NAN.search(text := self._number(part, known)):
                    tests.append(f"({text} == {text}) == {int(not wanted)}")
        return any_of(tests) if wanted else all_of(tests)

    def _members(self, node: Node) -> list[Node]:
        if not self._open_names(node, {}):
            return [value for value in evaluate(node, {}) if as_real(value) is not None]
        return list(node.arguments) if isinstance(node, RCall) and node.function == "c" else [node]

    def _number(self, node: Node, known: Known) -> str:
        if not (names := self._open_names(node, known)):
            number = as_real(_single(evaluate(node, known)))
            if number is None:
                raise _NotAvailableError
            text = f"{number:.15g}" if abs(number) <= 1e300 else f"{math.copysign(1, number):g} / 0"
            return f"({text})" if not 0 <= number <= 1e300 else text
        if isinstance(node, Name):
            return node.text
        assert isinstance(node, RCall)
        function, arguments = node.function, (*node.arguments, *(value for _, value in node.keywords))
        if function in (*COMPARISONS, "&", "|"):  # TRUE counts as 1
            symbol = function * 2 if function in "&|" else function
            return "(" + f" {symbol} ".join(self._number(part, known) for part in arguments) + ")"
        parts = [self._number(part, known) for part in arguments]
        check_length(sum(map(len, parts)))  # %% writes its operands twice
        if function in _CALCULATIONS and len(parts) == 2:
            return _CALCULATIONS[function].format(*parts)
        if function in _FUNCTIONS and len(parts) == 1:
            return f"{_FUNCTIONS[function]}({parts[0]})"
        if function == "log" and len(parts) == 2:
            return f"(log({parts[0]}) / log({parts[1]}))"
        if function == "round" and len(parts) == 2:
            return f"(round({parts[0]} * 10 ^ {parts[1]}) / 10 ^ {parts[1]})"
        if function in ("min", "max"):
            return f"{function}({', '.join(parts)})"
        raise InputError(
            f"{shown(function)} cannot be applied to the numeric parameter {names[0]} here",
            "Use comparisons, %in%, is.na, arithmetic, min, max, round, floor, ceiling, trunc, abs, sqrt, "
            "exp or log.",
        )


def _single(vector: Vector) -> Scalar:
    if len(vector) != 1:
        raise InputError(
            f"a test gives {len(vector)} values where one is needed", "For several values, use %in% c(...)."
        )
    return vector[0]
