import pickle
from collections import Counter
from itertools import islice, product
from random import Random

import pytest
from hypothesis import given, settings
from space_kit import spaces

from aparamils.errors import InputError
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space


def digits(count, size=10):
    return [Choice(f"p{at}", tuple(range(size)), 0) for at in range(count)]


def legal(space):
    grids = [parameter.grid for parameter in space.parameters]
    assignments = (a for a in product(*grids) if not any(clause.holds(a) for clause in space.forbidden))
    return {space.configuration(assignment) for assignment in assignments}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(spaces())
def test_enumeration_size_sampling_and_neighbours_agree_with_brute_force(space):
    expected, listed = legal(space), list(space.configurations())
    assert len(listed) == len(expected) == space.size()
    assert set(listed) == expected
    assert all(space.allows(each.assignment) for each in listed)
    start = space.sample(Random(1))
    assert start in expected
    assert space.allows(start.assignment)
    moves = [
        space.complete(dict(zip(space.index, start.assignment, strict=True)) | {name: value})
        for name in start.active
        for value in space.parameters[space.index[name]].grid
        if value != start.active[name]
    ]
    found = Counter(space.neighbours(start, Random(2)))
    assert found == Counter(move for move in moves if space.allows(move.assignment))
    assert set(pickle.loads(pickle.dumps(space)).configurations()) == expected


def test_inactive_parameters_are_left_out_and_make_no_difference():
    space = compile_space(digits(4, 2), {"p1": "p0 == 1", "p2": "p1 != 1", "p3": "p1 == 0 || p0 == 0"})
    assert space.default.active == {"p0": 0, "p3": 0}
    assert space.complete({"p1": 1, "p2": "1"}) == space.default
    assert list(space.replace(space.default, {"p0": 1}).active) == ["p0", "p1", "p2", "p3"]


def test_forbidden_clauses_see_inactive_values():
    space = compile_space(digits(3, 2), {"p1": "p0 == 1"}, ["p1=0, p2=1"])
    assert space.replace(space.default, {"p2": 1}) is None
    assert space.complete({"p2": 1}) in set(space.configurations())  # legal with the inactive p1 = 1


@pytest.mark.parametrize(
    ("count", "forbidden", "least_distinct"),
    [
        (6, ["p0 + p1 + p2 + p3 + p4 + p5 > 1"], 7),
        (6, [" || ".join(f"p{at} != p{at + 1}" for at in range(5))], 10),
        (40, [f"p{at} > p{at + 1}" for at in range(39)], 30),
        (12, [" + ".join(f"p{at}" for at in range(12)) + " > 5"], 30),
    ],
    ids=["sum", "all equal", "sorted", "wide sum"],
)
def test_samples_are_legal_and_varied_where_almost_all_is_forbidden(count, forbidden, least_distinct):
    space, rng = compile_space(digits(count), {}, forbidden), Random(0)
    samples = [space.sample(rng) for _ in range(50)]
    assert all(space.allows(sample.assignment) for sample in samples)
    assert len(set(samples)) >= least_distinct


def test_enumeration_starts_at_the_default_where_almost_all_is_forbidden():
    parameters = [Choice(f"p{at}", tuple(range(10)), 9) for at in range(20)]
    space = compile_space(parameters, {}, [" + ".join(p.name for p in parameters) + " < 178"])
    first, second = islice(space.configurations(), 2)
    assert first == space.default != second


def test_samples_are_uniform_and_depend_only_on_the_seed():
    space = compile_space(digits(2, 4), {}, ["p0 > p1"])
    rng = Random(0)
    counts = Counter(space.sample(rng) for _ in range(3000))
    assert len(counts) == 10
    assert all(230 < count < 370 for count in counts.values())
    rare = compile_space(digits(4), {}, ["p0 + p1 + p2 + p3 > 1"])
    assert [rare.sample(Random(s)) for s in range(9)] == [rare.sample(Random(s)) for s in range(9)]


def test_a_chain_of_thousands_of_conditions_needs_no_recursion():
    count = 3000
    parameters = [Choice(f"p{at}", (0, 1), 1) for at in reversed(range(count))]
    space = compile_space(parameters, {f"p{at}": f"p{at - 1} == 1" for at in range(1, count)})
    assert len(space.default.active) == count
    assert (space.size(), space.size_is_exact) == (count + 1, True)
    assert len(list(islice(space.configurations(), 5))) == 5


def test_size_is_a_bound_where_it_is_not_exact():
    space = compile_space(digits(8), {"p2": "p0 == 1 && p1 == 1"})
    assert not space.size_is_exact
    assert (99 + 10) * 10**5 <= space.size() < 10**8


def test_a_cycle_and_a_forbidden_default_are_refused():
    with pytest.raises(InputError, match="cycle"):
        compile_space(digits(2), {"p0": "p1 == 0", "p1": "p0 == 0"})
    with pytest.raises(InputError, match="default configuration is forbidden"):
        compile_space(digits(2), {}, ["p0 == p1"])


def test_complete_takes_spellings_and_points_off_the_grid_and_refuses_the_rest():
    space = compile_space([Range("x", 0, 1, 0.5), Choice("on", (True, False), True)])
    assert space.complete({"x": "0.123", "on": "false"}).active == {"x": 0.123, "on": False}
    for values in ({"x": 2}, {"x": True}, {"on": "maybe"}, {"y": 1}):
        with pytest.raises(InputError):
            space.complete(values)
