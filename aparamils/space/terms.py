"""The meaning of expressions: each piece compiles to a closure over an assignment.

In a condition's assignment an inactive parameter is None, and every test on it is false.
"""

import math
import operator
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
ARITHMETIC: Mapping[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else a * math.inf,
    "%": math.fmod,
    "^": math.pow,
}
_FROM_MATH = "acos asin atan cbrt ceil cos cosh exp floor log log10 log2 sin sinh sqrt tan tanh trunc"
FUNCTIONS: Mapping[str, Callable[[float], float]] = {
    "abs": abs,
    "round": round,
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
}
EXTREMES: Mapping[str, Callable[[list[float]], float]] = {"min": min, "max": max}


@dataclass(frozen=True, slots=True)
class Term:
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
    return _test(lambda v: holds(first(v), second(v)), left.positions | right.positions)


def calculate(first: Term, rest: Sequence[tuple[str, Term]]) -> Term:
    """Operations of one precedence, from left to right."""
    start = numeric(first)
    steps = [(ARITHMETIC[symbol], numeric(term)) for symbol, term in rest]

    def compute(values: Sequence[Any]) -> Any:
        result = start(values)
        for operation, operand in steps:
            result = operation(result, operand(values))
        return result

    return Term(compute, first.positions.union(*(term.positions for _, term in rest)))


def apply(function: Callable[[float], float], argument: Term) -> Term:
    inner = numeric(argument)
    return Term(lambda v: function(inner(v)), argument.positions)


def extreme(choose: Callable[[list[float]], float], arguments: Sequence[Term]) -> Term:
    computes = [numeric(argument) for argument in arguments]
    return Term(lambda v: choose([compute(v) for compute in computes]), _positions(arguments))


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
