import pytest

from aparamils.errors import InputError
from aparamils.space.expression import Compiler
from aparamils.space.parameter import Choice, Range, SpelledFloat
from aparamils.space.parser import MAX_DEPTH

PARAMETERS = [
    Choice("effort", ("low", "mid", "high"), "mid", ordered=True),
    Choice("floor", ("mid", "high", "top"), "high", ordered=True),
    Choice("mode", ("2-point", "no 1e-06", "x", "f(x)", "a,b"), "x"),
    Choice("down", ("8", "4", "2"), "4", ordered=True),
    Choice("mixed", ("auto", "1", "2"), "auto"),
    Choice("flag", (True, False), True),
    Choice("half", (SpelledFloat("0.50"), 2), 0.5),
    Range("x", -10, 10, 3, integer=True),
    Range("x-y", 0, 1, 0.25),
    Range("-@0:y.z", 0, 10, 2),
]
DEFAULT = [parameter.default for parameter in PARAMETERS]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("effort == mid", True),
        ("effort==high", False),
        ("mid == effort", True),
        ("low < effort", True),
        ("effort > low && effort <= mid", True),
        ("effort IN{low , high}", False),
        ("effort < floor", True),
        ("effort == floor", False),
        ("mode == x", True),  # the value wins over the parameter of that name
        ("mode != 2-point && mode != no 1e-06 && mode != f(x)", True),
        ("(mode == 'a,b') || mode in {\"a,b\", x}", True),
        ("mixed > 0 || mixed < 5", False),
        ("flag", True),
        ("flag == False", False),
        ("half == 0.5 && half == 0.50 && half < 1", True),
        ("x == 3 || x == 4 && x == 5", True),
        ("(x == 3 || x == 4) && x == 5", False),
        ("x-y == 0.25", True),
        ("x-1 == 2", True),
        ("x-y*4+x == 4", True),
        ("-@0:y.z == 2", True),
        ("-x^2 == -9", True),
        ("2^x^2 == 512", True),
        ("x - 1 - 1 == 1 && 12 / x / 2 == 2 && -7 % x == -1", True),
        ("x * 1e-3 < 3.1E-3", True),
        ("x / 10 + 0.6 + 0.1 == 1 && 0.1 * x <= 0.3 && 0.1 + 0.2 - x / 10 == 0", True),
        ("floor(x / 10 / 0.1) == 3 && ceil(x * 0.1 * 10) == 3 && x / 10 % 0.1 == 0", True),
        ("1 / x + 1 / x + 1 / x == 1 && 1.0003 - 1 == x / 10000", True),
        ("x + 1e-9 == 3 || 2 ^ 50 + x == 2 ^ 50 || x * 1e-20 == 0", False),
        ("log(x - 3) < -1e300 && (x - 3) ^ -1 > 1e300 && exp(1000 * x) > 1e300 && floor(x / 0) > 1", True),
        ("floor(x / 2) + abs(-x) + log2(down) == 6", True),
        ("(x > 1) + (x > 2) + (x > 3) == 2", True),
        ("log(-x) < 0 || log(-x) >= 0", False),
        ("x / 0 > 1e100", True),
        ("x in {1, 3}", True),
    ],
)
def test_expression_has_its_value(text, expected):
    assert bool(Compiler(PARAMETERS).condition(text).holds(DEFAULT)) is expected


def test_numeric_ordinals_go_by_position_in_conditions_and_by_number_in_clauses():
    compiler = Compiler(PARAMETERS)
    assert compiler.condition("down > 8").holds(DEFAULT)
    assert not compiler.forbidden("down > 8").holds(DEFAULT)


@pytest.mark.parametrize("text", ["{effort=mid, x=3}", " effort = mid , x = 3.0 ", "{effort==mid&&x==3}"])
def test_forbidden_forms_agree(text):
    clause = Compiler(PARAMETERS).forbidden(text)
    assert clause.names == {"effort", "x"}
    assert clause.holds(DEFAULT)
    assert not clause.holds(["low", *DEFAULT[1:]])


@pytest.mark.parametrize("text", ["effort != low", "x != 1", "x + 1 > -100", "effort != floor", "flag"])
def test_a_test_on_an_inactive_parent_is_false(text):
    assert not Compiler(PARAMETERS).condition(text).holds([None] * len(PARAMETERS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("efort == mid", "Did you mean 'effort'"),
        ("effort == hihg", "Did you mean 'high'"),
        ("effort > hihg", "Did you mean 'high'"),
        ("half == 3", "not a value of half"),
        ("mode > x", "has no order"),
        ("mode + 1 > 2", "its values are words"),
        ("x > 0,5", "decimal comma"),
        ("x = 3", "expected an operator"),
        ("effort == mid and x == 3", "&&"),
        ("(x > 1", "a closing )"),
        ("x in {1", "a closing }"),
        ("sqr(x) > 1", "Did you mean 'sqrt'"),
        ("1 > 0", "tests no parameter"),
        ("__import__('os')", "no function"),
        ("(" * 10_000 + "x", "nested more than"),
        ("-" * 10_000 + " x", "nested more than"),
    ],
    ids=lambda text: text[:30],
)
def test_mistake_is_explained(text, message):
    with pytest.raises(InputError) as caught:
        Compiler(PARAMETERS).condition(text)
    assert message in str(caught.value)


def test_long_and_deep_expressions_work_up_to_the_limit():
    compiler = Compiler(PARAMETERS)
    assert compiler.condition(" + ".join(["x"] * 3000) + " == 9000").holds(DEFAULT)
    assert compiler.condition("(" * MAX_DEPTH + "x" + ")" * MAX_DEPTH).holds(DEFAULT)
