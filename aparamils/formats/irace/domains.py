"""The domains of irace's parameters, whose bounds may depend on each other, and made-up defaults."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import product
from random import Random
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.irace.evaluation import as_real, evaluate
from aparamils.formats.irace.syntax import Name, Node, RCall, names_in, parse_expression
from aparamils.space import constraints
from aparamils.space.expression import Compiler
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import Choice, Parameter, Range

MOST_DIGITS = 15
MADE_UP_BASELINE = (
    "irace has no default configuration, so the baseline is the middle of each range and ordinal parameter, "
    "and the first value of each categorical one"
)

_PIECE = re.compile(r'"[^"]*+"|[(),]|[^"(),]++|"')
_MONOTONE = {"+", "-", "*", "/", "^", "%/%", "min", "max", "round", "floor", "ceiling", "trunc"}
_MONOTONE |= {"as.integer", "as.numeric", "sqrt", "exp", "log", "log2", "log10"}


def split_domain(text: str) -> tuple[list[str], str]:
    """The items in the parentheses that a text starts with, and what follows them."""
    items, depth = [""], 0
    for piece in _PIECE.finditer(text):
        depth += {"(": 1, ")": -1}.get(piece[0], 0)
        if depth == 0:
            items = [item.strip() for item in items]
            if len(items) > 1 and not items[-1]:
                items.pop()
            if not all(items):
                raise InputError(
                    "a value is missing", 'Put one between each two commas; "" is the empty one.'
                )
            return [item[1:-1] if re.fullmatch('"[^"]*"', item) else item for item in items], text[
                piece.end() :
            ]
        if depth == 1 and piece[0] == ",":
            items.append("")
        elif piece.start():
            items[-1] += piece[0]
    raise InputError(f"the domain {shown(text)} is not closed", "End it with ), and close each quote.")


def listed(name: str, items: list[str], ordered: bool) -> Choice:
    return Choice(name, tuple(items), items[(len(items) - 1) // 2 if ordered else 0], ordered)


def parse_bounds(name: str, items: list[str]) -> list[Node]:
    if len(items) != 2:
        raise InputError(
            f"the range of {name} has {len(items)} bounds, not two",
            "Write (low, high), with a point and not a decimal comma. List values under the type c or o.",
        )
    return [parse_expression(item) for item in items]


def numeric(name: str, kind: str, bounds: list[Node], known: Mapping[str, Parameter], digits: int) -> Range:
    """The widest range that the bounds can span, with its middle as the default."""
    low, high = _span(bounds[0], known)[0], _span(bounds[1], known)[1]
    integer, step = kind.startswith("i"), None
    if integer:
        low, high = (math.trunc(x) if names_in(b) else x for x, b in zip((low, high), bounds, strict=True))
    else:
        fixed = [x for x, bound in zip((low, high), bounds, strict=True) if not names_in(bound)]
        digits = max([digits, *map(_decimals, fixed)])
        if digits < MOST_DIGITS:
            step = float(f"1e-{digits}")
            low, high = round(low, digits), round(high, digits)
    whole = Range(name, low, high, low, integer, kind.endswith("log"), step)
    return replace(whole, default=whole.from_unit(0.5))


def _decimals(number: float) -> int:
    return -int(Decimal(f"{number:.15g}").normalize().as_tuple().exponent)


def _span(node: Node, known: Mapping[str, Parameter]) -> tuple[float, float]:
    """The least and the greatest value, by interval arithmetic."""
    if isinstance(node, Name):
        parameter = known.get(node.text)
        if parameter is None:
            raise InputError(f"there is no parameter {shown(node.text)}", suggestion(node.text, known))
        if not isinstance(parameter, Range):
            raise InputError(
                f"a bound depends on {node.text}, which is not numeric", "Give that the type i or r."
            )
        return parameter.low, parameter.high
    cases = [node]
    if isinstance(node, RCall) and names_in(node):
        spans = [_span(part, known) for part in (*node.arguments, *(value for _, value in node.keywords))]
        if node.function == "%%":
            return min(spans[1][0], 0), max(spans[1][1], 0)
        if node.function not in _MONOTONE:
            raise InputError(
                f"a bound cannot use {shown(node.function)}",
                "Use + - * / %%, min, max, round, floor, ceiling and trunc.",
            )
        corners = zip(*spans, strict=True) if node.function in ("min", "max") else product(*spans[:2])
        cases = [RCall(node.function, tuple(map(float, corner))) for corner in corners]
        if node.function in ("/", "%/%") and spans[1][0] <= 0 <= spans[1][1]:
            cases = [None]
    numbers = [as_real(value) for case in cases for value in evaluate(case, {})]
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if not finite or len(finite) < len(numbers):
        raise InputError("a bound is not always a finite number", "Correct it, or narrow what it depends on.")
    return min(finite), max(finite)


def with_legal_defaults(
    parameters: Sequence[Parameter], conditions: Mapping[str, str], forbidden: Iterable[str]
) -> list[Parameter]:
    """The same parameters, with their defaults changed where a clause or a bound excludes them."""
    compiler = Compiler(parameters)
    compiler = Compiler(parameters, {name: compiler.condition(text) for name, text in conditions.items()})
    clauses = [clause.term for clause in (*map(compiler.forbidden, forbidden), *compiler.bounds())]
    values: list[Any] = [parameter.default for parameter in parameters]
    for component in constraints.components(clauses, [parameter.grid for parameter in parameters], values):
        if not component.settle(values, Random(0)):
            names = shown(", ".join(parameters[at].name for at in component.positions), 200)
            raise InputError(
                f"found no values of {names} that are not forbidden",
                "Check the forbidden clauses, or give a legal configuration to start from.",
            )
    return [replace(p, default=value) for p, value in zip(parameters, values, strict=True)]
