"""Yang's tests at each word length: of distances, of the tree, and of the nonrandomness index."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from scipy.stats import ttest_ind_from_stats

from gpusym.analysis.separation import WITHIN_GROUP, WITHIN_SUBJECT, tree_of
from gpusym.analysis.vectors import NOISE
from gpusym.report.figures.style import add_legend, line_style, name_axes
from gpusym.studies.workspace import Row, Workspace

YOUNG, ELDERLY, CHF, AF = "young", "elderly", "CHF", "AF"
HEALTHY = "healthy"
LENGTH, DISTANCE_LENGTHS, INDEX_LENGTHS = 8, range(4, 13), range(2, 13)
# The paper shuffles each series once. A mean over more copies would make its tests stronger.
INDICES = "nonrandomness:length=2..12,surrogates=1,as=index"
ORDER = (NOISE, AF, CHF, ELDERLY, YOUNG)
"""Figure 3, from its root."""

_STRONG = 1e-4
# For each pair, the level at which the paper finds the first group higher, and at which lengths.
_CLAIMS: dict[tuple[str, str], tuple[float, Sequence[int]]] = {
    (HEALTHY, CHF): (_STRONG, INDEX_LENGTHS),
    (YOUNG, ELDERLY): (0.05, [3]),
    (AF, NOISE): (_STRONG, range(5, 10)),
}
_PAPER_AF_P = 0.8
_SPREAD = ("mean", "sd", "n")
_COLUMNS = [
    *("measure", "length", "first", "second"),
    *(f"{side}_{figure}" for side in ("first", "second") for figure in _SPREAD),
    *("t", "p", "welch_p"),
]


def sweep(
    work: Workspace, distances: Mapping[int, pd.DataFrame], indices: pd.DataFrame
) -> Iterator[Row]:
    """Sum up the tests, write them all to word-lengths.csv, and draw the index against length.

    ``distances`` has a distance table for each length. ``indices`` has a row for each subject, with
    its ``group`` and the columns of :data:`INDICES`.
    """
    tests = pd.DataFrame([*_distance_tests(distances), *_index_tests(indices)], columns=_COLUMNS)
    work.table("word-lengths.csv", tests)
    yield from _distance_rows(tests)
    whole = [table for table in distances.values() if set(table["group"]) == set(ORDER)]
    same = sum(map(has_papers_tree, whole)) if whole else math.nan
    name = "tree, lengths 4 to 12: those with the paper's order"
    yield Row(name, len(DISTANCE_LENGTHS), same, len(whole))
    yield from _index_rows(tests)
    work.figure("nonrandomness-by-length", lambda ax: _against_length(ax, indices))


def has_papers_tree(distances: pd.DataFrame) -> bool:
    """Whether the groups branch off the fitted tree one by one, as in the paper's figure 3."""
    node = tree_of(distances)
    for name in ORDER[:-2]:
        rest = [child for child in node.children if child.name != name] if node else []
        if len(rest) != 1:
            return False
        node = rest[0]
    return True


def _t_tests(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """Each side's mean, SD and number; Student's t and two-sided p; and Welch's p."""
    if not (min(first[2], second[2]) > 1 and first[1] + second[1] > 0):
        return (*first, *second, math.nan, math.nan, math.nan)
    welch = ttest_ind_from_stats(*first, *second, equal_var=False)
    return (*first, *second, *ttest_ind_from_stats(*first, *second), welch.pvalue)


def _distance_tests(distances: Mapping[int, pd.DataFrame]) -> Iterator[tuple[object, ...]]:
    kinds = (WITHIN_GROUP, WITHIN_SUBJECT)
    for length, table in distances.items():
        for group in table.loc[table["group"] != NOISE, "group"].unique():
            own = table[table["group"] == group].set_index("kind")
            sides = ([own.loc[kind, figure] for figure in _SPREAD] for kind in kinds)
            yield (f"rank distance, {group}", length, *kinds, *_t_tests(*sides))


def _index_tests(indices: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    for pair in _CLAIMS:
        members = [(YOUNG, ELDERLY) if name == HEALTHY else (name,) for name in pair]
        for length in INDEX_LENGTHS:
            values = (indices.loc[indices["group"].isin(own), _column(length)] for own in members)
            sides = ((own.mean(), own.std(), own.count()) for own in values)
            yield ("nonrandomness", length, *pair, *_t_tests(*sides))


def _column(length: int) -> str:
    return f"index_length{length}"


def _distance_rows(tests: pd.DataFrame) -> Iterator[Row]:
    for group in (YOUNG, ELDERLY, CHF, AF):
        own = tests[tests["measure"] == f"rank distance, {group}"].set_index("length")
        name = f"rank distance, {group}, group above subject"
        figure, paper = ("p", _PAPER_AF_P) if group == AF else ("p (paper's is a bound)", _STRONG)
        yield _test_row(f"{name}: {figure}", paper, own, LENGTH, "p")
        yield _count_row(f"{name}: lengths of 4 to 12", math.nan, own, _STRONG)


def _index_rows(tests: pd.DataFrame) -> Iterator[Row]:
    for (first, second), (level, lengths) in _CLAIMS.items():
        own = tests[tests["first"] == first].set_index("length")
        name = f"nonrandomness, {first} above {second}"
        length = LENGTH if LENGTH in lengths else lengths[0]
        yield _test_row(f"{name}, length {length}: p (paper's is a bound)", level, own, length, "p")
        yield _test_row(f"{name}, length {length}: Welch's p", math.nan, own, length, "welch_p")
        yield _count_row(f"{name}: lengths of 2 to 12", len(lengths), own, level)


def _test_row(name: str, paper: float, tests: pd.DataFrame, length: int, figure: str) -> Row:
    if length not in tests.index or math.isnan(tests.loc[length, figure]):
        return Row(name, paper)
    test = tests.loc[length]
    return Row(name, paper, test[figure], int(test["first_n"] + test["second_n"]))


def _count_row(name: str, paper: float, tests: pd.DataFrame, level: float) -> Row:
    """At how many lengths the first side is significantly the higher."""
    made = tests.dropna(subset="p")
    count = ((made["p"] < level) & (made["t"] > 0)).sum() if len(made) else math.nan
    return Row(f"{name} with p < {level:g}", paper, count, len(made))


def _against_length(ax: Axes, indices: pd.DataFrame) -> None:
    means = indices.groupby("group", sort=False)[[*map(_column, INDEX_LENGTHS)]].mean()
    lines = [
        ax.plot(INDEX_LENGTHS, row, marker="o", ms=3, **line_style(index))[0]
        for index, row in enumerate(means.to_numpy())
    ]
    add_legend(ax, lines, means.index)
    name_axes(ax, "Word length (bits)", "Nonrandomness index")
