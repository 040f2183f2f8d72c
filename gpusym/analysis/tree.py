"""The Fitch-Margoliash tree: branch lengths whose sums best fit the distances between groups.

The misfit is Σ (observed − fitted)² / observed² over all pairs, with no negative branch. An
unrooted tree is held as its branches, and a branch as the bit set of the leaves on its far side
from leaf 0. Leaves are added one at a time on every branch of the best trees so far, which tries
every tree of up to seven leaves. Larger trees are then improved by swapping neighbours.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError

Branches = tuple[int, ...]

_TREES_OF_SIX_LEAVES = 105
_TREES_KEPT_WHEN_LARGE = 4


@dataclass(frozen=True)
class Tree:
    """A node of a rooted tree, with the branch that leads to it.

    Attributes
    ----------
    name : str
        A leaf's group. Empty for an inner node.
    length : float
        The length of the branch from the node's parent.
    children : tuple of Tree
        Empty for a leaf.
    """

    name: str = ""
    length: float = 0.0
    children: tuple["Tree", ...] = ()

    def newick(self) -> str:
        """The tree in the Newick format.

        Examples
        --------
        >>> Tree(children=(Tree("young", 0.1), Tree("white noise", 0.25))).newick()
        "(young:0.1,'white noise':0.25);"
        """
        return f"{self._subtree()};"

    def _subtree(self) -> str:
        if self.children:
            return f"({','.join(f'{c._subtree()}:{c.length:.6g}' for c in self.children)})"
        # Unquoted, an underscore would be read as a space.
        plain = re.fullmatch(r"[A-Za-z0-9.-]+", self.name)
        return self.name if plain else "'" + self.name.replace("'", "''") + "'"


def fitch_margoliash(
    distances: ArrayLike, names: Sequence[str], *, outgroup: str | None = None
) -> Tree:
    """Fit a tree to a symmetric matrix, whose diagonal is ignored.

    The root is halfway along the branch of ``outgroup``, or else along the longest path.
    """
    matrix = np.asarray(distances, float)
    count = len(names)
    if count < 2 or matrix.shape != (count, count):
        raise UsageError("a tree needs two or more groups, and a distance between every two")
    if not (matrix[np.triu_indices(count, 1)] >= 0).all():
        raise UsageError("a tree needs distances that are defined and not negative")
    kept = _TREES_OF_SIX_LEAVES if count <= 7 else _TREES_KEPT_WHEN_LARGE
    trees: list[Branches] = [(0b10,)]
    for leaf in range(2, count):
        grown = [larger for tree in trees for larger in _with_leaf(tree, leaf)]
        trees = sorted(grown, key=lambda tree: _fit(tree, matrix)[1])[:kept]
    best = _improve(trees[0], matrix)
    lengths = dict(zip(best, _fit(best, matrix)[0].tolist(), strict=True))
    if outgroup is None:
        return _rooted(lengths, names, *_midpoint(lengths, count))
    side = 1 << names.index(outgroup)
    return _rooted(lengths, names, side, _length(lengths, side, count) / 2)


def _with_leaf(tree: Branches, leaf: int) -> Iterator[Branches]:
    bit = 1 << leaf
    for host in tree:
        above = (other | bit if other & host == host else other for other in tree)
        yield (*above, host, bit)


def _crossings(tree: Branches, count: int) -> Floats:
    """(pairs, branches): 1 where the path between a pair of leaves takes a branch."""
    beyond = np.array(tree) >> np.arange(count)[:, None] & 1
    first, second = np.triu_indices(count, 1)
    return (beyond[first] ^ beyond[second]).astype(float)


def _fit(tree: Branches, matrix: Floats) -> tuple[Floats, float]:
    """The best branch lengths for the leaves that ``tree`` has so far, and their misfit."""
    from scipy.optimize import nnls

    count = (len(tree) + 3) // 2
    observed = matrix[np.triu_indices(count, 1)]
    # Two groups at distance 0 would otherwise weigh infinitely.
    weights = 1 / np.maximum(observed, 1e-6 * (observed.max() or 1))
    lengths, norm = nnls(_crossings(tree, count) * weights[:, None], observed * weights)
    return lengths, norm**2


def _improve(tree: Branches, matrix: Floats) -> Branches:
    while True:
        best = min([tree, *_neighbours(tree)], key=lambda other: _fit(other, matrix)[1])
        if _fit(best, matrix)[1] >= _fit(tree, matrix)[1] - 1e-12:
            return tree
        tree = best


def _neighbours(tree: Branches) -> Iterator[Branches]:
    """The trees in which a subtree has changed places with its parent's sibling."""
    for inner in tree:
        holders = [other for other in tree if other != inner and other & inner == inner]
        if holders:
            sibling = min(holders, key=int.bit_count) ^ inner
            for child in _children(inner, tree):
                yield tuple(child | sibling if other == inner else other for other in tree)


def _children(clade: int, clades: Sequence[int]) -> tuple[int, ...]:
    inside = [other for other in clades if other != clade and other & clade == other]
    if not inside:
        return ()
    larger = max(inside, key=int.bit_count)
    return clade ^ larger, larger


def _length(lengths: dict[int, float], side: int, count: int) -> float:
    """The length of the branch that has the leaves ``side`` on either of its sides."""
    return lengths[side ^ ((1 << count) - 1) if side & 1 else side]


def _midpoint(lengths: dict[int, float], count: int) -> tuple[int, float]:
    """One side of the branch that holds the longest path's middle, and how far from it that is."""
    crossings = _crossings(tuple(lengths), count)
    paths = crossings @ list(lengths.values())
    longest = int(paths.argmax())
    start = int(np.triu_indices(count, 1)[0][longest])
    on_path = [side for side, taken in zip(lengths, crossings[longest], strict=True) if taken]
    behind = [side if side >> start & 1 else side ^ ((1 << count) - 1) for side in on_path]
    left = float(paths[longest]) / 2
    for side in sorted(behind, key=int.bit_count):
        if left <= _length(lengths, side, count):
            break
        left -= _length(lengths, side, count)
    return side, left


def _rooted(lengths: dict[int, float], names: Sequence[str], side: int, distance: float) -> Tree:
    """Put the root on the branch that parts ``side`` from the rest, ``distance`` from it."""
    count = len(names)
    everything = (1 << count) - 1
    rest = everything ^ side
    both_sides = [half for branch in lengths for half in (branch, everything ^ branch)]
    clades = [half for half in both_sides if half & side == half or half & rest == half]

    def node(clade: int, length: float) -> Tree:
        below = tuple(node(c, _length(lengths, c, count)) for c in _children(clade, clades))
        return Tree("" if below else names[clade.bit_length() - 1], length, below)

    return Tree(
        children=(node(side, distance), node(rest, _length(lengths, side, count) - distance))
    )
