"""A configuration space: parameters, the conditions that activate them, and forbidden clauses."""

import dataclasses
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, islice
from math import prod
from operator import ne
from random import Random
from typing import Any

from aparamils.errors import InputError
from aparamils.space import constraints
from aparamils.space.configuration import Configuration, Value
from aparamils.space.expression import MAX_PARAMETERS, Compiler, Expression, ignore
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import Choice, Parameter

_COUNTED_STEPS = 100_000


class Space:
    """The expressions must have been compiled against these parameters, in this order."""

    def __init__(
        self,
        parameters: Iterable[Parameter],
        conditions: Mapping[str, Expression] | None = None,
        forbidden: Iterable[Expression] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        self.warnings = tuple(warnings)
        """What its reader had to say."""
        self.parameters = tuple(parameters)
        self.conditions: Mapping[str, Expression] = dict(conditions or {})
        """By the name of the parameter that they activate."""
        self.forbidden = tuple(forbidden)
        self._names = tuple(parameter.name for parameter in self.parameters)
        self.index = {name: position for position, name in enumerate(self._names)}
        check_count(len(self.parameters))
        if len(self.index) < len(self._names):
            twice = next(name for at, name in enumerate(self._names) if self.index[name] != at)
            raise InputError(f"{twice} is declared twice", "Remove or rename one.")
        self._order = self._parents_first()
        self._activations = [
            (position, self.conditions[self._names[position]].holds)
            for position in self._order
            if self._names[position] in self.conditions
        ]
        self._all_parents = frozenset().union(*(test.names for test in self.conditions.values()))
        self.exclusions = (*self.forbidden, *Compiler(self.parameters, self.conditions).bounds())
        """All that makes an assignment illegal: the forbidden clauses, and bounds that name parameters."""
        self._clauses = [
            branch for clause in self.exclusions for branch in clause.term.alternatives or [clause.term]
        ]
        self._origin: tuple[Space, Mapping[str, Value]] | None = None
        self._touching = constraints.by_position(self._clauses)
        self.default = self.configuration([parameter.default for parameter in self.parameters])
        for clause in self.exclusions:
            check_allows_default(clause, self.default.assignment)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._origin:
            return Space.holding, self._origin
        conditions = {name: test.text for name, test in self.conditions.items()}
        return compile_space, (self.parameters, conditions, [clause.text for clause in self.forbidden])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.parameters)

    def __repr__(self) -> str:
        counts = len(self.parameters), len(self.conditions), len(self.forbidden)
        return "<Space of {} parameters, {} conditional, {} forbidden>".format(*counts)

    def parents(self, name: str) -> frozenset[str]:
        return self.conditions[name].names if name in self.conditions else frozenset()

    def configuration(self, assignment: Sequence[Value]) -> Configuration:
        """The configuration of a full assignment, legal or not."""
        if not self._activations:
            return Configuration(tuple(assignment), dict(zip(self._names, assignment, strict=True)))
        masked: list[Value | None] = list(assignment)
        for position, holds in self._activations:
            if not holds(masked):
                masked[position] = None
        active = {name: value for name, value in zip(self._names, masked, strict=True) if value is not None}
        return Configuration(tuple(assignment), active)

    def complete(self, values: Mapping[str, Value]) -> Configuration:
        """Values or their spellings, with defaults for the rest; legal or not."""
        assignment = list(self.default.assignment)
        for name, value in values.items():
            if name not in self.index:
                raise InputError(f"there is no parameter {shown(name)}", suggestion(str(name), self.index))
            assignment[self.index[name]] = self.parameters[self.index[name]].value(value)
        return self.configuration(assignment)

    def holding(self, values: Mapping[str, Value]) -> "Space":
        """The part of the space in which these parameters have these values. Ids stay the same."""
        if not values:
            return self
        assignment = self.complete(values).assignment
        held = {self.index[name] for name in values}
        parameters = [
            _only(parameter, assignment[at]) if at in held else parameter
            for at, parameter in enumerate(self.parameters)
        ]
        conditions = {}
        for name, test in self.conditions.items():
            # What a test requires was worked out on the grids, and a held value may lie between their points.
            requires = {at: wanted for at, wanted in test.term.requires.items() if at not in held}
            conditions[name] = Expression(
                test.text, dataclasses.replace(test.term, requires=requires), parameters
            )
        space = Space(parameters, conditions, self.forbidden)
        space._origin = self, dict(values)
        return space

    def excluded_by(self, assignment: Sequence[Value]) -> Expression | None:
        return next((clause for clause in self.exclusions if clause.holds(assignment)), None)

    def allows(self, assignment: Sequence[Value]) -> bool:
        """Whether no forbidden clause holds. As in ParamILS and SMAC, inactive values count."""
        for clause in self._clauses:  # noqa: SIM110 (a generator takes three times as long)
            if clause.compute(assignment):
                return False
        return True

    def replace(self, config: Configuration, changes: Mapping[str, Value]) -> Configuration | None:
        """The configuration with some values changed, or None if that is forbidden."""
        assignment = list(config.assignment)
        for name, value in changes.items():
            assignment[self.index[name]] = value
        return self._changed(config, assignment, changes) if self.allows(assignment) else None

    def wander(self, configuration: Configuration, moves: int, rng: Random) -> Configuration:
        """Where that many random one-exchange moves lead."""
        for _ in range(moves):
            configuration = next(self.neighbours(configuration, rng), configuration)
        return configuration

    def neighbours(self, config: Configuration, rng: Random) -> Iterator[Configuration]:
        """The legal moves of one active parameter to another point of its grid, in random order."""
        grids = self._grids
        positions = [self.index[name] for name in config.active]
        ends = list(accumulate([len(grids[position]) for position in positions]))
        for move in _shuffled_range(ends[-1] if ends else 0, rng):
            slot = bisect_right(ends, move)
            position = positions[slot]
            value = grids[position][move - ends[slot]]
            if value == config.assignment[position]:
                continue
            assignment = list(config.assignment)
            assignment[position] = value
            if not any(clause.compute(assignment) for clause in self._touching.get(position, ())):
                yield self._changed(config, assignment, {self._names[position]: value})

    def sample(self, rng: Random) -> Configuration:
        """A random legal configuration on the grids."""
        random = rng.random
        assignment = [grid[int(random() * len(grid))] for grid in self._grids]
        for component in self._components:
            component.draw(assignment, rng)
        return self.configuration(assignment)

    def configurations(self) -> Iterator[Configuration]:
        """Every distinct legal configuration on the grids, once, starting with the default."""
        if not self.parameters:
            yield self.default
            return
        activations = dict(self._activations)
        # Defaults first, so that the walk starts among legal configurations, however rare they are.
        grids = [sorted(p.grid, key=partial(ne, p.default)) for p in self.parameters]
        masked: list[Any] = list(self.default.assignment)

        def options(position: int) -> Sequence[Any]:
            active = position not in activations or activations[position](masked)
            return grids[position] if active else [None]

        # A clause that holds on active values alone cuts a branch; inactive ones are settled afterwards.
        checks = constraints.schedule(self._order, self._clauses)
        for _ in constraints.backtrack(masked, self._order, options, checks):
            pairs = zip(masked, self.default.assignment, strict=True)
            assignment = [default if value is None else value for value, default in pairs]
            if all(
                component.repair(assignment, [at for at in component.positions if masked[at] is None])
                for component in self._components
            ):
                yield self.configuration(assignment)

    def size(self) -> int:
        """How many distinct configurations the grids hold: an upper bound, unless `size_is_exact`."""
        return self._size[0]

    @property
    def size_is_exact(self) -> bool:
        return self._size[1]

    @cached_property
    def _size(self) -> tuple[int, bool]:
        bound, exact = self._count_as_forest()
        if exact or bound * len(self.parameters) > _COUNTED_STEPS:
            return bound, exact
        return sum(1 for _ in islice(self.configurations(), bound)), True

    def _count_as_forest(self) -> tuple[int, bool]:
        """Hangs each parameter below one parent that its condition requires, and ignores the rest."""
        exact = not self.exclusions
        depth = {position: rank for rank, position in enumerate(self._order)}
        weights = [dict.fromkeys(grid, 1) for grid in self._grids]
        roots = []
        for position in reversed(self._order):
            count = sum(weights[position].values())
            test = self.conditions.get(self._names[position])
            if test is None or not test.term.requires:
                roots.append(count)
                exact = exact and test is None
                continue
            exact = exact and len(test.names) == 1 and not any(join in test.text for join in ("&&", "||"))
            parent = max(test.term.requires, key=depth.__getitem__)
            for value in test.term.requires[parent] & weights[parent].keys():
                weights[parent][value] *= count
        return prod(roots), exact

    @cached_property
    def _grids(self) -> list[tuple[Value, ...]]:
        return [parameter.grid for parameter in self.parameters]

    @cached_property
    def _components(self) -> list[constraints.Component]:
        return constraints.components(self._clauses, self._grids, self.default.assignment)

    def _changed(
        self, config: Configuration, assignment: Sequence[Value], changes: Mapping[str, Value]
    ) -> Configuration:
        if self._all_parents.isdisjoint(changes) and changes.keys() <= config.active.keys():
            return Configuration(tuple(assignment), {**config.active, **changes})
        return self.configuration(assignment)

    def _parents_first(self) -> list[int]:
        graph = {name: sorted(self.parents(name)) for name in self._names}
        try:
            return [self.index[name] for name in TopologicalSorter(graph).static_order()]
        except CycleError as error:
            cycle = shown(" -> ".join(error.args[1]), 200)
            raise InputError(f"the conditions form a cycle: {cycle}", "Remove one of them.") from None


