import numpy as np
import pytest

from aparamils.search.guided.model.regression import linearise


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
