"""The parts of the guided search's model, each by itself."""

import numpy as np
import pytest
from scripted import choices

from aparamils.search.guided.model.encoding import Encoding
from aparamils.search.guided.model.hazards import failure_chances
from aparamils.search.guided.model.kernel import Kernel, correlation
from aparamils.search.guided.model.regression import linearise, regress
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space


def location(responses, caps):
    censored, guess = responses > caps, 0.0
    for _ in range(60):
        residual, information, _ = linearise(np.minimum(responses, caps) - guess, censored)
        guess += np.average(residual, weights=information)
    return guess


def test_a_slow_run_pulls_harder_than_an_equally_lucky_one():
    residual, information, _ = linearise(np.array([-3.0, 3.0]), np.zeros(2, bool))
    lucky, slow = residual * information
    assert slow > -4 * lucky > 0


@pytest.mark.parametrize("cap", [-1.0, 0.0, 1.0])
def test_capping_does_not_bias_the_estimate(cap):
    shape = 0.8**-2
    responses = np.log(np.random.default_rng(0).gamma(shape, 1 / shape, 20_000)) / 0.8
    assert location(responses, cap) == pytest.approx(location(responses, np.inf), abs=0.05)


def test_any_residual_gives_finite_positive_weights():
    z = np.array([-1e6, -50, -4, 0, 1e-12, 1, 4, 50, 1e6])
    for censored in (False, True):
        found = linearise(z, np.full(len(z), censored))
        assert np.isfinite(found).all()
        assert (found.weight > 0).all()


def test_the_kernels_gradient_is_that_of_a_gaussian_processs_evidence():
    space = compile_space([Range("x", 0, 1, 0.5), Choice("c", ("a", "b", "c"), "a")])
    encoding, rng, noise = Encoding(space, space.default, 41), np.random.default_rng(0), 0.1
    rows = np.column_stack([np.arange(0, 40, 2), rng.integers(3, size=20)])
    y = np.sin(rows[:, 0] / 5) + rows[:, 1] / 2

    def kernel(logs):
        return Kernel(encoding, {(0, 0): logs[0], (1, 0): logs[1]}, rows)

    def log_evidence(logs):
        points = kernel(logs).embed(rows)
        gram = correlation(points, points) + noise * np.eye(len(y))
        return -(y @ np.linalg.solve(gram, y) + np.linalg.slogdet(gram)[1]) / 2

    at = np.array([2.0, 1.0])
    features = kernel(at).features(kernel(at).embed(rows))
    fit = regress(features, y, np.full(20, 1 / noise), np.zeros(20, int), np.ones(20), 1e-12)
    gradient = kernel(at).gradient(np.outer(fit.mean, fit.mean) + fit.root @ fit.root.T)
    by_differences = [(log_evidence(at + step) - log_evidence(at - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert gradient == pytest.approx(by_differences, rel=0.01)


@pytest.mark.parametrize("culprit", [True, False])
def test_rare_hangs_are_blamed_on_the_value_that_they_share_and_otherwise_on_none(culprit):
    space, rng = choices(**dict.fromkeys("abcde", range(4))), np.random.default_rng(1)
    encoding, levels = Encoding(space, space.default, 41), rng.integers(4, size=(800, 5))
    failed = rng.random(800) < (0.04 * (levels[:, 2] == 3) if culprit else 0.01)
    suspicions, rates = failure_chances(
        encoding, levels, np.arange(800) % 20, failed, np.full(800, 0.002), 0.05
    )
    chances = suspicions * rates
    assert list(np.flatnonzero(chances > 0.01)) == [2 * 4 + 3] * culprit
