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


@pytest.mark.parametrize("windows", [1, 60])
def test_the_interval_of_the_area_agrees_with_scipys_bootstrap_of_subjects(windows):
    values, positive, whose = clustered(30, windows, 1)
    by_subject = values.reshape(30, windows)

    def area(negatives, positives):
        a, b = by_subject[negatives].ravel(), by_subject[positives].ravel()
        return stats.mannwhitneyu(b, a, method="asymptotic").statistic / (len(a) * len(b))

    sides = np.arange(0, 30, 2), np.arange(1, 30, 2)
    theirs = stats.bootstrap(sides, area, n_resamples=1000, method="percentile", rng=0)
    ours = area_interval(values, positive, whose, Bootstrap())
    assert ours == pytest.approx(theirs.confidence_interval, abs=0.025)


def test_a_subject_in_both_groups_is_resampled_as_one():
    # Each subject's positive is just above its negative. Drawn together, they pin the area near
    # one half; drawn apart, it would range from about 0.35 to 0.65.
    whose = np.repeat(np.arange(30), 2)
    positive = np.tile([False, True], 30)
    low, high = area_interval(whose + 0.1 * positive, positive, whose, Bootstrap())
    assert 0.5 < low < high < 0.56


def test_every_fold_gets_its_share_of_each_group():
    strata = np.repeat([-1, 1], [20, 40])
    folds = Bootstrap().folds(strata)
    assert list(np.bincount(folds[strata < 0])) == [2] * 10
    assert list(np.bincount(folds[strata > 0])) == [4] * 10
