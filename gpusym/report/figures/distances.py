"""Figures of distances: the tree of groups, and the clustered map of subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from gpusym.analysis.tree import Tree
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.report.charts.distances import tree_outline
from gpusym.report.figures.style import INK, add_legend, colour, name_axes, name_ticks, shown

_MOST_NAMES = 30


def group_tree(ax: Axes, tree: Tree, *, label: str = "Distance") -> None:
    """Draw a tree. The distance between two groups is the horizontal length of the path between.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    tree : Tree
        The ``tree`` of a :class:`gpusym.Comparison`.
    label : str
        The metric.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> group_tree(Figure().subplots(), Tree(children=(Tree("young", 0.1), Tree("old", 0.2))))
    """
    strokes, tips = tree_outline(tree)
    leaves = [(shown(name, 20), (end, row)) for name, end, row in tips]
    ax.add_collection(LineCollection(strokes, colors=INK, linewidths=1.3, capstyle="projecting"))
    for name, tip in leaves:
        ax.annotate(name, tip, (5, 0), textcoords="offset points", va="center", parse_math=False)
    depth = max(tip[0] for _, tip in leaves) or 1
    ax.set(xlim=(-0.02 * depth, 1.02 * depth), ylim=(len(leaves) - 0.4, -0.5), yticks=[])
    ax.locator_params(axis="x", nbins=5)
    name_axes(ax, label, "")
    ax.spines["left"].set_visible(False)


def distance_map(
    ax: Axes,
    matrix: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    groups: Sequence[str] | None = None,
    label: str = "Distance",
) -> None:
    """Draw a matrix of distances, ordered by average-linkage clustering, under its dendrogram.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    matrix : array_like, shape (n, n)
        NaN is left white, and is clustered as the greatest distance.
    names : sequence of str, optional
        Each row's name. They are written if there are at most 30.
    groups : sequence of str, optional
        Each row's group, shown as a coloured strip.
    label : str
        The metric.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> distance_map(Figure().subplots(), [[0, 0.2], [0.2, 0]], names=["f1y01", "f1o01"])
    """
    distances = np.asarray(matrix, float)
    count = len(distances)
    if count < 2 or distances.shape != (count, count):
        raise UsageError(f"a map needs a square matrix of two or more rows, not {distances.shape}")
    order = _draw_dendrogram(ax.inset_axes((0, 0.85, 0.8, 0.15)), distances)
    heat = ax.inset_axes((0, 0, 0.8, 0.8), xticks=[], yticks=[])
    cells: dict[str, Any] = {"aspect": "auto", "interpolation": "none"}
    known = distances[np.isfinite(distances)]
    # One stray pair must not take up the whole range of colours.
    top = np.quantile(known, 0.99, method="higher") if len(known) else 0
    image = heat.imshow(distances[np.ix_(order, order)], "viridis", vmin=0, vmax=top or 1, **cells)
    extend = "max" if (known > (top or 1)).any() else "neither"
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((0.83, 0, 0.035, 0.8)), extend=extend)
    bar.set_label(shown(label), parse_math=False)
    if names is not None and count <= _MOST_NAMES:
        listed = list(names)
        size = "small" if count <= _MOST_NAMES / 2 else "x-small"
        name_ticks(heat.yaxis, range(count), (shown(listed[row], 16) for row in order), size=size)
        heat.tick_params(length=0)
    if groups is not None:
        colours = {name: colour(index) for index, name in enumerate(dict.fromkeys(groups))}
        strip = ax.inset_axes((0, 0.81, 0.8, 0.035))
        strip.imshow(np.array([to_rgb(colours[name]) for name in groups])[None, order], **cells)
        strip.set_axis_off()
        add_legend(ax, [Patch(color=own) for own in colours.values()], map(shown, colours))
    ax.set(xticks=[], yticks=[], frame_on=False, box_aspect=1)


def _draw_dendrogram(ax: Axes, distances: Floats) -> list[int]:
    """Draw the clustering, and give the order of its leaves."""
    from scipy.cluster import hierarchy

    count = len(distances)
    pairs = distances[np.triu_indices(count, 1)]
    merges = hierarchy.linkage(np.nan_to_num(pairs, nan=np.nanmax(pairs, initial=0)), "average")
    order = hierarchy.leaves_list(merges)
    nodes = [(float(place), 0.0) for place in np.argsort(order)]
    arches = []
    for left, right, height, _ in merges:
        a, b = nodes[int(left)], nodes[int(right)]
        arches.append([a, (a[0], height), (b[0], height), b])
        nodes.append(((a[0] + b[0]) / 2, height))
    ax.add_collection(LineCollection(arches, colors=INK, linewidths=0.6))
    ax.set(xlim=(-0.5, count - 0.5), ylim=(0, 1.05 * (merges[-1, 2] or 1)))
    ax.set_axis_off()
    return order.tolist()
