"""A scenario in terms that every peer can read: parameter i is "pi", and a choice's value is its index."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Any

from aparamils.errors import InputError
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.space.expression import Expression
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space

Clause = dict[str, list[int]]
"""Holds when each named parameter has one of the listed values."""


def describe(scenario: Scenario, *, wall: float, workers: int, seed: int) -> dict[str, Any]:
    space = scenario.space
    parameters = {f"p{position}": domain(each) for position, each in enumerate(space.parameters)}
    for name, condition in space.conditions.items():
        parameters[f"p{space.index[name]}"]["when"] = clauses(space, condition)
    return {
        "parameters": parameters,
        "forbidden": [clause for each in space.forbidden for clause in clauses(space, each)],
        "instances": len(scenario.train.instances),
        "deterministic": scenario.target.deterministic,
        "cutoff": scenario.target.cutoff,
        "penalty": scenario.objective.penalty,
        "wall": wall,
        "workers": workers,
        "seed": seed,
    }


def decode(space: Space, coded: Mapping[str, str]) -> Configuration:
    assignment = list(space.default.assignment)
    for name, text in coded.items():
        position = int(name[1:])
        parameter = space.parameters[position]
        if isinstance(parameter, Choice):
            assignment[position] = parameter.values[int(text)]
        else:
            assignment[position] = round(float(text)) if parameter.integer else float(text)
    return space.configuration(assignment)


def clauses(space: Space, expression: Expression) -> list[Clause]:
    """The expression as alternatives, found by trying every combination of the values that it tests."""
    found = []
    for term in expression.term.alternatives or [expression.term]:
        positions = sorted(term.positions)
        tested = [space.parameters[position] for position in positions]
        if not all(isinstance(parameter, Choice) for parameter in tested):
            raise InputError(f"`{expression}` tests a range", "The peers are only given tests of choices.")
        assignment, rows = list(space.default.assignment), []
        for row in product(*(range(len(parameter.values)) for parameter in tested)):
            for position, parameter, index in zip(positions, tested, row, strict=True):
                assignment[position] = parameter.values[index]
            if term.compute(assignment):
                rows.append(row)
        columns = [sorted(set(column)) for column in zip(*rows, strict=True)]
        is_product = len(rows) == prod(map(len, columns))
        blocks = [columns] if is_product else [[[index] for index in row] for row in rows]
        found += [{f"p{at}": values for at, values in zip(positions, block, strict=True)} for block in blocks]
    return found


def domain(parameter: Parameter) -> dict[str, Any]:
    if isinstance(parameter, Choice):
        kind = "ordinal" if parameter.ordered else "categorical"
        return {
            "kind": kind,
            "size": len(parameter.values),
            "default": parameter.values.index(parameter.default),
        }
    kind, number = ("integer", int) if parameter.integer else ("real", float)
    bounds = {key: number(getattr(parameter, key)) for key in ("low", "high", "default")}
    return {"kind": kind, "log": parameter.log, **bounds}