def compile_space(
    parameters: Iterable[Parameter],
    conditions: Mapping[str, str] | None = None,
    forbidden: Iterable[str] = (),
) -> Space:
    """A space from the texts of its expressions. A value that its parameter lacks never matches."""
    compiler = Compiler(parameters)
    tests = {name: compiler.condition(text, ignore) for name, text in (conditions or {}).items()}
    compiler = Compiler(compiler.parameters, tests)
    return Space(compiler.parameters, tests, [compiler.forbidden(text, ignore) for text in forbidden])


def _only(parameter: Parameter, value: Any) -> Parameter:
    if isinstance(parameter, Choice):
        return dataclasses.replace(parameter, values=(value,), default=value)
    return dataclasses.replace(parameter, low=value, high=value, default=value)


def check_count(parameters: int) -> None:
    if parameters > MAX_PARAMETERS:
        raise InputError(f"there are more than {MAX_PARAMETERS:,} parameters", "Tune fewer at a time.")


def check_allows_default(clause: Expression, default: Sequence[Value]) -> None:
    if clause.holds(default):
        raise InputError(
            f"the default configuration is forbidden by {shown(clause.text)}",
            "Change a default or the clause. Clauses see inactive parameters too.",
        )


def _shuffled_range(size: int, rng: Random) -> Iterator[int]:
    """A sparse Fisher-Yates shuffle: a descent seldom needs more than the first few."""
    moved: dict[int, int] = {}
    for position in range(size):
        other = position + int(rng.random() * (size - position))
        yield moved.get(other, other)
        moved[other] = moved.get(position, position)
