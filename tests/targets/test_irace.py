import re

import pytest

from aparamils.targets.irace import IRACE_RESULT, is_no_time, read_cost_and_time


@pytest.mark.parametrize(
    ("output", "numbers"),
    [
        ("-1.5e3\n", (-1500, None)),
        ("done in 3 steps\n  7\n0.25 \n\n", (7, 0.25)),
        ("Inf 1", (float("inf"), 1)),
        *[(output, None) for output in ("1 2 3", "NA", "1 -2", "1 Inf", "cost 5", "5\nerror", "")],
    ],
)
def test_a_target_runner_ends_with_its_cost_and_time(output, numbers):
    found = re.search(IRACE_RESULT, output, re.MULTILINE)
    assert (found and read_cost_and_time(found[1])) == numbers


def test_a_cost_is_a_time_if_it_is_the_printed_one_or_a_usual_penalty():
    times = ("1.5 1.5", "0.001 0.01", "20 20.01", "200 20", "200 0.1", "201 20.1", "Inf 1", "7")
    others = ("1050 0.5", "1500 1.5", "0.1 2", "-3 1", "-3", "777 20")
    assert [text for text in times + others if is_no_time(text, 20)] == list(others)
