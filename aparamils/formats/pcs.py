"""Parameter files: the classic ParamILS dialect and both PCS dialects, mixed line by line."""

import re
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import pairwise
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.limits import check_declarations
from aparamils.formats.text import numbered_lines
from aparamils.formats.units import refuse_decimal_comma
from aparamils.space.expression import Compiler, Complain, Expression, check_length
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import MAX_VALUES, Choice, Parameter, Range, as_number
from aparamils.space.space import Space, check_allows_default

DECLARATION = re.compile(
    r"""(?P<name>[^\s{\[|]++) \s*+ (?P<kind>[A-Za-z]*+) \s*+
    (?: \{ (?P<values>[^{}]*+) \} | \[ (?P<bounds>[^\[\]]*+) \] ) (?P<early>[A-Za-z\s]*+)
    \[ (?P<default>(?:[^\[\]]|\[[^\[\]]*+\])*+) \] (?P<flags>[A-Za-z\s]*+) (?: \| (?P<condition>.*) )?""",
    re.VERBOSE,
)
_DECLARES = re.compile(r"^[ \t]*+[^\s{\[|#]++[ \t]*+[A-Za-z]*+[ \t]*+[{\[]", re.MULTILINE)
_DOTS = r"\s*(?:\.{2,3}|\u2026)\s*"
_DECIMAL = r"[-+]?(?:\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_SPAN = re.compile(f"({_DECIMAL}){_DOTS}({_DECIMAL})", re.ASCII)
_HAS_STEPS = re.compile(rf"(?<=\d)\s*+,?{_DOTS},?\s*+(?=[-+]?\.?\d)")
_LISTED = re.compile(r"(?<=\{)[^{}]*+(?=\})")
_CONDITION = re.compile(r"([^\s{\[|]++)\s*+\|(?!\|)(.*)")
_HEADING = re.compile(r"(?:conditionals?|conditions?|forbidden|parameters?)\s*:?", re.IGNORECASE)
_FINITE = ("categorical", "ordinal")
_NUMERIC = ("real", "integer", "int")
_FLAGS = ("", "i", "l", "il", "li", "log", "ilog")
_SHAPES = (
    "A line is a declaration such as `x {a, b} [a]` or `x real [0, 1] [0.5]`, a condition such as "
    "`x | y in {a}`, a forbidden clause such as `{x=a, y=b}`, or a comment that starts with #."
)


def parse_pcs(text: str, source: str) -> Space:
    """`source` names the text in messages."""
    check_declarations(text, _DECLARES, source)
    reader = _Reader()
    for number, line in numbered_lines(text):
        with located(where := f"{source}:{number}"):
            reader.add(line.partition("#")[0].strip(), where)
    with located(source):
        return reader.space()


