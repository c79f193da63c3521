"""What differs between two configurations, and the legal steps from one towards the other."""

from itertools import chain, combinations, islice

from aparamils.space.configuration import Configuration, Value
from aparamils.space.space import Space

_GROUPS_TRIED = 2000


def changes(space: Space, before: Configuration, after: Configuration) -> dict[str, Value]:
    """The active values that `after` sets anew. An inactive parameter stands at its default."""

    def earlier(name: str) -> Value:
        return before.active.get(name, space.default.assignment[space.index[name]])

    return {name: value for name, value in after.active.items() if value != earlier(name)}


def reversions(space: Space, current: Configuration, baseline: Configuration) -> list[Configuration]:
    """`current` with one of its changes taken back, and those that cannot stay without that one."""
    size = len(changes(space, baseline, current))
    moves = moves_towards(space, current, baseline)
    return [move for move in moves if len(changes(space, baseline, move)) < size]


def moves_towards(space: Space, current: Configuration, goal: Configuration) -> list[Configuration]:
    """One move for each parameter that is active in both and differs; none only if the two are equal."""
    differing = [
        parameter.name
        for parameter, here, there in zip(space.parameters, current.assignment, goal.assignment, strict=True)
        if here != there
    ]
    visible = [name for name in differing if name in current.active and name in goal.active]
    return list(dict.fromkeys(_move(space, current, goal, name, set(differing)) for name in visible))


def _move(
    space: Space, current: Configuration, goal: Configuration, name: str, free: set[str]
) -> Configuration:
    """Move `name` with as few others as the forbidden clauses allow."""

    def moved(*names: str) -> Configuration | None:
        return space.replace(current, {each: goal.assignment[space.index[each]] for each in names})

    if alone := moved(name):
        return alone
    others = sorted(_tied(space, name, free) - {name}, key=space.index.__getitem__)
    groups = chain.from_iterable(combinations(others, size) for size in range(1, len(others)))
    for group in islice(groups, _GROUPS_TRIED):
        if together := moved(name, *group):
            return together
    # With all of them moved, each clause that they touch sees the goal's values, which are legal.
    return moved(name, *others) or goal


def _tied(space: Space, name: str, free: set[str]) -> set[str]:
    """The free parameters that a chain of forbidden clauses links to `name`."""
    tied, size = {name}, 0
    while size < len(tied):
        size = len(tied)
        for clause in space.forbidden:
            if clause.names & tied:
                tied |= clause.names & free
    return tied
