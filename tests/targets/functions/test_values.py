"""What a function is given, and what it may return."""

import numpy as np
import pandas as pd
import pytest

from aparamils.targets.supervisor.worker.arguments import FUNCTION_ORDER, Signature
from aparamils.targets.supervisor.worker.returns import answer_text, read_returned

CONFIG = {"x": 1, "y": 2}


@pytest.mark.parametrize(
    ("function", "received"),
    [
        (lambda a, b, c: (a, b, c), (CONFIG, "i", 7)),
        (lambda *arguments: arguments, (CONFIG, "i", 7)),
        (lambda config, seed, instance=None: (config, instance, seed), (CONFIG, "i", 7)),
        (lambda cfg, seed=0, budget=5: (cfg, seed, budget), (CONFIG, 7, 5)),
        (lambda settings, *, instance: (settings, instance), (CONFIG, "i")),
        (lambda config, instance, seed, specifics: specifics, "SAT"),
        (lambda y, x, inactive, seed: (x, y, inactive, seed), (1, 2, None, 7)),
        (lambda **values: values, CONFIG),
    ],
)
def test_arguments_are_bound_by_name(function, received):
    offered = {"config": CONFIG, "instance": "i", "seed": 7, "specifics": "SAT"}
    arguments, keywords = Signature(function, FUNCTION_ORDER).bind(offered, CONFIG)
    assert function(*arguments, **keywords) == received


@pytest.mark.parametrize(
    "returned", [2.5, np.float32(2.5), np.array([2.5]), np.array([[2.5]]), pd.Series([2.5]), {"cost": 2.5}]
)
def test_anything_that_holds_one_number_is_a_cost(returned):
    assert read_returned(returned, True).value == 2.5


@pytest.mark.parametrize("returned", [None, (1, 2), np.zeros(2), {"loss": 1}, 1j, float("inf")])
def test_anything_else_is_quoted(returned):
    assert read_returned(returned, True).detail.startswith("the function returned ")


def test_equal_answers_read_alike_and_a_large_array_is_read_whole():
    assert answer_text({"b": {2, 1}, "a": np.array([1.0])}) == answer_text({"a": [1], "b": {1, 2}})
    changed = np.zeros(5000)
    changed[2500] = 1
    assert answer_text(changed) != answer_text(np.zeros(5000))
