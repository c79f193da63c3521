"""The baseline of an irace space, which has no default configuration of its own."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import Any

from aparamils.errors import InputError
from aparamils.space import constraints
from aparamils.space.expression import Compiler
from aparamils.space.hints import shown
from aparamils.space.parameter import Parameter

MADE_UP_BASELINE = (
    "irace has no default configuration, so the baseline is the middle of each range and ordinal parameter, "
    "and the first value of each categorical one"
)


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
    return [dataclasses.replace(p, default=value) for p, value in zip(parameters, values, strict=True)]
