import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from aparamils.validation.statistics import student_quantile, student_tail, wilcoxon


@pytest.mark.parametrize("size", [1, 5, 6, 20, 50])
def test_small_samples_match_scipys_exact_test(size):
    rng = random.Random(size)
    a, b = [rng.gauss(0.5, 1) for _ in range(size)], [rng.gauss(0, 1) for _ in range(size)]
    assert wilcoxon(a, b) == pytest.approx(stats.wilcoxon(a, b, method="exact").pvalue)


def test_large_samples_with_ties_and_zeros_match_scipy():
    rng = random.Random(1)
    a, b = [rng.randint(0, 6) for _ in range(300)], [rng.randint(0, 5) for _ in range(300)]
    assert wilcoxon(a, b) == pytest.approx(stats.wilcoxon(a, b, method="asymptotic").pvalue)


def test_small_samples_with_ties_match_scipys_permutation_test():
    a, b = [3, 3, 5, 1, 4, 4, 2, 9], [1, 1, 3, 2, 4, 3, 3, 2]
    assert wilcoxon(a, b) == pytest.approx(stats.wilcoxon(a, b, method=stats.PermutationMethod()).pvalue)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.floats(allow_nan=False), st.floats(allow_nan=False)), max_size=70))
def test_the_p_value_is_a_probability_whichever_side_comes_first(pairs):
    a, b = [x for x, _ in pairs], [y for _, y in pairs]
    assert 0 < wilcoxon(a, b) == wilcoxon(b, a) <= 1


def test_two_failures_tie():
    assert wilcoxon([math.inf] * 9, [math.inf] * 9) == 1


@pytest.mark.parametrize("freedom", [1, 2, 5, 6, 99])
def test_students_distribution_matches_scipy(freedom):
    for t in (-2, 0, 0.5, 4):
        assert student_tail(t, freedom) == pytest.approx(stats.t.sf(t, freedom))
    assert student_quantile(0.025, freedom) == pytest.approx(stats.t.isf(0.025, freedom))
