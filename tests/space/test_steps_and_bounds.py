import pickle
from decimal import Decimal
from itertools import product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from space_kit import spaces

from aparamils.space import terms
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 99), st.integers(1, 99), st.integers(0, 500), st.booleans(), st.floats(0, 1))
def test_every_value_of_a_stepped_range_is_an_exact_multiple(low, step, width, log, position):
    parameter = Range("x", low / 100, (low + width) / 100, low / 100, log=log, step=step / 100)
    for value in (*parameter.grid, parameter.from_unit(position)):
        assert (Decimal(str(value)) * 100 - low) % step == 0 and low <= round(value * 100) <= low + width
        assert parameter.value(str(value)) == value


def test_a_clause_can_spare_inactive_values_and_a_bound_always_does():
    parameters = [
        Choice("a", (0, 1), 0),
        Choice("b", (0, 1), 1),
        Range("c", 0, 3, 3, integer=True, at_most="d + 1"),
        Range("d", 0, 1, 0, integer=True),
    ]
    space = compile_space(parameters, {"b": "a == 1", "c": "b == 1"}, ["active(c) && c == 0"])
    found = [tuple(each.active.values()) for each in space.configurations()]
    assert sorted(found) == [(0, 0), (0, 1), (1, 0, 0), (1, 0, 1), (1, 1, 1, 0), (1, 1, 1, 1), (1, 1, 2, 1)]
    assert (space.size(), len(space.forbidden)) == (7, 1)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(spaces(), st.integers(0, 99))
def test_holding_values_leaves_a_part_of_the_space_with_the_same_ids(space, seed):
    rng = Random(seed)
    moved = next(space.neighbours(space.default, rng), space.default)
    changed = {
        name for name, at in space.index.items() if moved.assignment[at] != space.default.assignment[at]
    }
    held = {name: moved.assignment[space.index[name]] for name in changed}
    part = pickle.loads(pickle.dumps(space.holding(held)))
    assert part.default == moved
    for each in (part.sample(rng), part.wander(part.default, 5, rng)):
        assert space.allows(each.assignment) and space.configuration(each.assignment).id == each.id
        assert all(each.assignment[space.index[name]] == value for name, value in held.items())


def test_a_value_held_between_grid_points_still_activates_its_children():
    space = compile_space([Range("x", 0, 1, 0), Choice("y", (1, 2, 3), 1)], {"y": "x > 0.55"})
    assert space.holding({"x": "0.6"}).size() == 3


def test_sampling_under_a_tight_clause_takes_few_steps_and_favours_no_parameter(monkeypatch):
    tests = []
    monkeypatch.setitem(terms.COMPARISONS, ">", lambda a, b: tests.append(0) or a > b)
    parameters = [Choice(f"p{at}", (0, 1, 2), 0) for at in range(20)]
    space = compile_space(parameters, {}, [" + ".join(each.name for each in parameters) + " > 4"])
    rng = Random(0)
    samples = [space.sample(rng).assignment]
    assert len(tests) < 15_000
    samples += [space.sample(rng).assignment for _ in range(60)]
    assert len(tests) < 15_000 + 60 * 1_200
    assert all(sum(each) <= 4 for each in samples) and all(map(any, zip(*samples, strict=True)))


@pytest.mark.parametrize("clause", ["a + b + c != 1", "1 - a - b != c", "a + b + c - 1 > 0 || a + b < 1 - c"])
def test_shares_in_tenths_add_up_to_one(clause):
    shares = [
        Range(name, 0, 1, default, step=0.1) for name, default in zip("abc", (0.7, 0.2, 0.1), strict=True)
    ]
    space = compile_space(shares, forbidden=[clause])
    tenths = product(range(11), repeat=3)
    assert all(space.allows([n / 10 for n in point]) == (sum(point) == 10) for point in tenths)
