import numpy as np
import pytest
from scipy import stats
from sklearn import metrics, model_selection

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.roc import area_interval, held_out_rates


def clustered(subjects, windows, shift, seed=0):
    rng = np.random.default_rng(seed)
    whose = np.repeat(np.arange(subjects), windows)
    positive = whose % 2 == 1
    values = rng.normal(size=subjects)[whose] + rng.normal(0, 0.2, len(whose)) + shift * positive
    return values, positive, whose


@pytest.mark.parametrize("windows", [1, 15])
def test_ten_subjects_are_each_called_by_a_threshold_from_the_other_nine(windows):
    values, positive, whose = clustered(10, windows, 1.5)
    called = np.empty(len(values), bool)
    for train, test in model_selection.LeaveOneGroupOut().split(values, groups=whose):
        false, true, cuts = metrics.roc_curve(
            positive[train], values[train], drop_intermediate=False
        )
        best = np.hypot(false, 1 - true).argmin()
        called[test] = values[test] >= (cuts[best] + cuts[best + 1]) / 2
    ours = held_out_rates(values, positive, whose, Bootstrap())
    assert ours.accuracy == metrics.accuracy_score(positive, called) < 1
    assert ours.sensitivity == metrics.recall_score(positive, called)


def test_groups_far_apart_are_all_called_right_when_held_out():
    assert held_out_rates(*clustered(24, 1, -50), Bootstrap()).accuracy == 1


@pytest.mark.parametrize("area", [0.5, 0.83, 1.0])
def test_the_ends_of_the_interval_solve_newcombes_equation(area):
    m, n = 12, 20
    low, high = area_interval(area, np.arange(m), np.arange(n))
    assert low < area - 0.05
    assert (high == 1) == (area == 1)
    for end in low, high:
        both = (m + n) / 2 - 1
        variance = end * (1 - end) * (1 + both * (1 - end) / (2 - end) + both * end / (1 + end))
        assert abs(area - end) == pytest.approx(stats.norm.ppf(0.975) * np.sqrt(variance / m / n))


def test_more_windows_do_not_narrow_the_interval_and_uneven_ones_widen_it():
    people = np.arange(10)
    plain = area_interval(0.8, people, people)
    assert area_interval(0.8, people.repeat(50), people.repeat(9)) == pytest.approx(plain)
    assert area_interval(0.8, people.repeat([99] + [1] * 9), people)[0] < plain[0] - 0.1


def test_every_fold_gets_its_share_of_each_group():
    strata = np.repeat([-1, 1], [20, 40])
    folds = Bootstrap().folds(strata)
    assert list(np.bincount(folds[strata < 0])) == [2] * 10
    assert list(np.bincount(folds[strata > 0])) == [4] * 10
