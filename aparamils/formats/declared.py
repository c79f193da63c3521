"""What a reader of spaces declares, and how it writes other tools' conditions and clauses in our syntax."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from aparamils.space.configuration import Value, spell
from aparamils.space.expression import Compiler
from aparamils.space.hints import located
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space, check_allows_default

Text = str | bool
"""An expression, or its value if that is always the same."""

_BARE = re.compile(r"[\w.+-]+")


@dataclass(frozen=True)
class Declared:
    """A space, and how its parameters are written in a call."""

    space: Space
    formats: Mapping[str, str] = field(default_factory=dict)
    """As `Target.param_formats`."""
    args: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """As `Target.param_args`."""


def all_of(parts: Iterable[Text]) -> Text:
    parts = list(dict.fromkeys(part for part in parts if part is not True))
    if False in parts or len(parts) < 2:
        return False not in parts and next(iter(parts), True)
    return " && ".join(f"({part})" if "||" in str(part) else str(part) for part in parts)


def any_of(parts: Iterable[Text]) -> Text:
    parts = list(dict.fromkeys(part for part in parts if part is not False))
    return True in parts or " || ".join(map(str, parts)) or False


def one_of(choice: Choice, values: Sequence[Value]) -> Text:
    words = [spell(value) for value in values]
    words = [word if _BARE.fullmatch(word) else "'" + word.replace("'", "''") + "'" for word in words]
    if len(words) == 1 and _BARE.fullmatch(words[0]):
        return f"{choice.name} == {words[0]}"
    return bool(words) and f"{choice.name} in {{{', '.join(words)}}}"


def never(name: str) -> str:
    """A test that names the parameter and cannot hold."""
    return f"active({name}) && inactive({name})"


def assemble(
    parameters: Sequence[Parameter],
    conditions: Mapping[str, tuple[str, str]],
    clauses: Sequence[tuple[str, str]],
    warnings: Sequence[str],
) -> Space:
    """Each condition and clause is its text and the place that it came from."""
    compiler, tests, forbidden = Compiler(parameters), {}, []
    for name, (text, where) in conditions.items():
        with located(where):
            tests[name] = compiler.condition(text)
    compiler = Compiler(parameters, tests)
    default = [parameter.default for parameter in parameters]
    for text, where in clauses:
        with located(where):
            forbidden.append(compiler.forbidden(text))
            check_allows_default(forbidden[-1], default)
    return Space(parameters, tests, forbidden, warnings)
