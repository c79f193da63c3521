import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aparamils.errors import InputError
from aparamils.space.configuration import spell
from aparamils.space.parameter import Choice, Range, SpelledFloat, plain


def test_grids_span_the_range_and_hold_the_default():
    assert Range("x", 0, 6, 2.5).grid == (0, 1, 2, 2.5, 3, 4, 5, 6)
    assert Range("x", 1, 64, 8, integer=True, log=True).grid == (1, 2, 4, 8, 16, 32, 64)
    assert Range("x", 3, 5, 4, integer=True).grid == (3, 4, 5)
    assert Range("x", 1e-14, 1e-8, 1e-8, log=True).grid == (1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8)
    assert Range("x", 2, 2, 2).grid == (2,)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.floats(1e-12, 1e12), min_size=3, max_size=3), st.booleans(), st.booleans(), st.floats(-1, 2)
)
def test_points_stay_inside_the_bounds_and_keep_their_type(numbers, integer, log, position):
    low, default, high = sorted(round(n) + 1 if integer else n for n in numbers)
    parameter = Range("x", low, high, default, integer, log)
    assert {low, default, high} <= set(parameter.grid)
    for value in (*parameter.grid, parameter.from_unit(position)):
        assert low <= value <= high
        assert type(value) is (int if integer else float)
    if not integer and high > 1.001 * low and 0 <= position <= 1:
        assert parameter.to_unit(parameter.from_unit(position)) == pytest.approx(position, abs=1e-5)


def test_spelling_survives_pickling_and_functions_get_plain_floats():
    value = pickle.loads(pickle.dumps(SpelledFloat("1_000.50")))
    assert (spell(value), value, type(plain(value))) == ("1000.50", 1000.5, float)


def test_values_that_are_the_same_number_stay_apart_as_text():
    choice = Choice("x", ("1", "1.0"), "1.0")
    assert (choice.default, choice.find("1"), choice.find("1.00")) == ("1.0", "1", None)


@pytest.mark.parametrize("values", [(1, "1"), (1, 1.0), (0, False), ("a", "a"), ()])
def test_values_must_be_distinct(values):
    with pytest.raises(InputError, match=r"twice|0 values"):
        Choice("x", values, 1)
