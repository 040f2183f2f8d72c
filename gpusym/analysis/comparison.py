"""Compare groups of subjects: every table, from one call."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from gpusym.analysis.added_value import added_value_table
from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.cohort import Cohort, Grouping, as_list, select_cohort
from gpusym.analysis.confounders import cautions
from gpusym.analysis.covariates import Covariates
from gpusym.analysis.distances.histograms import as_metric
from gpusym.analysis.limits import MOST_COMPARED_GROUPS
from gpusym.analysis.samples import Samples, draw_samples
from gpusym.analysis.separation import distance_table, distance_test_table, histogram_table, tree_of
from gpusym.analysis.statistics import roc_table, t_test_table
from gpusym.analysis.summary import summary_table
from gpusym.analysis.tree import Tree
from gpusym.analysis.vectors import (
    NOISE,
    Histograms,
    choose_words,
    gather_histograms,
    noise_histograms,
)
from gpusym.errors import UsageError, unknown_name
from gpusym.progress import stage
from gpusym.results import Results, open_results
from gpusym.results.layout import WINDOW_COLUMNS
from gpusym.storage import Location

logger = logging.getLogger(__name__)

_NOT_FEATURES = (*WINDOW_COLUMNS, "fs", "age", "nyha")
_DESCRIBING_RANGES = {"coverage": 1, "clock": 24}
_MOST_CODES = 6  # More values than this, in a column of numbers, are seldom codes for groups.


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The tables of statistics that :func:`gpusym.compare` gives.

    A table's ``level`` is ``"subject"``, where each subject counts once with its mean, or
    ``"window"``, where every window counts as if it were independent. Report the former.

    Attributes
    ----------
    by : str
        The column that gave the groups.
    groups : pandas.DataFrame
        Each ``group`` with its numbers of ``subjects`` and ``windows``.
    summary : pandas.DataFrame
        For each feature and group: n, mean, SD, median and 95% intervals of the mean.
    tests : pandas.DataFrame
        For each feature and pair of groups: ``group`` less ``reference``, Hedges' g and the
        adjusted difference, with intervals; and the t-tests, the rank tests and the adjusted test,
        with p-values before and after Holm's correction.
    roc : pandas.DataFrame
        Likewise the AUC with its interval, the threshold nearest the top-left corner, and its
        rates of success, both on the same subjects and on subjects held out.
    histograms : pandas.DataFrame or None
        T and χ² between the groups' mean word histograms. None if there are no words.
    distances : pandas.DataFrame or None
        Mean distances within subjects, within groups and between groups.
    metric : str or None
        Their metric.
    tree : Tree or None
        The Fitch-Margoliash tree of the groups; ``tree.newick()`` gives it as text.
    warnings : tuple of str
        What limits the comparison, and what it left out.
    distance_tests : pandas.DataFrame or None
        For each pair of groups, the ``p`` of their distance, from permuting subjects.
    added_value : pandas.DataFrame or None
        With ``beyond``: the held-out AUC of the baseline, without and with each feature.
    where, adjust, beyond : tuple of str
        The conditions, the covariates and the baseline that were asked for.
    """

    by: str
    groups: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    roc: pd.DataFrame
    warnings: tuple[str, ...]
    histograms: pd.DataFrame | None = None
    distances: pd.DataFrame | None = None
    metric: str | None = None
    tree: Tree | None = None
    distance_tests: pd.DataFrame | None = None
    added_value: pd.DataFrame | None = None
    where: tuple[str, ...] = ()
    adjust: tuple[str, ...] = ()
    beyond: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Comparison by {self.by} of {', '.join(self.groups['group'])}>"


