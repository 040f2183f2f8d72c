"""FeatureExtractor is a scikit-learn transformer like any other."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks

import gpusym
from gpusym import FeatureExtractor, UsageError
from tests.features.recordings import tied_walks

NOISE = np.random.default_rng(0).normal(size=(24, 300))
X, Y = np.r_[NOISE[:12], NOISE[12:, :] + np.roll(NOISE[12:], 1, axis=1)], np.repeat([0, 1], 12)


@estimator_checks.parametrize_with_checks(
    [FeatureExtractor(), FeatureExtractor(["renyi", "nonrandomness:length=1,surrogates=2"])]
)
def test_all_of_scikit_learns_estimator_checks_pass(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # Without it, check_array_api_input skips itself.
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_scikit_learns_checks_of_names_and_output_pass(check):
    check("FeatureExtractor", FeatureExtractor())


def test_columns_are_extracts_values_under_their_names():
    specs = ["porta", "words:symbols=rise,length=2,as=w", "nonrandomness:length=3,as=n"]
    table = FeatureExtractor(specs, seed=3).set_output(transform="pandas").fit_transform(X)
    found = gpusym.extract(X, specs, seed=3)
    assert list(table)[3:] == ["porta_2uv", "w_0", "w_1", "w_2", "w_3", "n"]
    np.testing.assert_array_equal(table, np.column_stack(list(found.values())))


def test_a_grid_search_finds_the_feature_that_separates_the_classes():
    model = Pipeline([("extract", FeatureExtractor()), ("classify", KNeighborsClassifier(3))])
    grid = {"extract__features": [["permutation_entropy:lag=9"], ["permutation_entropy"]]}
    search = GridSearchCV(model, grid, cv=3).fit(X, Y)
    assert search.best_params_ == {"extract__features": ["permutation_entropy"]}
    assert search.best_score_ > 0.9


def test_a_pickle_stays_fitted_and_a_clone_does_not():
    fitted = FeatureExtractor(["apen:r=0.1/0.2", "nonrandomness"], seed=4).fit(X)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).transform(X), fitted.transform(X)
    )
    with pytest.raises(NotFittedError):
        clone(fitted).transform(X)


def test_series_of_different_lengths_go_through_cross_validation():
    series = [row[: 250 + place] for place, row in enumerate(X)]
    model = Pipeline(
        [
            ("extract", FeatureExtractor(["permutation_entropy"])),
            ("classify", KNeighborsClassifier(3)),
        ]
    )
    assert cross_val_score(model, series, Y, cv=3).mean() > 0.9


def test_a_masked_value_is_not_read():
    table = FeatureExtractor(["lzc"]).fit_transform(np.ma.masked_equal([[1, 2, 3], [1, 9, 3]], 9))
    assert np.isnan(table[:, 0]).tolist() == [False, True]


def test_rank_distances_serve_as_a_precomputed_metric():
    counts = gpusym.word_histogram(X, symbols="rise", length=4)
    model = KNeighborsClassifier(3, metric="precomputed")
    assert cross_val_score(model, gpusym.pairwise_distances(counts), Y, cv=3).mean() > 0.9


@pytest.mark.parametrize(
    ("extractor", "message"),
    [
        (FeatureExtractor(["apne"]), "did you mean 'apen'"),
        (FeatureExtractor(backend="gpu"), "unknown back end"),
        (FeatureExtractor(["words", "lzc:as=words_3"]), "also that of a vector's column"),
    ],
)
def test_bad_parameters_are_refused_by_fit(extractor, message):
    with pytest.raises(UsageError, match=message):
        extractor.fit(X)


def test_a_vector_may_not_change_its_size_after_fit():
    fitted = FeatureExtractor(["run_spectrum:width=20"]).fit(list(tied_walks(2, 50)))
    with pytest.raises(UsageError, match="differs from fit"):
        fitted.transform(list(tied_walks(2, 90)))
