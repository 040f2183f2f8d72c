import tracemalloc
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gpusym import UsageError
from gpusym.analysis.distances import group_distances, pairwise_distances, tiles
from tests.analysis.distances.definitions import distance, histograms

COUNTS = histograms(14)
LABELS = list("bacabbaabcaadb")


def pairs_between(first, second, labels, metric="rank"):
    return np.array(
        [
            distance(COUNTS[i], COUNTS[j], metric)
            for i, j in combinations(range(len(COUNTS)), 2)
            if {labels[i], labels[j]} == {first, second}
        ]
    )


@pytest.mark.parametrize("metric", ["rank", "ibs"])
def test_group_figures_are_those_of_the_listed_pairs(small_blocks, backend_name, metric):
    found = group_distances(COUNTS, LABELS, metric=metric, backend=backend_name)
    assert found.groups == ("a", "b", "c", "d")
    for (i, j), n in np.ndenumerate(found.n):
        pairs = pairs_between(found.groups[i], found.groups[j], LABELS, metric)
        defined = pairs[~np.isnan(pairs)]
        assert (n, found.undefined[i, j]) == (len(defined), len(pairs) - len(defined))
        expected = (defined.mean(), defined.std()) if n else (np.nan, np.nan)
        assert_allclose((found.mean[i, j], found.sd[i, j]), expected, atol=1e-6)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, ""])
def test_histograms_of_no_group_are_left_out(missing):
    found = group_distances(COUNTS, [label if label == "a" else missing for label in LABELS])
    assert found.groups == ("a",)
    assert_allclose(found.mean, np.nanmean(pairs_between("a", "a", LABELS)), atol=1e-6)


def test_numbers_stay_numbers_and_sort_as_such():
    assert group_distances(COUNTS[:3], np.array([10, 9, 10])).groups == (9, 10)


def test_the_matrix_is_never_held(monkeypatch):
    monkeypatch.setattr(tiles, "BLOCK_ROWS", 256)
    counts = histograms(3000, words=8)
    group_distances(counts[:9], range(9))
    tracemalloc.start()
    found = group_distances(counts, np.arange(3000) % 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.n[0, 1] + found.undefined[0, 1] == 1500**2
    assert peak < 3000**2 * 4 / 10


def test_labels_must_match_the_histograms_one_for_one():
    with pytest.raises(UsageError, match=r"2 labels but the shape of counts is \(14, 16\)"):
        group_distances(COUNTS, ["a", "b"])


def test_too_many_groups_or_distances_are_refused_before_any_work():
    with pytest.raises(UsageError, match="at most 10,000"):
        group_distances(np.ones((10_001, 2)), range(10_001))
    with pytest.raises(UsageError, match="take 100,000 GB"):
        pairwise_distances(np.broadcast_to([1, 2], (5_000_000, 2)))