def compare(
    out: "str | os.PathLike[str] | Location | Results | pd.DataFrame",
    by: str = "database",
    *,
    groups: Sequence[str] = (),
    cuts: Sequence[float] = (),
    subject: str | None = None,
    channel: str | None = None,
    where: Sequence[str] = (),
    features: Sequence[str] = (),
    adjust: Sequence[str] = (),
    beyond: Sequence[str] = (),
    of: str | None = None,
    metric: str = "rank",
    noise: bool = False,
    resamples: int = 2000,
    seed: int = 0,
    backend: str = "auto",
) -> Comparison:
    """Compare every two groups of a run, counting subjects rather than windows.

    Parameters
    ----------
    out : path, URL, Results or pandas.DataFrame
        A run, or a table with a row for each window and a ``record`` column.
    by : str
        The column that gives the groups: ``database``, ``label`` or one that describes subjects.
    groups : sequence of str, optional
        Compare only these, in this order. Of each pair, the later one is the positive class.
        ``"VF=VF,VFIB"`` merges values into one group.
    cuts : sequence of float, optional
        Divide a numeric column, such as ``age``, at these values.
    subject : str, optional
        The column that names each record's subject. By default each record is its own.
    channel : str, optional
        The channel to use. By default it is each record's first.
    where : sequence of str, optional
        Use only the windows that meet these conditions, such as ``"clock between 22 and 6"``.
    features : sequence of str, optional
        The columns to compare. By default, all scalar features.
    adjust : sequence of str, optional
        Covariates, such as ``age`` and ``sex``, to allow for in ``adjusted_difference``.
    beyond : sequence of str, optional
        Ask what each feature adds to these columns, such as ``sdnn``, and to the covariates.
    of : str, optional
        The word histogram for the distances and the tree. By default, the run's first.
    metric : {"rank", "ibs", "euclidean", "chi2"}
        The distance between histograms; see :func:`gpusym.pairwise_distances`.
    noise : bool
        Add a group of 100 white-noise series to the distances and the tree.
    resamples, seed : int
        How many resamples and permutations of subjects to draw, at most 1,000,000, and the seed
        of all that is random.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute the distances.

    Returns
    -------
    Comparison
        The groups' means, the tests and the ROC analysis, each as a table.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"record": list("abcdef"), "sex": list("FFFMMM")})
    >>> table["apen"] = [0.2, 0.3, 0.5, 0.4, 0.6, 0.7]
    >>> compare(table, "sex").roc[["level", "group", "direction", "auc"]].round(2)
         level group direction   auc
    0  subject     M    higher  0.89
    1   window     M    higher  0.89
    """
    as_metric(metric)
    bootstrap = Bootstrap(resamples, seed)
    results = None if isinstance(out, pd.DataFrame) else open_results(out)
    table: pd.DataFrame = out if results is None else results.table
    grouping = Grouping.of(by, groups, cuts, subject, channel, where)
    cohort = select_cohort(table, grouping)
    _check_groups(cohort, grouping, table)
    words = None if results is None else choose_words(results, of)
    if words is None and (noise or of):
        raise UsageError("--noise and --of need a run that has the feature `words`")
    if noise and NOISE in cohort.names:
        raise UsageError(f"--noise adds a group named {NOISE!r}, but there is one already")
    columns = _chosen_features(table, results, as_list(features), grouping)
    adjust, beyond = (tuple(dict.fromkeys(as_list(names))) for names in (adjust, beyond))
    if by in (*adjust, *beyond):
        raise UsageError(f"{by!r} gives the groups, so it can't also be allowed for")
    covariates = Covariates.of(table, cohort, adjust) if adjust else None
    baseline = Covariates.of(table, cohort, [*dict.fromkeys(beyond + adjust)]) if beyond else None
    everything = [level for column in columns for level in draw_samples(table, cohort, column)]
    everything.sort(key=lambda samples: samples.level)
    found = _compare_scalars(everything, cohort, covariates, baseline, bootstrap)
    warnings = (*cautions(table, cohort, results, adjust), *cohort.notes, *found.warnings)
    for warning in warnings:
        logger.warning("%s", warning)
    conditions = tuple(map(str, grouping.where))
    found = replace(found, warnings=warnings, where=conditions, adjust=adjust, beyond=beyond)
    if results is None or words is None:
        return found

    histograms = gather_histograms(results, cohort, words, backend=backend)
    tests = distance_test_table(histograms, metric=metric, backend=backend, plan=bootstrap)
    between_means = histogram_table(histograms, backend=backend)
    found = replace(found, histograms=between_means, distance_tests=tests)
    if noise:
        length = int(table["length"].iloc[cohort.rows].median())
        windows = int(np.median(np.bincount(cohort.members[0])))
        extra = noise_histograms(words, length, windows, seed=seed, backend=backend)
        histograms = Histograms.join([histograms, extra])
    distances = distance_table(histograms, metric=metric, backend=backend)
    return replace(found, distances=distances, metric=metric, tree=tree_of(distances))


