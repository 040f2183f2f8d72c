"""Charts of distances: a map of the subjects, their clustered matrix, and the groups' tree."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from gpusym.analysis.cohort import Codes
from gpusym.analysis.tree import Tree
from gpusym.backends.interface import Floats
from gpusym.report.charts.canvas import LETTER, WIDTH, Axis, Canvas
from gpusym.report.palette import INK, colour, shown

_OUTLIERS_NAMED = 3


def filled(distances: Floats) -> Floats:
    """An undefined distance counts as the greatest."""
    known = np.isfinite(distances)
    whole = np.where(known, distances, distances[known].max(initial=0)).astype(float)
    np.fill_diagonal(whole, 0)
    return whole


def principal_coordinates(distances: Floats) -> tuple[Floats, Floats]:
    """Classical scaling: two coordinates for each row, and each one's share of the variation.

    >>> points, shares = principal_coordinates(np.array([[0, 3, 4], [3, 0, 5], [4, 5, 0]]))
    >>> round(float(np.hypot(*(points[:, 1] - points[:, 2]))), 9), round(float(shares.sum()), 9)
    (5.0, 1.0)
    """
    squares = distances**2.0
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    sizes, directions = np.linalg.eigh(-centred / 2)
    sizes, leading = np.maximum(sizes[::-1], 0), directions.T[::-1][:2]
    # An eigenvector's sign is arbitrary; fixing it keeps the map the same on every machine.
    signs = np.sign(leading[[0, 1], abs(leading).argmax(axis=1)])
    return leading * (signs * np.sqrt(sizes[:2]))[:, None], sizes[:2] / (sizes.sum() or 1)


def subject_map(distances: Floats, names: Sequence[str], groups: Codes) -> Markup:
    """Both axes have one scale. The subjects farthest from the rest are named in writing."""
    points, shares = principal_coordinates(distances)
    half = np.ptp(points, axis=1).max() / 2
    middles = (points.min(axis=1) + points.max(axis=1)) / 2
    across, up = (
        Axis.over([middle - half, middle + half], f"Axis {number} ({share:.0%} of the variation)")
        for number, middle, share in zip((1, 2), middles, shares, strict=True)
    )
    canvas = Canvas(across, up, None)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group).tolist()
        canvas.dots(points[0, own], points[1, own], colour(group), (names[row] for row in own), 4)
    written: list[Floats] = []
    for row in np.argsort(-distances.sum(axis=1), kind="stable")[:_OUTLIERS_NAMED].tolist():
        x, y = point = points[:, row]
        if all((abs(point - other) > [0.8 * half, 0.1 * half]).any() for other in written):
            canvas.label(x, y, shown(names[row], 20), "end" if x > middles[0] else "start")
            written.append(point)
    return canvas.svg()


def clustered_matrix(distances: Floats, names: Sequence[str], groups: Codes) -> Markup:
    """Darker is nearer. A dot beside each row has its subject's name and its group's colour."""
    from scipy.cluster import hierarchy

    count = len(distances)
    pairs = distances[np.triu_indices(count, 1)]
    order = hierarchy.leaves_list(hierarchy.linkage(pairs, "average"))
    # One stray pair must not take up the whole range of shades.
    top = np.quantile(pairs, 0.99, method="higher") or 1
    canvas = Canvas(Axis(0, count), Axis(count, 0), None)
    canvas.image(_grey_png(0.1 + 0.85 * np.minimum(distances[np.ix_(order, order)] / top, 1)))
    for group in np.unique(groups):
        rows = np.flatnonzero(groups[order] == group)
        titles = (names[row] for row in order[rows])
        canvas.dots(-0.02 * count, rows + 0.5, colour(group), titles)
    return canvas.svg()


def _grey_png(shades: Floats) -> str:
    """A data URL of a square picture, from 0 for black to 1 for white."""
    rows = np.pad(np.rint(255 * shades).astype(np.uint8), ((0, 0), (1, 0)))  # Filter 0 leads a row.
    header = struct.pack(">IIB4x", len(shades), len(shades), 8)
    content = b"\x89PNG\r\n\x1a\n"
    for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes()), b"IEND"):
        content += struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def group_tree(tree: Tree, label: str) -> Markup:
    strokes, tips = tree_outline(tree)
    depth = max(end for _, end, _ in tips) or 1
    names = [shown(name, 20) for name, _, _ in tips]
    room = (LETTER * max(map(len, names)) + 10) / WIDTH
    across = Axis.over([0, depth / (1 - room)], label)
    canvas = Canvas(across, Axis(len(tips) - 0.4, -0.6), 30 * len(tips))
    canvas.strokes(strokes, INK, width=1.3)
    for name, (_, end, row) in zip(names, tips, strict=True):
        canvas.label(end, row, name)
    return canvas.svg()


def tree_outline(
    tree: Tree,
) -> tuple[list[list[tuple[float, float]]], list[tuple[str, float, float]]]:
    """A tree's straight lines, and each leaf's name, distance from the root and row."""
    strokes = []
    tips: list[tuple[str, float, float]] = []

    def place(node: Tree, start: float) -> float:
        end = start + node.length
        if node.children:
            heights = [place(child, end) for child in node.children]
            height = (heights[0] + heights[-1]) / 2
            strokes.append([(end, heights[0]), (end, heights[-1])])
        else:
            height = len(tips)
            tips.append((node.name, end, height))
        strokes.append([(start, height), (end, height)])
        return height

    place(tree, 0)
    return strokes, tips
