"""Effect sizes, rank tests, covariates, added value and the test of distances."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import distance
from sklearn import linear_model, metrics, model_selection, pipeline, preprocessing

import gpusym
from gpusym.analysis.added_value import held_out_area
from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.covariates import Design, adjusted_difference
from gpusym.analysis.findings import ranked
from gpusym.analysis.permutation import distance_test
from gpusym.cli.findings import screen
from gpusym.errors import UsageError


@pytest.fixture
def table():
    """Synthetic subjects: ``aged`` follows age alone, ``echo`` SDNN alone, ``own`` the group."""
    rng = np.random.default_rng(0)
    ill = np.arange(60) >= 35
    age, sdnn = rng.normal(45 + 15 * ill, 10), rng.normal(60 - 12 * ill, 12)
    columns = {
        "database": np.where(ill, "ill", "well"),
        "record": np.arange(60).astype(str),
        "age": age,
        "sex": rng.choice(["F", "M"], 60),
        "sdnn": sdnn,
        "aged": age + rng.normal(0, 3, 60),
        "echo": sdnn + rng.normal(0, 3, 60),
        "own": rng.normal(3 * ill),
        "empty": np.nan,
    }
    return pd.DataFrame(columns)


def best(found):
    return ranked(found.tests).set_index("feature")


def jackknife(inputs, values, subjects):
    """The first coefficient, and its error from really leaving each subject out."""
    whole, *others = (
        np.linalg.lstsq(inputs[subjects != one], values[subjects != one])[0][0]
        for one in [-1, *np.unique(subjects)]
    )
    return whole, np.linalg.norm(np.array(others) - whole)


def test_effects_and_ranks_follow_their_definitions(table):
    ours = best(gpusym.compare(table, features="own")).loc["own"]
    a, b = table.own[:35], table.own[35:]
    d = stats.ttest_ind(b, a).statistic * np.sqrt(1 / 35 + 1 / 25)
    assert ours.hedges_g == pytest.approx(d * (1 - 3 / (4 * 58 - 1)), rel=1e-4)
    assert ours.mann_whitney_p == stats.mannwhitneyu(b, a).pvalue
    welch = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    assert (ours.difference_low, ours.difference_high) == pytest.approx(welch)
    assert ours.test == "Welch"


@pytest.mark.parametrize("n", [9, 20])
def test_subjects_in_both_groups_get_wilcoxons_test_and_rank_by_the_paired_one(table, n):
    twice = table[: 2 * n].assign(record=np.tile(np.arange(n), 2), database="one")
    twice["label"] = np.repeat(["N", "VT"], n)
    ours = best(gpusym.compare(twice, "label", features="sdnn")).loc["sdnn"]
    theirs = stats.wilcoxon(twice.sdnn[n:].to_numpy(), twice.sdnn[:n].to_numpy()).pvalue
    assert ours.wilcoxon_p == pytest.approx(theirs)
    assert (ours.test, ours.p) == ("paired", ours.paired_p)


def test_the_adjusted_difference_is_that_of_least_squares(table):
    table.loc[3, "age"], table.loc[40, "sex"] = np.nan, ""
    found = gpusym.compare(table, adjust=["age", "sex"])
    kept = table.drop([3, 40])
    inputs = np.column_stack([kept.database == "ill", np.ones(58), kept.age, kept.sex == "M"])
    value, error = jackknife(inputs, kept.aged.to_numpy(), np.arange(58))
    ours = best(found).loc["aged"]
    assert (ours.adjusted_difference, ours.n_adjusted) == pytest.approx((value, 58))
    assert ours.adjusted_p == pytest.approx(2 * stats.t.sf(abs(value) / error, 54))
    assert ours.welch_p < 0.001 < 0.05 < ours.adjusted_p
    assert best(found).index[0] == "own"
    assert "1 in well, 1 in ill" in found.warnings[-1]


def test_a_subject_in_both_groups_is_left_out_as_one(table):
    subjects, positive = np.r_[0:35, 20:45], np.arange(60) >= 35
    values, age = table.own.to_numpy(), table[["age"]].to_numpy()
    ours = adjusted_difference(Design(values, positive, subjects, age))
    theirs = jackknife(np.column_stack([positive, np.ones(60), age]), values, subjects)
    assert (ours.value, ours.error, ours.freedom) == pytest.approx((*theirs, 44))


def test_a_subject_alone_in_a_category_changes_nothing(table):
    table.loc[0, "sex"] = "X"
    with_it, without = (best(gpusym.compare(t, adjust="sex")) for t in (table, table[1:]))
    assert list(with_it.p) == pytest.approx(list(without.p), rel=1e-5)


def test_a_covariate_that_fixes_the_group_or_the_feature_gives_no_estimate(table):
    found = gpusym.compare(table.assign(site=table.database), adjust="site")
    assert found.tests.adjusted_difference.isna().all()
    assert "Nothing can be adjusted in ill vs well" in found.warnings[-1]
    assert list(best(gpusym.compare(table, adjust="sdnn")).p.isna()) == [False] * 3 + [True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adjust": "aeg"}, "did you mean 'age'"),
        ({"adjust": "database"}, "gives the groups"),
        ({"adjust": "record"}, "60 different texts"),
        ({"beyond": "empty"}, "has no values"),
        ({"adjust": list("abcdefghijklmnopqrstu")}, "at most 20"),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused(table, options, cause):
    with pytest.raises(UsageError, match=cause):
        gpusym.compare(table, **options)


@pytest.mark.filterwarnings("error")
def test_only_a_feature_with_something_of_its_own_adds_to_the_baseline(table):
    found = gpusym.compare(table, adjust="age", beyond="sdnn")
    added = found.added_value.set_index("feature")
    assert list(added.index) == ["aged", "echo", "own", "empty", "(all)"]
    assert list(added.index[added.p_holm < 0.05]) == ["own"]
    assert list(added.index[added.auc_gain > 0.03]) == ["own", "(all)"]
    text = screen(found)
    assert "No values in empty" in text
    assert "Beyond sdnn + age: 1 of 3" in text


def test_the_held_out_area_is_that_of_scikit_learns_own_cross_validation(table):
    inputs, positive = table[["sdnn", "age"]].to_numpy(), np.arange(60) >= 35
    model = pipeline.make_pipeline(
        preprocessing.StandardScaler(),
        linear_model.LogisticRegression(class_weight="balanced", solver="liblinear"),
    )
    areas = []
    for repeat in range(3):
        cv = model_selection.PredefinedSplit(Bootstrap().folds(positive, repeat))
        scores = model_selection.cross_val_predict(
            model, inputs, positive, cv=cv, method="decision_function"
        )
        areas.append(metrics.roc_auc_score(positive, scores))
    design = Design(inputs[:, 0], positive, np.arange(60), inputs)
    assert held_out_area(inputs, design, Bootstrap()) == pytest.approx(np.mean(areas))


def test_many_features_still_fit_one_screen(table):
    many = table.assign(**{f"copy{n}": table.own + n * table.echo for n in range(30)})
    lines = screen(gpusym.compare(many, resamples=10)).splitlines()
    assert len(lines) <= 22
    assert max(map(len, lines)) <= 100


def test_the_p_of_a_distance_is_the_share_of_all_labellings_that_are_as_far_apart():
    points = np.random.default_rng(0).normal(size=(9, 2)) + 0.8 * (np.arange(9) >= 4)[:, None]

    def excess(chosen):
        a, b = points[list(chosen)], np.delete(points, chosen, axis=0)
        within = (distance.pdist(a).mean() + distance.pdist(b).mean()) / 2
        return distance.cdist(a, b).mean() - within

    seen = excess(range(4))
    exact = np.mean([excess(chosen) >= seen for chosen in combinations(range(9), 4)])
    matrix = distance.cdist(points, points)
    ours = distance_test(matrix, np.arange(9) >= 4, np.arange(9), Bootstrap(20000))
    assert ours["between"] - ours["within"] == pytest.approx(seen)
    assert ours["p"] == pytest.approx(exact, abs=0.01)


def test_undefined_distances_give_no_p():
    matrix = np.full((6, 6), np.nan)
    assert np.isnan(distance_test(matrix, np.arange(6) > 2, np.arange(6), Bootstrap())["p"])
