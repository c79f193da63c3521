"""The meaning of expressions: each piece compiles to a closure over an assignment.

In a condition's assignment an inactive parameter is None, and every test on it is false.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from aparamils.errors import InputError
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import Choice, Parameter

Compute = Callable[[Sequence[Any]], Any]

COMPARISONS: Mapping[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_ROUNDING = 1e-12
"""Calculated reals that are relatively as close as this differ only by rounding."""
_SUM_DIGITS = 13


def divide(dividend: float, divisor: float) -> float:
    return dividend / divisor if divisor else dividend * math.inf


def power(base: float, exponent: float) -> float:
    try:
        return math.inf if base == 0 and exponent < 0 else math.pow(base, exponent)
    except OverflowError:
        return -math.inf if base < 0 and exponent % 2 else math.inf


def _are_close(first: float, second: float) -> bool:
    """Whole numbers are exact, however large."""
    return math.isclose(first, second, rel_tol=_ROUNDING) and bool(first % 1 or second % 1)


def _remainder(dividend: float, divisor: float) -> float:
    rest = math.fmod(dividend, divisor)
    return 0.0 if rest % 1 and _are_close(dividend, round(dividend / divisor) * divisor) else rest


def _rounding(function: Callable[[float], int]) -> Callable[[float], float]:
    """0.3 / 0.1 is a hair below 3, and must not be rounded down to 2."""
    return lambda x: x if not math.isfinite(x) else round(x) if _are_close(x, round(x)) else function(x)


def _logarithm(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: function(x) if x else -math.inf


def _extreme(choose: Callable[[list[float]], float]) -> Callable[[list[float]], float]:
    return lambda numbers: math.nan if any(map(math.isnan, numbers)) else choose(numbers)


ARITHMETIC: Mapping[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
    "%": _remainder,
    "^": power,
}
# Infinities follow IEEE 754, as they do in R and Java.
FUNCTIONS: Mapping[str, Callable[[float], float]] = {
    "abs": abs,
    "exp": lambda x: math.inf if x > math.log(sys.float_info.max) else math.exp(x),
    "round": _rounding(round),
    **{name: _rounding(getattr(math, name)) for name in ("ceil", "floor", "trunc")},
    **{name: _logarithm(getattr(math, name)) for name in ("log", "log10", "log2")},
    **{name: getattr(math, name) for name in ("cbrt", "sqrt", "acos", "asin", "atan")},
    **{name: getattr(math, name) for name in ("cos", "sin", "tan", "cosh", "sinh", "tanh")},
}
EXTREMES: Mapping[str, Callable[[list[float]], float]] = {"min": _extreme(min), "max": _extreme(max)}


@dataclass(frozen=True, slots=True)
class Term:
    """A compiled piece of an expression."""

    compute: Compute
    positions: frozenset[int] = frozenset()
    """The parameters that it reads."""
    is_test: bool = False
    parameter: Parameter | None = None
    """Set if the term is nothing but this parameter."""
    requires: Mapping[int, frozenset[Value]] = field(default_factory=dict)
    """The test can only hold on the grids if these parameters have one of these values."""
    alternatives: tuple["Term", ...] = ()
    """The branches of an `||`."""
    is_calculated: bool = False
    """Whether its value may carry an error of rounding."""


def constant(number: float) -> Term:
    return Term(lambda _: number)


def variable(parameter: Parameter, position: int) -> Term:
    return Term(operator.itemgetter(position), frozenset([position]), parameter=parameter)


def one_of(subject: Term, values: Iterable[Value]) -> Term:
    (position,) = subject.positions
    chosen = frozenset(values)
    return Term(lambda v: v[position] in chosen, subject.positions, True, requires={position: chosen})


def compare(left: Term, symbol: str, right: Term) -> Term:
    first, second = _comparable(left, symbol, right)
    holds = COMPARISONS[symbol]
    if not (left.is_calculated or right.is_calculated):
        return _test(lambda v: holds(first(v), second(v)), left.positions | right.positions)

    def compute(values: Sequence[Any]) -> bool:
        one, other = first(values), second(values)
        return holds(one, one if _are_close(one, other) else other)

    return _test(compute, left.positions | right.positions)


def calculate(first: Term, rest: Sequence[tuple[str, Term]]) -> Term:
    """Operations of one precedence, from left to right."""
    start = numeric(first)
    steps = [(ARITHMETIC[symbol], numeric(term)) for symbol, term in rest]

    def compute(values: Sequence[Any]) -> Any:
        result = start(values)
        for operation, operand in steps:
            result = operation(result, operand(values))
        return result

    def add_up(values: Sequence[Any]) -> Any:
        """Rounded at the scale of its largest part, since nothing is relatively close to 0."""
        largest = abs(result := start(values))
        for operation, operand in steps:
            result = operation(result, part := operand(values))
            largest = max(largest, abs(part))
        return round(result, _SUM_DIGITS - math.floor(math.log10(largest))) if result % 1 > 0 else result

    positions = first.positions.union(*(term.positions for _, term in rest))
    return Term(add_up if rest[0][0] in "+-" else compute, positions, is_calculated=True)


def apply(function: Callable[[float], float], argument: Term) -> Term:
    inner = numeric(argument)
    return Term(lambda v: function(inner(v)), argument.positions, is_calculated=True)


def extreme(choose: Callable[[list[float]], float], arguments: Sequence[Term]) -> Term:
    computes = [numeric(argument) for argument in arguments]
    return Term(
        lambda v: choose([compute(v) for compute in computes]), _positions(arguments), is_calculated=True
    )


def activity(position: int, conditions: Mapping[int, Term], wanted: bool) -> Term:
    """Whether a parameter is active, or with `wanted` false, inactive.

    A forbidden clause sees the values of inactive parameters too, so it has to work this out from the
    `conditions`. A condition needs none, since its assignment shows it.
    """
    graph: dict[int, frozenset[int]] = {}
    pending = [position]
    while pending:
        if (at := pending.pop()) not in graph:
            graph[at] = conditions[at].positions if at in conditions else frozenset()
            pending += graph[at]
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError:  # Space reports it
        order = []
    steps = [(at, conditions[at].compute) for at in order if at in conditions]

    def compute(values: Sequence[Any]) -> bool:
        masked: Any = {at: values[at] for at in graph}
        for at, holds in steps:
            if not holds(masked):
                masked[at] = None
        return (masked[position] is not None) == wanted

    return Term(compute, frozenset(graph), True)


def truth(term: Term) -> Term:
    """A number counts as true unless it is zero."""
    return term if term.is_test else compare(term, "!=", constant(0))


def all_of(terms: Sequence[Term]) -> Term:
    tests = [truth(term) for term in terms]
    requires: dict[int, frozenset[Value]] = {}
    for test in tests:
        for position, values in test.requires.items():
            requires[position] = values & requires.get(position, values)
    computes = [test.compute for test in tests]

    def compute(values: Sequence[Any]) -> bool:
        for holds in computes:  # noqa: SIM110 (a generator takes three times as long)
            if not holds(values):
                return False
        return True

    return Term(compute, _positions(tests), True, requires=requires)


def any_of(terms: Sequence[Term]) -> Term:
    tests = tuple(truth(term) for term in terms)
    shared = set(tests[0].requires).intersection(*(test.requires for test in tests))
    requires = {at: frozenset().union(*(test.requires[at] for test in tests)) for at in shared}
    computes = [test.compute for test in tests]

    def compute(values: Sequence[Any]) -> bool:
        for holds in computes:  # noqa: SIM110
            if holds(values):
                return True
        return False

    return Term(compute, _positions(tests), True, requires=requires, alternatives=tests)


def numeric(term: Term) -> Compute:
    if not isinstance(term.parameter, Choice):
        return term.compute
    numbers = term.parameter.numbers
    if all(map(math.isnan, numbers.values())):
        raise InputError(
            f"{term.parameter.name} is used as a number, but its values are words",
            "Test it with ==, != or in. For < and >, declare it as ordered (ordinal in a PCS file).",
        )
    return _translated(term, numbers)


def has_words(parameter: Parameter | None) -> bool:
    return isinstance(parameter, Choice) and any(map(math.isnan, parameter.numbers.values()))


def _positions(terms: Iterable[Term]) -> frozenset[int]:
    return frozenset().union(*(term.positions for term in terms))


def _translated(term: Term, table: Mapping[Value, Any]) -> Compute:
    (position,) = term.positions
    return lambda v: table[v[position]]


def _comparable(left: Term, symbol: str, right: Term) -> tuple[Compute, Compute]:
    first, second = left.parameter, right.parameter
    if isinstance(first, Choice) and isinstance(second, Choice) and (has_words(first) or has_words(second)):
        if symbol in ("==", "!="):
            ranks: Mapping[str, object] = {spell(v): spell(v) for v in first.values + second.values}
        elif first.ordered and second.ordered:
            ranks = _common_order(first, second)
        else:
            return numeric(left), numeric(right)
        return (
            _translated(left, {value: ranks[spell(value)] for value in first.values}),
            _translated(right, {value: ranks[spell(value)] for value in second.values}),
        )
    return numeric(left), numeric(right)


def _common_order(first: Choice, second: Choice) -> dict[str, int]:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for choice in (first, second):
        sorter.add(spell(choice.values[0]))
        for lower, higher in pairwise(choice.values):
            sorter.add(spell(higher), spell(lower))
    try:
        return {spelling: rank for rank, spelling in enumerate(sorter.static_order())}
    except CycleError:
        raise InputError(
            f"{first.name} and {second.name} are compared, but order their values differently",
            "List the values that they share in the same order.",
        ) from None


def _test(holds: Compute, positions: frozenset[int]) -> Term:
    def compute(values: Sequence[Any]) -> Any:
        for position in positions:
            if values[position] is None:
                return False
        try:
            return holds(values)
        except (ArithmeticError, ValueError):  # undefined, as log(-1) is
            return False

    return Term(compute, positions, True)


def on_grid(test: Term, parameter: Parameter) -> Term:
    """A test of one parameter alone, with the grid values for which it holds."""
    (position,) = test.positions
    probe: Any = {}
    holding = []
    for value in parameter.grid:
        probe[position] = value
        if test.compute(probe):
            holding.append(value)
    return Term(test.compute, test.positions, True, requires={position: frozenset(holding)})
