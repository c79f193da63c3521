"""Writes a space in the new PCS dialect."""

import re

from aparamils.errors import InputError
from aparamils.space.configuration import spell
from aparamils.space.hints import shown
from aparamils.space.parameter import Parameter, Range
from aparamils.space.space import Space

_NAME = re.compile(r"[^{\[|#]+")
_VALUE = re.compile(r"(?!\s)[^,{}\[\]#\r\n]+(?<!\s)")
_EXPRESSION = re.compile(r"[^#]+")


def to_pcs(space: Space) -> str:
    """Finite values are read back as their spellings, since PCS has no types for them."""
    lines = [_declaration(parameter) for parameter in space.parameters]
    lines += [f"{child} | {_one_line(test.text)}" for child, test in space.conditions.items()]
    lines += [f"{{ {_one_line(clause.text)} }}" for clause in space.forbidden]
    return "".join(f"{line}\n" for line in lines)


def _declaration(parameter: Parameter) -> str:
    name, default = _checked(parameter.name, _NAME), spell(parameter.default)
    if isinstance(parameter, Range):
        if parameter.step or parameter.at_least or parameter.at_most:
            raise InputError(
                f"a PCS file cannot hold the step or bounds of {name}", "Keep this space in TOML."
            )
        kind = "integer" if parameter.integer else "real"
        return f"{name} {kind} [{parameter.low}, {parameter.high}] [{default}]{' log' * parameter.log}"
    values = ", ".join(_checked(spell(value), _VALUE) for value in parameter.values)
    return f"{name} {'ordinal' if parameter.ordered else 'categorical'} {{{values}}} [{default}]"


def _one_line(text: str) -> str:
    return _checked(re.sub(r"[\r\n]", " ", text), _EXPRESSION)


def _checked(text: str, allowed: re.Pattern[str]) -> str:
    if not allowed.fullmatch(text):
        raise InputError(f"a PCS file cannot hold {shown(text)}", "Keep this space in TOML.")
    return text
