import math

import pytest

from aparamils.scenario.constraints import Constraint


@pytest.mark.parametrize(
    ("text", "violation"),
    [
        ("size <= 1.5 * default.size", 0.0),
        ("size<=default.size", 0.5),
        ("default.size*3 >= size", -0.5),
        ("size / default.size <= 1.2", 0.25),
        ("memory <= 1MB", 1.0),
        ("cpu <= 500 ms", -0.5),
        ("cpu >= 5e-1", 0.5),
        ("size - 298 <= 0", 2.0),
        ("max(cpu, size) <= 600", -0.5),
        ("absent <= 1", math.inf),
        ("min(cpu, absent) <= 1", math.inf),
        ("cpu <= default.cpu", math.inf),
        ("log(-cpu) <= 1", math.inf),
    ],
)
def test_a_violation_is_a_share_of_the_bound(text, violation):
    means = {"size": 300, "memory": 2**21, "cpu": 0.25}, {"size": 200}
    assert Constraint(text).violation(*means) == pytest.approx(violation)
    assert Constraint(text).holds(*means) == (violation <= 0)


def test_sides_come_lesser_first_and_a_strict_bound_excludes_itself():
    constraint = Constraint("psnr > 40")
    assert (constraint.metrics, constraint.relative) == (("psnr",), False)
    assert constraint.sides({"psnr": 41}) == (40, 41)
    assert not constraint.holds({"psnr": 40})