def _compare_scalars(
    everything: Sequence[Samples],
    cohort: Cohort,
    covariates: Covariates | None,
    baseline: Covariates | None,
    plan: Bootstrap,
) -> Comparison:
    pairs = list(combinations(range(len(cohort.names)), 2))
    sizes = {"subjects": cohort.subject_counts(), "windows": np.bincount(cohort.groups)}
    with stage("Comparing", len(everything)) as advance:
        rocs = []
        for samples in everything:
            rocs.append(roc_table([samples], pairs, plan))
            advance(1)
    tests = t_test_table(everything, pairs, covariates)
    return Comparison(
        by=cohort.by,
        groups=pd.DataFrame({"group": cohort.names, **sizes}),
        summary=summary_table(everything, plan),
        tests=tests,
        roc=pd.concat(rocs or [roc_table([], pairs, plan)], ignore_index=True),
        warnings=tuple(_covariate_notes(tests, covariates, baseline)),
        added_value=baseline and added_value_table(everything, pairs, baseline, plan),
    )


def _covariate_notes(
    tests: pd.DataFrame, covariates: Covariates | None, baseline: Covariates | None
) -> Iterator[str]:
    if (widest := baseline or covariates) and (lacking := widest.lacking()):
        counts = ", ".join(f"{count} in {name}" for name, count in lacking.items())
        names = " or ".join(widest.names)
        yield f"Subjects with no {names} are left out of the figures that need it: {counts}."
    if covariates is not None:
        testable = tests[(tests["level"] == "subject") & tests["welch_p"].notna()]
        testable = testable[~testable["feature"].isin(covariates.names)]
        counted = testable.groupby(["group", "reference"], sort=False)["adjusted_p"].count()
        if failed := [" vs ".join(pair) for pair in counted.index[counted == 0]]:
            yield (
                f"Nothing can be adjusted in {', '.join(failed)}: too few subjects have "
                f"{' and '.join(covariates.names)}, or that alone tells the groups apart."
            )


def _check_groups(cohort: Cohort, grouping: Grouping, table: pd.DataFrame) -> None:
    by = grouping.by
    is_measured = pd.api.types.is_numeric_dtype(table[by]) and not (
        grouping.groups or grouping.cuts
    )
    if len(cohort.names) < 2:
        found = f"only {cohort.names[0]!r}" if cohort.names else "no group"
        raise UsageError(
            f"by {by!r}, the usable windows fall in {found}, and a comparison needs two groups. "
            "Choose another column with --by, give the run a table of subjects with --metadata, "
            "or give it each group's folder as a source"
        )
    if is_measured and len(cohort.names) > _MOST_CODES and np.median(cohort.subject_counts()) < 3:
        raise UsageError(
            f"{by!r} is a column of numbers, and its {len(cohort.names)} values would each be a "
            "group of very few subjects. Divide it with --cut, or name the groups with --group"
        )
    if len(cohort.names) > MOST_COMPARED_GROUPS:
        raise UsageError(
            f"{by!r} gives {len(cohort.names)} groups, and at most {MOST_COMPARED_GROUPS} can be "
            "compared. Choose some with --group, or divide a column of numbers with --cut"
        )


def _chosen_features(
    table: pd.DataFrame, results: Results | None, wanted: list[str], grouping: Grouping
) -> Sequence[str]:
    numeric = [str(column) for column in table.select_dtypes("number")]
    for name in wanted:
        if name not in numeric:
            raise unknown_name("scalar feature", name, results.scalars if results else numeric)
    if wanted:
        return list(dict.fromkeys(wanted))
    if results is not None:
        return results.scalars
    others = (*_NOT_FEATURES, *_describing_columns(table), grouping.by, grouping.subject)
    return [column for column in numeric if column not in others]


def _describing_columns(table: pd.DataFrame) -> Iterator[str]:
    """A run's ``coverage`` and ``clock``, in a table that no longer says which run it is from.

    Ours has the prefix if a user's own column has the name, and keeps to its range.
    """
    for name, most in _DESCRIBING_RANGES.items():
        alike = [str(one) for one in table.columns if re.fullmatch(f"(window_)*{name}", str(one))]
        if ours := max(alike, key=len, default=None):
            values = pd.to_numeric(table[ours], errors="coerce")
            if values.dropna().between(0, most).all():
                yield ours