class _Reader:
    """Collects the lines, since a condition may come before the parameters that it names."""

    def __init__(self) -> None:
        self._parameters: dict[str, Parameter] = {}
        self._declared_at: dict[str, str] = {}
        self._conditions: list[tuple[str, str, str]] = []
        self._forbidden: list[tuple[str, str]] = []
        self._warnings: list[str] = []
        self._classic = True
        self._has_steps = False

    def add(self, line: str, where: str) -> None:
        if line.startswith("{"):
            if not line.endswith("}"):
                raise InputError(f"the forbidden clause {shown(line)} does not end with }}", _SHAPES)
            self._forbidden.append((line, where))
        elif declaration := DECLARATION.fullmatch(line):
            self._declare(declaration, where)
        elif condition := _CONDITION.fullmatch(line):
            self._conditions.append((condition[1], condition[2], where))
        elif not _HEADING.fullmatch(line):
            lacks_default = re.fullmatch(r"[^{\[|]++(?:\{[^{}]*+\}|\[[^\[\]]*+\])[A-Za-z\s]*+", line)
            remedy = "Add the default in brackets, as in `x {a, b} [a]`." if lacks_default else _SHAPES
            raise InputError(f"cannot read {shown(line)}", remedy)

    def space(self) -> Space:
        if not self._parameters:
            only_clauses = ", only conditions or forbidden clauses" * bool(
                self._conditions or self._forbidden
            )
            raise InputError(
                f"the file declares no parameters{only_clauses}",
                "Add declarations such as `x {a, b} [a]`, or append this file to the one that has them.",
            )
        compiler = Compiler(self._parameters.values())
        conditions = self._activations(compiler)
        return Space(
            compiler.parameters,
            conditions,
            self._clauses(Compiler(compiler.parameters, conditions)),
            self._warnings,
        )

    def _declare(self, match: re.Match[str], where: str) -> None:
        name = match["name"]
        if name in self._parameters:
            raise InputError(
                f"{name} is already declared at {self._declared_at[name]}", "Remove or rename one."
            )
        self._parameters[name] = parameter = self._parameter(match, where)
        self._declared_at[name] = where
        self._classic = self._classic and isinstance(parameter, Choice) and not match["kind"]
        if match["condition"] is not None:
            self._conditions.append((name, match["condition"], where))

    def _parameter(self, match: re.Match[str], where: str) -> Parameter:
        name, kind, default = match["name"], match["kind"].lower(), match["default"].strip()
        flags = "".join((match["early"] + match["flags"]).lower().split())
        if kind and kind not in _FINITE + _NUMERIC:
            raise InputError(f"{shown(match['kind'])} is not a type", suggestion(kind, _FINITE + _NUMERIC))
        if flags not in _FLAGS:
            raise InputError(
                f"cannot read {shown(flags)} after the domain of {name}",
                "Only i, l, il or log may stand there. Start a comment with #.",
            )
        refuse_decimal_comma(default)
        braced = match["values"] is not None
        listing = match["values"] if braced else match["bounds"]
        # A default with dots shows that they are part of the values.
        if braced and not _HAS_STEPS.search(default) and _HAS_STEPS.search(listing):
            self._has_steps, listing = True, _spelled_out(listing)
        items = [item.strip() for item in listing.split(",")]
        if kind in (_NUMERIC if braced else _FINITE):
            raise InputError(
                f"the brackets of {name} do not fit the type {kind}",
                "List categorical and ordinal values in { }, and the bounds of a range in [ ].",
            )
        if braced and flags:
            if not kind and len(items) == 2 and all(as_number(item) is not None for item in items):
                self._warnings.append(
                    f"{where}: {name} is read as a range, because of `{flags}`; write [ ] for {{ }}"
                )
                return _range(name, items, default, kind, flags)
            self._warnings.append(f"{where}: `{flags}` is ignored, since {name} lists its values")
        return _choice(name, items, default, kind) if braced else _range(name, items, default, kind, flags)

    def _activations(self, compiler: Compiler) -> dict[str, Expression]:
        parts, lengths = defaultdict(list), Counter[str]()
        for child, text, where in self._conditions:
            lengths[child] += len(text.strip()) + len(" && ") * (child in lengths)
            check_length(lengths[child], where)  # the lines of one child become one expression
        for child, text, where in self._conditions:
            if child not in compiler.index:
                self._warnings.append(
                    f"{where}: the condition is ignored, since {shown(child)} is not declared"
                )
                continue
            with located(where):
                if self._has_steps:
                    text = _LISTED.sub(lambda listed: _spelled_out(listed[0]), text)
                parts[child].append(compiler.condition(text.strip(), self._complaint(where, self._classic)))
        return {child: compiler.all_of(tests) for child, tests in parts.items()}

    def _clauses(self, compiler: Compiler) -> list[Expression]:
        default = [parameter.default for parameter in compiler.parameters]
        clauses = []
        for text, where in self._forbidden:
            with located(where):
                tolerated = self._classic or "==" in text or "!=" in text
                clauses.append(compiler.forbidden(text, self._complaint(where, tolerated)))
                check_allows_default(clauses[-1], default)
        return clauses

    def _complaint(self, where: str, tolerated: bool) -> Complain:
        """An undeclared value is only a warning where the program that such a file is for accepts it."""

        def complain(error: InputError) -> None:
            if not tolerated:
                raise error
            self._warnings.append(f"{where}: {error.cause}, so it never matches")

        return complain


def _spelled_out(listing: str) -> str:
    """`1,3..9` and `1,3,...,9` stand for evenly spaced values, and `1..9` for the whole numbers."""
    items: list[str] = []
    since = 0  # where the values after the last span start
    for item in _HAS_STEPS.sub("..", listing).split(","):
        span = _SPAN.fullmatch(item.strip())
        if span:
            items += _steps(items[since:][-2:], span[1], span[2], MAX_VALUES - len(items))
            since = len(items)
        else:
            items.append(item.strip())
    return ",".join(items)


def _steps(earlier: list[str], start: str, end: str, room: int) -> list[str]:
    """From start to end, in the step by which the earlier values lead to start."""
    known = [Decimal(item) for item in (*earlier, start) if re.fullmatch(_DECIMAL, item, re.ASCII)]
    first, last = known[-1], Decimal(end)
    steps = {after - before for before, after in pairwise(known)} or {Decimal(1).copy_sign(last - first)}
    step = steps.pop()
    count = (last - first) / step if step and not steps else Decimal(-1)
    if count > room:
        raise InputError(f"{start}..{end} has more than {MAX_VALUES:,} values", "Write a range in [ ].")
    if count < 0 or count != int(count):
        raise InputError(
            f"the steps that lead to {start} are uneven, or do not lead on to {end}",
            "Write {first, second..last}, as in {0, 0.25..1}, or list every value.",
        )
    between = [format((first + at * step).normalize() + 0, "f") for at in range(1, int(count))]
    return [start, *between, end] if count else [start]


def _choice(name: str, items: list[str], default: str, kind: str) -> Choice:
    if len(items) > 1 and not items[-1]:
        items.pop()
    if not all(items):
        raise InputError(f"{name} has an empty value", "Put one value between each two commas.")
    return Choice(name, tuple(items), default, ordered=kind == "ordinal")


def _range(name: str, items: list[Any], default: Any, kind: str, flags: str) -> Range:
    if len(items) != 2:
        raise InputError(
            f"the range of {name} has {len(items)} bounds, not two",
            "Write [low, high], with a point and not a decimal comma: [0.5, 1.5]. List values in { }.",
        )
    integer = kind in ("integer", "int") or "i" in flags
    return Range(name, items[0], items[1], default, integer=integer, log="l" in flags)
