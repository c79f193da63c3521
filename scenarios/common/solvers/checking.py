"""Compares a solver's answer with the value on the instance's first line, such as `\\ optimum 12.5`."""

import math

# Both values come from solvers that stop within a relative gap of 1e-4.
_TOLERANCE = 2e-4


class WrongAnswerError(Exception):
    """The tuner counts an exception as a crash."""


def recorded_value(instance: str) -> float:
    with open(instance) as file:
        return float(file.readline().split()[2])


def is_optimum(answer: float, instance: str) -> bool:
    return math.isclose(answer, recorded_value(instance), rel_tol=_TOLERANCE, abs_tol=1e-5)
