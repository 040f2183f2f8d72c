import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.samples import draw_samples
from gpusym.analysis.statistics import holm, roc_table, t_test_table
from gpusym.analysis.summary import summary_table
from tests.analysis.cohorts import synthetic_table

PLAN = Bootstrap()
PAIR = [(0, 1)]
LEVELS = pytest.mark.parametrize("level", ["subject", "window"])


def samples_of(table, feature="x", by="database"):
    return draw_samples(table, select_cohort(table, Grouping(by)), feature)


def by_pandas(table, level, feature="x", by="database"):
    """Each group's values at a level, found without the code under test."""
    parts = [part.dropna(subset=feature) for _, part in table.groupby(by)]
    if level == "window":
        return [part[feature].to_numpy() for part in parts]
    return [part.groupby(["database", "record"])[feature].mean().to_numpy() for part in parts]


def row(frame, level):
    return frame[frame["level"] == level].iloc[0]


@pytest.fixture
def table():
    table = synthetic_table({"a": 0, "b": 1.2})
    table.loc[::7, "x"] = np.nan
    return table.iloc[:-50]


@LEVELS
def test_summaries_equal_scipy(table, level):
    ours = row(summary_table(samples_of(table), PLAN), level)
    values = by_pandas(table, level)[0]
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    expected = [len(values), values.mean(), stats.tstd(values), np.median(values), *interval]
    assert list(ours[["n", "mean", "sd", "median", "ci_low", "ci_high"]]) == pytest.approx(expected)


def test_the_resampled_interval_of_a_mean_agrees_with_scipys_bootstrap(table):
    ours = row(summary_table(samples_of(table), Bootstrap(20000)), "subject")
    values = by_pandas(table, "subject")[0]
    n = len(values)
    expanded = 1 - 2 * stats.norm.cdf(np.sqrt(n / (n - 1)) * stats.t.ppf(0.025, n - 1))
    options = {"method": "percentile", "confidence_level": expanded, "rng": 1}
    theirs = stats.bootstrap([values], np.mean, **options).confidence_interval
    assert [ours["resampled_low"], ours["resampled_high"]] == pytest.approx(theirs, abs=0.03)


@LEVELS
@pytest.mark.parametrize(("test", "equal"), [("student", True), ("welch", False)])
def test_t_tests_equal_scipy(table, level, test, equal):
    ours = row(t_test_table(samples_of(table), PAIR), level)
    a, b = by_pandas(table, level)
    theirs = stats.ttest_ind(b, a, equal_var=equal)
    assert [ours[f"{test}_t"], ours[f"{test}_p"]] == pytest.approx(list(theirs), rel=1e-9, abs=0)


def test_subjects_seen_in_both_groups_get_a_paired_test():
    table = synthetic_table({"a": 0})
    table["label"] = np.tile(["N", "VT"], len(table) // 2)
    ours = row(t_test_table(samples_of(table, by="label"), PAIR), "subject")
    normal, fast = by_pandas(table, "subject", by="label")
    assert ours["n_paired"] == 12
    assert ours["paired_p"] == pytest.approx(stats.ttest_rel(fast, normal).pvalue)


def test_holm_gives_the_values_of_its_definition():
    raw = [0.03, np.nan, 0.001, 0.02, 0.6, 0.7]
    np.testing.assert_allclose(holm(raw), [0.09, np.nan, 0.005, 0.08, 1, 1])


def test_the_correction_spans_features_and_pairs_but_not_levels():
    table = synthetic_table({"a": 0, "b": 1, "c": 3})
    everything = [*samples_of(table), *samples_of(table, "y")]
    for _, tests in t_test_table(everything, [(0, 1), (0, 2), (1, 2)]).groupby("level"):
        assert tests["welch_p_holm"].min() == pytest.approx(6 * tests["welch_p"].min(), abs=0)


@LEVELS
@pytest.mark.parametrize("feature", ["x", "y"])
@pytest.mark.parametrize("flip", [1, -1])
def test_roc_figures_equal_scikit_learn(table, level, feature, flip):
    table = table.assign(**{feature: flip * table[feature]})
    ours = row(roc_table(samples_of(table, feature), PAIR, PLAN), level)
    a, b = by_pandas(table, level, feature)
    truth, values = np.repeat([0, 1], [len(a), len(b)]), np.concatenate([a, b])
    sign = 1 if metrics.roc_auc_score(truth, values) >= 0.5 else -1
    false, true, thresholds = metrics.roc_curve(truth, sign * values, drop_intermediate=False)
    threshold = thresholds[np.hypot(false, 1 - true).argmin()]
    called = sign * values >= threshold
    expected = {
        "auc": metrics.roc_auc_score(truth, sign * values),
        "direction": {1: "higher", -1: "lower"}[sign],
        "threshold": sign * threshold,
        "sensitivity": metrics.recall_score(truth, called),
        "specificity": metrics.recall_score(truth, called, pos_label=0),
        "positive_predictivity": metrics.precision_score(truth, called),
        "accuracy": metrics.accuracy_score(truth, called),
    }
    assert dict(ours[list(expected)]) == pytest.approx(expected)


def test_random_labels_put_subjects_at_chance_while_windows_look_significant():
    table = synthetic_table({"all": 0}, subjects=200, windows=100)
    rng = np.random.default_rng(1)
    rocs, window_p = [], []
    for _ in range(20):
        table["arm"] = np.repeat(rng.permutation(200) % 2, 100)
        subjects, windows = samples_of(table, by="arm")
        rocs.append(roc_table([subjects], PAIR, Bootstrap(300)).iloc[0])
        window_p.append(t_test_table([windows], PAIR)["welch_p"][0])
    assert np.mean([roc["auc"] for roc in rocs]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([roc["held_out_accuracy"] for roc in rocs]) == pytest.approx(0.5, abs=0.03)
    assert sum(roc["auc_low"] < 0.5 for roc in rocs) >= 17
    assert np.median(window_p) < 1e-4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [np.nan, 0.1])
def test_a_feature_without_values_or_spread_has_no_p_value(table, values):
    everything = samples_of(table.assign(x=values))
    assert t_test_table(everything, PAIR)["welch_p_holm"].isna().all()
    assert not (roc_table(everything, PAIR, PLAN)["auc"] > 0.5).any()
    assert not (summary_table(everything, PLAN)["sd"] > 1e-15).any()


def test_one_subject_a_group_gives_no_interval_and_nothing_held_out():
    rocs = roc_table(samples_of(synthetic_table({"a": 0, "b": 9}, subjects=1)), PAIR, PLAN)
    assert (rocs["auc"] == 1).all()
    assert rocs[["auc_low", "auc_high", "held_out_accuracy"]].isna().all(axis=None)
