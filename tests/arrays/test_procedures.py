"""The papers' procedures."""

import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from tests.features import definitions as d
from tests.features.recordings import ecg, henon, normal_intervals, tied_walks


def test_the_chosen_word_length_has_the_least_mean_entropy(data):
    windows = ecg(data / "mitdb/100")[:1000].reshape(2, 500)
    symbols = [d.uniform(window) for window in windows.tolist()]
    expected = [np.mean([d.modified_shannon(one, k) for one in symbols]) for k in range(1, 8)]
    chosen = gpusym.choose_word_length([*windows, np.zeros(500)], longest=7)
    assert chosen.entropies == pytest.approx(expected)
    assert 1 < chosen.length == np.argmin(expected) + 1 < 7


def test_d2_saturates_for_chaos_and_keeps_rising_for_noise():
    series = [henon(2000), np.random.default_rng(0).random(2000)]
    chaos, noise = gpusym.correlation_dimension_curve(series, highest=4, r_min=0.1)
    assert chaos[1:] == pytest.approx([1.2] * 3, abs=0.1)
    assert noise == pytest.approx([1, 2, 3, 4], abs=0.35)


def test_the_within_subject_distance_is_that_between_the_halves(backend_name):
    x = tied_walks(1, 201)[0]
    expected = d.rank_distance(*(d.words(d.rise(half), 2, 4) for half in (x[:100], x[100:])))
    assert gpusym.within_subject_distance(x, length=4, backend=backend_name) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("group", "yang"), [("y", (0.056, 0.050)), ("o", (0.077, 0.052))])
def test_within_subject_distances_reproduce_yangs_table(data, group, yang):
    headers = sorted((data / "fantasia").glob(f"f?{group}*.hea"))
    distances = gpusym.within_subject_distance(
        [normal_intervals(h.with_suffix("")) for h in headers]
    )
    assert len(distances) == 20
    assert (distances.mean(), distances.std(ddof=1)) == pytest.approx(yang, abs=0.002)


def test_halves_that_are_unusable_or_share_no_word_have_no_distance():
    series = [[1, 2, 3, 4, 4, 3, 2, 1], [1, 2, 3, 4, 5, 6, 7, np.nan], [1, 2], []]
    assert np.isnan(gpusym.within_subject_distance(series, length=2)).all()


def test_words_that_shuffling_makes_rare_or_common_move_most(backend_name):
    # Noise seldom rises four times running, and often alternates. A noisy sawtooth is the opposite.
    sawtooth = np.arange(1000) % 20 + np.random.default_rng(0).normal(0, 0.1, 1000)
    moved = gpusym.most_moved_words(sawtooth, length=4, top=16, surrogates=5, backend=backend_name)
    counts = d.words(d.rise(sawtooth), 2, 4)
    assert moved["word"][0] == "1111"
    assert moved["shift"][0] > 13
    assert moved["shift"].abs().is_monotonic_decreasing
    by_code = moved.sort_values("code")
    assert by_code["count"].tolist() == counts
    assert (by_code["rank"] - 1).tolist() == d.ranks(counts)
    assert by_code["shuffled_rank"].sum() == pytest.approx(16 * 17 / 2)


def test_words_of_a_large_alphabet_are_spelt_with_spaces():
    moved = gpusym.most_moved_words([0, 11] * 20, symbols="uniform", levels=12, length=2, top=144)
    assert moved.set_index("word").loc["11 0", "count"] == 19


@pytest.mark.parametrize(
    ("function", "x", "options", "message"),
    [
        ("choose_word_length", [1, 2, 3], {}, "long enough for words of 8"),
        ("choose_word_length", range(50), {"longest": 0}, "whole number from 1"),
        ("choose_word_length", range(50), {"length": 3}, "set its end with longest"),
        ("correlation_dimension_curve", range(50), {"dim": 3}, "set its end with highest"),
        ("most_moved_words", [5] * 50, {}, "no words"),
        ("most_moved_words", tied_walks(2, 50), {}, "one series"),
        ("most_moved_words", range(50), {"top": 0}, "top must be"),
    ],
)
def test_a_procedure_that_cannot_answer_says_why(function, x, options, message):
    with pytest.raises(UsageError, match=message):
        getattr(gpusym, function)(x, **options)
