from itertools import combinations

import dendropy
import numpy as np
import pytest
from scipy.optimize import minimize

from gpusym.analysis.tree import fitch_margoliash
from gpusym.errors import UsageError


def parse(tree):
    return dendropy.Tree.get(data=tree.newick(), schema="newick")


def path_lengths(tree, names):
    """The distances along the tree, as DendroPy reads them from our Newick text."""
    parsed = parse(tree)
    taxa = [parsed.taxon_namespace.get_taxon(name) for name in names]
    along = parsed.phylogenetic_distance_matrix()
    return np.array([[along.distance(a, b) for b in taxa] for a in taxa])


def additive_distances(count, rng):
    """Join random clusters by random branches, and give the distances between the leaves."""
    matrix = np.zeros((count, count))
    clusters = [[leaf] for leaf in range(count)]
    while len(clusters) > 1:
        joined = [clusters.pop(rng.integers(len(clusters))) for _ in range(2)]
        for cluster in joined:
            inside = np.isin(np.arange(count), cluster)
            matrix += rng.uniform(0.05, 1) * (inside[:, None] != inside)
        clusters.append(joined[0] + joined[1])
    return matrix


@pytest.mark.parametrize("count", [2, 3, 4, 7, 12])
def test_distances_that_come_from_a_tree_are_fitted_exactly(count):
    matrix = additive_distances(count, np.random.default_rng(count))
    names = [f"g{leaf}" for leaf in range(count)]
    fitted = path_lengths(fitch_margoliash(matrix, names), names)
    np.testing.assert_allclose(fitted, matrix, rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_no_tree_of_four_groups_has_a_smaller_weighted_misfit(seed):
    matrix = np.triu(np.random.default_rng(seed).uniform(0.2, 1, (4, 4)), 1)
    pairs = list(combinations(range(4), 2))

    def misfit(fitted):
        return sum((fitted(a, b) / matrix[a, b] - 1) ** 2 for a, b in pairs)

    def least(partner):
        def of(x):
            return misfit(lambda a, b: x[a] + x[b] + x[4] * ((a in partner) != (b in partner)))

        return minimize(of, np.full(5, 0.2), bounds=[(0, None)] * 5, tol=1e-12).fun

    ours = path_lengths(fitch_margoliash(matrix + matrix.T, list("abcd")), "abcd")
    best = min(least((0, other)) for other in (1, 2, 3))
    assert misfit(lambda a, b: ours[a, b]) == pytest.approx(best, abs=1e-5)


def test_the_root_is_halfway_along_the_longest_path():
    matrix = additive_distances(6, np.random.default_rng(1))
    depths = parse(fitch_margoliash(matrix, list("abcdef"))).calc_node_root_distances()
    assert max(depths) == pytest.approx(matrix.max() / 2, rel=1e-5)


@pytest.mark.parametrize("outgroup", "ace")
def test_an_outgroup_hangs_from_the_root(outgroup):
    matrix = additive_distances(5, np.random.default_rng(2))
    tree = fitch_margoliash(matrix, list("abcde"), outgroup=outgroup)
    assert tree.children[0].name == outgroup
    np.testing.assert_allclose(path_lengths(tree, "abcde"), matrix, rtol=1e-5)


def test_names_with_newick_punctuation_are_read_back_whole():
    names = ["it's", "a_b", "(x, y):z;", "age < 50", "[VF]"]
    tree = fitch_margoliash(additive_distances(5, np.random.default_rng(3)), names)
    assert sorted(taxon.label for taxon in parse(tree).taxon_namespace) == sorted(names)


def test_groups_at_distance_zero_share_a_point():
    matrix = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0.0]])
    fitted = path_lengths(fitch_margoliash(matrix, list("abc")), "abc")
    np.testing.assert_allclose(fitted, matrix, atol=1e-6)


def test_an_undefined_distance_is_refused():
    with pytest.raises(UsageError, match="defined"):
        fitch_margoliash([[0, np.nan], [np.nan, 0]], ["a", "b"])
