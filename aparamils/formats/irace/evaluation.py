"""The values of constant R expressions, with R's coercions and its NA."""

import math
import operator
import os
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.irace.syntax import Name, Node, RCall
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import MAX_VALUES, as_number
from aparamils.space.terms import COMPARISONS, divide, power
from aparamils.space.terms import FUNCTIONS as REAL_FUNCTIONS

Scalar = str | float | bool | None
Vector = list[Scalar]

ARITHMETIC: Mapping[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "-": lambda first, second=None: -first if second is None else first - second,
    "*": operator.mul,
    "/": divide,
    "^": power,
    "%%": operator.mod,
    "%/%": lambda a, b: REAL_FUNCTIONS["floor"](divide(a, b)),
    "abs": abs,
    "round": lambda number, digits=0: round(number, int(digits)),
    "ceiling": REAL_FUNCTIONS["ceil"],
    "as.numeric": float,
    "as.double": float,
    "as.integer": math.trunc,
    **{name: REAL_FUNCTIONS[name] for name in ("floor", "trunc", "sqrt", "exp", "log2", "log10")},
    "log": lambda number, base=math.e: divide(REAL_FUNCTIONS["log"](number), math.log(base)),
}


def evaluate(node: Node, variables: Mapping[str, Vector], folder: str = "") -> Vector:
    """`folder` is what getwd() gives."""
    if isinstance(node, Name):
        if node.text not in variables and node.text not in ("T", "F"):
            raise InputError(f"{shown(node.text)} is not defined", "If it is a text, put it in quotes.")
        return variables.get(node.text, [node.text == "T"])
    if not isinstance(node, RCall):
        return [node]
    if node.function == "getwd":
        return [folder]
    if node.function not in FUNCTIONS:
        raise InputError(
            f"the R function {shown(node.function)} is not supported, since aparamils never runs R",
            "Write the value itself. " + suggestion(node.function, sorted(filter(str.islower, FUNCTIONS))),
        )
    arguments = [evaluate(argument, variables, folder) for argument in node.arguments]
    keywords = {name: evaluate(value, variables, folder) for name, value in node.keywords}
    try:
        return FUNCTIONS[node.function](*arguments, **keywords)
    except (TypeError, ValueError, LookupError, ArithmeticError):
        raise InputError(
            f"the arguments of {node.function} do not fit it", "Write the value itself."
        ) from None


def as_text(value: Scalar) -> str:
    """As R's as.character, which writes 100000 as 1e+05 because that is shorter."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, bool):
        return {None: "NA", True: "TRUE", False: "FALSE"}[value]
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    number = Decimal(f"{value + 0.0:.15g}").normalize()
    mantissa, _, exponent = format(number, "e").partition("e")
    return min(format(number, "f"), f"{mantissa}e{int(exponent):+03d}", key=len)


def as_real(value: Scalar) -> float | None:
    number = as_number(value.strip()) if isinstance(value, str) else value
    return None if number is None else float(number)


def as_truth(value: Scalar) -> bool | None:
    if isinstance(value, str):
        return {"t": True, "true": True, "f": False, "false": False}.get(value.lower())
    return None if value is None else bool(value)


def _each(function: Callable[..., Scalar]) -> Callable[..., Vector]:
    """The function element by element, repeating shorter vectors."""

    def apply(*vectors: Vector, **keywords: Vector) -> Vector:
        vectors = (*vectors, *keywords.values())
        length = max(map(len, vectors)) if all(vectors) else 0
        return [function(*(vector[at % len(vector)] for vector in vectors)) for at in range(length)]

    return apply


def _calculation(function: Callable[..., float]) -> Callable[..., Scalar]:
    def calculate(*values: Scalar) -> Scalar:
        numbers = list(map(as_real, values))
        try:
            result = math.nan if None in numbers else float(function(*numbers))
        except (ArithmeticError, ValueError):
            return None
        return None if math.isnan(result) else result

    return calculate


def _comparison(holds: Callable[[Any, Any], bool]) -> Callable[[Scalar, Scalar], Scalar]:
    def compare(left: Scalar, right: Scalar) -> Scalar:
        if left is None or right is None:
            return None
        if isinstance(left, str) or isinstance(right, str):
            # R compares texts in the order of the locale, where a comes before B.
            return holds(*((text.casefold(), text.swapcase()) for text in map(as_text, (left, right))))
        return holds(left, right)

    return compare


def _logic(decisive: bool) -> Callable[..., Scalar]:
    def combine(*values: Scalar) -> Scalar:
        truths = list(map(as_truth, values))
        return decisive if decisive in truths else None if None in truths else not decisive

    return combine


def _joined(*vectors: Vector) -> Vector:
    values = [value for vector in vectors for value in vector]
    if any(isinstance(value, str) for value in values):
        return [None if value is None else as_text(value) for value in values]
    return values


def _among(values: Vector, table: Vector) -> Vector:
    both = _joined(values, table)
    members = set(both[len(values) :])
    return [value in members for value in both[: len(values)]]


def _sequence(first: Any, last: Any, by: Any = None) -> Vector:
    step = by[0] if by else math.copysign(1, last[0] - first[0])
    count = int((last[0] - first[0]) / step + 1e-10) + 1
    if not 0 < count <= MAX_VALUES:
        raise ValueError
    return [first[0] + at * step for at in range(count)]


def _paste(separator: str) -> Callable[..., Vector]:
    def paste(*vectors: Vector, sep: Any = (separator,)) -> Vector:
        return _each(lambda *values: str(sep[0]).join(map(as_text, values)))(*filter(None, vectors))

    return paste


def _whole(function: Callable[..., Scalar]) -> Callable[..., Vector]:
    return lambda *vectors: [function(*_joined(*vectors))]


FUNCTIONS: Mapping[str, Callable[..., Vector]] = {
    **{name: _each(_calculation(function)) for name, function in ARITHMETIC.items()},
    **{symbol: _each(_comparison(holds)) for symbol, holds in COMPARISONS.items()},
    "&": _each(_logic(False)),
    "|": _each(_logic(True)),
    "!": _each(lambda value: None if as_truth(value) is None else not as_truth(value)),
    "all": _whole(_logic(False)),
    "any": _whole(_logic(True)),
    "min": _whole(_calculation(lambda *numbers: min(numbers))),
    "max": _whole(_calculation(lambda *numbers: max(numbers))),
    "isTRUE": lambda vector: [len(vector) == 1 and vector[0] is True],
    "is.na": _each(lambda value: value is None),
    "as.logical": _each(as_truth),
    "as.character": _each(lambda value: None if value is None else as_text(value)),
    "startsWith": _each(lambda text, start: None if text is None else as_text(text).startswith(start)),
    "endsWith": _each(lambda text, end: None if text is None else as_text(text).endswith(end)),
    "%in%": _among,
    "c": _joined,
    ":": _sequence,
    "seq": _sequence,
    "paste": _paste(" "),
    "paste0": _paste(""),
    "file.path": _paste("/"),
    "path.expand": _each(lambda path: os.path.expanduser(path)),
    "normalizePath": _each(lambda path: os.path.expanduser(path)),
    "Sys.getenv": _each(lambda name, unset="": os.environ.get(name, unset)),
}
