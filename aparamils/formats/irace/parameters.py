"""irace's parameter file, with its [forbidden] and [global] sections."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from aparamils.errors import InputError
from aparamils.formats.declared import Declared, all_of, assemble, never
from aparamils.formats.irace import domains
from aparamils.formats.irace.domains import MADE_UP_BASELINE, with_legal_defaults
from aparamils.formats.irace.syntax import Name, Node, RCall, names_in, parse_expression, statements
from aparamils.formats.irace.translation import Translator
from aparamils.formats.limits import check_declarations, place
from aparamils.formats.text import numbered_lines
from aparamils.formats.values import split
from aparamils.space.configuration import Value
from aparamils.space.expression import MAX_EXPRESSION_LENGTH, check_length
from aparamils.space.hints import located, shown
from aparamils.space.parameter import Choice, Parameter, Range

DECLARATION = re.compile(
    r"""(?P<name>[\w.]++) \s*+ (?:"(?P<switch>[^"]*+)"|'(?P<quoted>[^']*+)') \s*+
    (?P<kind>[A-Za-z]++(?:\s*+,\s*+[A-Za-z]++)?) \s*+ (?P<rest>\(.*)""",
    re.VERBOSE,
)
DIGITS = 4

_SECTION = re.compile(r"^[^\S\n]*+\[[^\S\n]*+(forbidden|global)[^\S\n]*+\][^\S\n]*+(?=#|$)", re.I | re.M)
_COMMENT = re.compile(r'"[^"]*+"|(?P<comment>#.*)')
_STATEMENT = re.compile(r"^(?![ \t]*#).++(?:(?<=[&|,])\s++.++)*+", re.MULTILINE)
"""A line, with those that its last operator draws in."""
_NAMED = re.compile(r"^[ \t]*+[\w.]++[ \t]*+[\"']", re.MULTILINE)
_KINDS = ("c", "o", "i", "r", "i,log", "r,log")
_SHAPE = 'A line is NAME "SWITCH" TYPE (VALUES) | CONDITION, as in: ants "--ants " i (5, 100) | mode == "as"'

Statement = tuple[Node, str]
"""With its place."""


@dataclass(frozen=True)
class _Line:
    """One parameter's declaration, as it was written."""

    where: str
    switch: str
    kind: str
    items: list[str]
    bounds: list[Node]
    condition: Node

    @property
    def bound_names(self) -> list[str]:
        return names_in(RCall("c", tuple(self.bounds)))


class ParameterFile:
    """It is read in two steps, since a scenario needs the parameters in order to read the defaults."""

    def __init__(self, text: str, source: str, digits: int = DIGITS) -> None:
        self._source = source
        self._lines: dict[str, _Line] = {}
        self.forbidden: list[Statement] = []
        self.warnings: list[str] = []
        head, *sections = _SECTION.split(text)
        check_declarations(head, _NAMED, source)
        for number, line in numbered_lines(head):
            with located(where := f"{source}:{number}"):
                self._declare(_COMMENT.sub(lambda found: "" if found["comment"] else found[0], line), where)
        if not self._lines:
            raise InputError("the file declares no parameters", _SHAPE, where=source)
        number = head.count("\n") + 1
        for title, body in zip(sections[::2], sections[1::2], strict=True):
            found = read_statements(body, source, number)
            number += body.count("\n")
            if title.lower() == "forbidden":
                self.forbidden += found
            elif found:
                digits = [_digits(*statement) for statement in found][-1]
        self.parameters = self._parameters(digits)

    def declared(self, defaults: Mapping[str, Value], form: str = "{switch}{value}") -> Declared:
        """Defaults that are missing or forbidden are made up. `form` joins a switch and its value."""
        conditional = self._conditional()
        translator = Translator(self.parameters, conditional)
        parameters, conditions, clauses = [], {}, []
        for name, line in self._lines.items():
            with located(line.where):
                parameter = _bounded(self.parameters[name], line, translator)
                parameters.append(replace(parameter, default=defaults.get(name, parameter.default)))  # type: ignore[arg-type]
                # Without the parameters that its bounds name, a parameter is inactive itself.
                needs = [f"active({each})" for each in line.bound_names if each in conditional]
                test = all_of([translator.condition(line.condition), *needs])
                if test is False:
                    test = self._never(name, line)
                if test is not True:
                    conditions[name] = test, line.where
        for node, where in self.forbidden:
            with located(where):
                clause = translator.clause(node)
                if clause is True:
                    raise InputError("the expression forbids every configuration", "Correct or remove it.")
            if clause is False:
                self.warnings.append(f"{where}: the expression never holds, so it forbids nothing")
            else:
                clauses.append((clause, where))
        with located(self._source):
            texts = {name: text for name, (text, _) in conditions.items()}
            parameters = with_legal_defaults(parameters, texts, [text for text, _ in clauses])
            space = assemble(parameters, conditions, clauses, list(dict.fromkeys(self.warnings)))
        return Declared(space, *self._switches(form))

    def _declare(self, line: str, where: str) -> None:
        match = DECLARATION.fullmatch(line.strip())
        if match is None:
            curly = "Replace the curly quotes by straight ones." * bool(re.search("[\u201c\u201d]", line))
            raise InputError(f"cannot read {shown(line)}", curly or _SHAPE)
        name, kind = match["name"], "".join(match["kind"].lower().split())
        if name in self._lines:
            raise InputError(
                f"{name} is already declared at {self._lines[name].where}", "Remove or rename one."
            )
        if kind not in _KINDS:
            raise InputError(
                f"{shown(match['kind'])} is not a type",
                f"Use one of {', '.join(_KINDS[:4])}, i,log and r,log.",
            )
        items, rest = domains.split_domain(match["rest"])
        if (rest := rest.strip()) and not rest.startswith("|"):
            raise InputError(f"cannot read {shown(rest)} after the domain", "Start a condition with |.")
        bounds = [] if kind in ("c", "o") else domains.parse_bounds(name, items)
        condition = parse_expression(rest[1:]) if rest else True
        self._lines[name] = _Line(
            where, match["switch"] or match["quoted"] or "", kind, items, bounds, condition
        )

    def _parameters(self, digits: int) -> dict[str, Parameter]:
        graph = {name: [*line.bound_names, *names_in(line.condition)] for name, line in self._lines.items()}
        try:
            order = [name for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            raise InputError(
                f"conditions or bounds form a cycle: {shown(' -> '.join(error.args[1]), 200)}",
                "Remove one of them.",
                where=self._lines[error.args[1][0]].where,
            ) from None
        made: dict[str, Parameter] = {}
        for name in order:
            line = self._lines[name]
            with located(line.where):
                if not line.bounds:
                    made[name] = domains.listed(name, line.items, line.kind == "o")
                    continue
                made[name] = parameter = domains.numeric(name, line.kind, line.bounds, made, digits)
            if (
                not parameter.integer
                and (parameter.step or 0) < float(f"1e-{digits}")
                and digits < domains.MOST_DIGITS
            ):
                self.warnings.append(
                    f"{line.where}: {name} gets more than {digits} digits, as its bounds need"
                )
        return made

    def _conditional(self) -> set[str]:
        found: set[str] = set()
        for name in self.parameters:  # parents come first
            line = self._lines[name]
            if line.condition is not True or found.intersection(line.bound_names):
                found.add(name)
        return found

    def _never(self, name: str, line: _Line) -> str:
        self.warnings.append(f"{line.where}: the condition never holds, so {name} is never passed")
        roots = [
            each for each, other in self._lines.items() if other.condition is True and not other.bound_names
        ]
        if not roots:
            raise InputError("no parameter is ever active", "Correct the conditions.")
        return never(roots[0])

    def _switches(self, form: str) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
        """irace gives a shell the switch and the value as one text, which may make several words, or none."""
        formats, args = {}, {}
        for name, line in self._lines.items():
            with located(line.where):
                text = form.replace("{switch}", line.switch)
                formats[name] = " ".join(quoted_if_needed(word) for word in split(text))
                listed = line.items if isinstance(self.parameters[name], Choice) else []
                odd = [value for value in listed if not re.fullmatch(r"[^\s'\"\\]+", value)]
                if odd:
                    args[name] = {value: shlex.join(split(text.replace("{value}", value))) for value in odd}
        return formats, args


def parse_irace_parameters(text: str, source: str) -> Declared:
    file = ParameterFile(text, source)
    file.warnings.append(f"{source}: {MADE_UP_BASELINE}")
    return file.declared({})


def read_statements(text: str, source: str, first_line: int = 1) -> Sequence[Statement]:
    for statement in _STATEMENT.finditer(text):
        if len(statement[0]) > MAX_EXPRESSION_LENGTH:
            check_length(len(statement[0]), place(text, statement.start(), source, first_line))
    return [(node, f"{source}:{number}") for number, node in statements(text, source, first_line)]


def _digits(node: Node, where: str) -> int:
    match node:
        case RCall("=", (Name("digits"), float(digits))) if digits in range(domains.MOST_DIGITS + 1):
            return int(digits)
    raise InputError("[global] can only set digits, from 0 to 15", "Write digits = 4.", where=where)


def _bounded(parameter: Parameter, line: _Line, translator: Translator) -> Parameter:
    if not isinstance(parameter, Range) or not line.bound_names:
        return parameter
    form = "trunc({})" if parameter.integer else "{}"
    low, high = (form.format(translator.calculation(node)) if names_in(node) else "" for node in line.bounds)
    return replace(parameter, at_least=low, at_most=high)


def quoted_if_needed(word: str) -> str:
    return shlex.quote(word) if re.search(r"[\s'\"\\]", word) else word
