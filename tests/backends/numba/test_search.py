"""The search that drops pairs by a bound finds just what computing all of them finds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusym.backends.candidates import Search
from tests.backends.samples import REFERENCE, assert_same, seeds

each_metric = pytest.mark.parametrize("metric", ["rank", "ibs"])


def make_families(rng, rows, words, values, steepness):
    """Histograms drawn from a few sources. Some are empty, and some are copies of others."""
    sources = rng.random((4, words)) ** steepness + 1e-12
    sources /= sources.sum(axis=1, keepdims=True)
    counts = rng.multinomial(values, sources[np.sort(rng.integers(4, size=rows))])
    counts[rng.integers(rows, size=rows // 4)] = counts[rng.integers(rows, size=rows // 4)]
    counts[rng.random(rows) < 0.05] = 0
    return counts.astype(np.int32)


def check_search(backend, metric, k, counts, kin, parts):
    """Search the first part's rows among all the parts, and the others' among the first."""
    profiles = [backend.profiles(counts[part], metric) for part in parts]
    own, best = parts[0], None
    for part, theirs in zip(parts, profiles, strict=True):
        ways = [(Search(k, 1, kin[own], kin[part], part.start), best)]
        if part is not own:
            ways.append((Search(k, 0, kin[part], kin[own], own.start), None))
        found = backend.search(profiles[0], None if part is own else theirs, ways)
        tile = backend.distances(profiles[0], theirs)
        for actual, way in zip(found, ways, strict=True):
            expected = REFERENCE.nearest(tile, *way)
            assert_same(actual, expected)
            assert_same(backend.nearest(tile, *way), expected)
        best = found[0]


@each_metric
@given(
    words=st.sampled_from([2, 5, 16, 37, 216, 1100]),
    values=st.sampled_from([1, 6, 300, 5000, 10**8]),
    steepness=st.sampled_from([0, 4, 60]),
    k=st.sampled_from([1, 3, 10, 150]),
    family=st.sampled_from([1, 7, 120]),
    seed=seeds,
)
def test_a_search_equals_brute_force(backend, metric, words, values, steepness, k, family, seed):
    rng = np.random.default_rng(seed)
    edges = np.r_[0, rng.integers(1, 140, 3).cumsum()].tolist()
    counts = make_families(rng, edges[-1], words, values, steepness)
    # In any order, so that a tie may have a lower number than a candidate that came before it.
    parts = [slice(edges[at], edges[at + 1]) for at in rng.permutation(3)]
    check_search(backend, metric, k, counts, np.arange(edges[-1], dtype=np.int32) // family, parts)


@each_metric
@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e100])
def test_shares_too_small_for_float32_lose_no_neighbour(backend, metric, scale):
    rng = np.random.default_rng(0)
    counts = 10.0 ** rng.uniform(-60, -25, (200, 12)) * (rng.random((200, 12)) < 0.7)
    counts[np.arange(200), rng.integers(2, size=200)] = 1
    kin = np.arange(200, dtype=np.int32)
    check_search(backend, metric, 2, counts * scale, kin, [slice(100, 200), slice(0, 100)])


@each_metric
def test_distances_that_differ_only_by_rounding_keep_their_order(backend, metric):
    # The bound is then as tight as it can be: it has every word, and the weights are all alike.
    rng = np.random.default_rng(0)
    counts = np.full((16, 16), 10**7) + rng.permuted(np.tile(np.arange(16), (16, 1)), axis=1) * 4
    counts = (counts.repeat(24, axis=0) + rng.integers(3, size=(384, 16))).astype(np.int32)
    kin = np.arange(384, dtype=np.int32) // 24
    check_search(backend, metric, 1, counts, kin, [slice(192, 384), slice(0, 192)])
