import pytest

from tests.analysis.simulations import coverage, size

STUDIES = 800


@pytest.mark.parametrize("subjects", [10, 30])
@pytest.mark.parametrize("g", [1, 3])
def test_each_interval_covers_the_truth_at_least_92_times_in_100(subjects, g):
    shares = coverage(subjects, STUDIES, g)
    assert min(shares.values()) >= 0.92, shares


@pytest.mark.parametrize("subjects", [10, pytest.param(30, marks=pytest.mark.slow)])
def test_each_test_rejects_a_true_null_at_most_7_times_in_100(subjects):
    shares = size(subjects, STUDIES)
    assert max(shares.values()) <= 0.07, shares
    assert min(shares.values()) >= 0.02, shares
