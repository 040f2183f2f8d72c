"""The tables that set pairs of groups against each other: tests, effects and ROC figures."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.covariates import Covariates, adjusted_difference
from gpusym.analysis.effects import hedges_g, mean_difference
from gpusym.analysis.roc import Rates, area_interval, held_out_rates, pooled, roc_curve
from gpusym.analysis.samples import Sample, Samples
from gpusym.backends.interface import Floats

Pairs = Sequence[tuple[int, int]]

_PAIR = ["feature", "level", "reference", "group", "n_reference", "n_group"]
_T_TESTS = ("student", "welch", "paired")
_RANK_TESTS = ("mann_whitney", "wilcoxon")
_RATES = [field.name for field in fields(Rates)]


def t_test_table(
    everything: Sequence[Samples], pairs: Pairs, covariates: Covariates | None = None
) -> pd.DataFrame:
    """Two-sided tests of group less reference, with Holm's correction within each level.

    Windows get only the papers' t-tests. All else needs independent values, and so subjects.
    """
    rows = []
    for head, reference, group in _each_pair(everything, pairs):
        by_subject = head["level"] == "subject"
        rows.append(head | _tests(reference, group, by_subject=by_subject))
        if by_subject and covariates is not None:
            design = covariates.design(reference, group)
            estimate = adjusted_difference(design)
            rows[-1] |= estimate.columns("adjusted_difference")
            rows[-1] |= {"adjusted_p": estimate.p, "n_adjusted": len(design.values)}
    figures = [
        *(f"{test}_{figure}" for test in _T_TESTS for figure in ("t", "p", "p_holm")),
        *("n_paired", "difference_low", "difference_high"),
        *("hedges_g", "hedges_g_low", "hedges_g_high"),
        *(f"{test}_{figure}" for test in _RANK_TESTS for figure in ("p", "p_holm")),
        *("adjusted_difference", "adjusted_difference_low", "adjusted_difference_high"),
        *("adjusted_p", "adjusted_p_holm", "n_adjusted"),
    ]
    table = pd.DataFrame(rows, columns=[*_PAIR, "difference", *figures])
    for test in (*_T_TESTS, *_RANK_TESTS, "adjusted"):
        table[f"{test}_p_holm"] = table.groupby("level")[f"{test}_p"].transform(holm)
    return table


def roc_table(everything: Sequence[Samples], pairs: Pairs, plan: Bootstrap) -> pd.DataFrame:
    """Each pair's ROC figures, with ``group`` as the positives."""
    rows = [
        head | _discriminate(reference, group, plan)
        for head, reference, group in _each_pair(everything, pairs)
    ]
    curve = ["auc", "auc_low", "auc_high", "direction", "threshold"]
    held_out = [f"held_out_{rate}" for rate in _RATES]
    return pd.DataFrame(rows, columns=[*_PAIR, *curve, *_RATES, *held_out])


def holm(p_values: Any) -> Floats:
    """Holm's step-down correction for multiple tests. A NaN is no test, and stays NaN.

    >>> holm([0.01, 0.04, 0.03])
    array([0.03, 0.06, 0.06])
    """
    raw = np.asarray(p_values, float)
    order = np.argsort(raw)[: np.count_nonzero(~np.isnan(raw))]
    corrected = np.full(len(raw), np.nan)
    corrected[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def _each_pair(
    everything: Sequence[Samples], pairs: Pairs
) -> Iterator[tuple[dict[str, Any], Sample, Sample]]:
    for samples in everything:
        for first, second in pairs:
            a, b = samples.groups[first], samples.groups[second]
            head = (samples.feature, samples.level, a.group, b.group, len(a.values), len(b.values))
            yield dict(zip(_PAIR, head, strict=True)), a, b


def _tests(reference: Sample, group: Sample, *, by_subject: bool) -> dict[str, float]:
    from scipy import stats  # It is slow to import, and a report needs only the rest of this file.

    a, b = reference.values, group.values
    figures: dict[str, float] = {"n_paired": 0}
    outcomes = {}
    if len(a) and len(b):
        figures["difference"] = b.mean() - a.mean()
    with warnings.catch_warnings():
        # SciPy warns of a group with no spread, as a count of rare words may well have.
        warnings.simplefilter("ignore", RuntimeWarning)
        if min(len(a), len(b)) > 1 and (np.ptp(a) or np.ptp(b)):
            outcomes["student"] = stats.ttest_ind(b, a)
            outcomes["welch"] = stats.ttest_ind(b, a, equal_var=False)
            if by_subject:
                figures |= mean_difference(a, b).columns("difference")
                figures |= hedges_g(a, b).columns("hedges_g")
                figures["mann_whitney_p"] = stats.mannwhitneyu(b, a).pvalue
        if by_subject:
            _, in_a, in_b = np.intersect1d(reference.subjects, group.subjects, return_indices=True)
            figures["n_paired"] = len(in_a)
            if len(in_a) > 1 and np.ptp(b[in_b] - a[in_a]):
                outcomes["paired"] = stats.ttest_rel(b[in_b], a[in_a])
                figures["wilcoxon_p"] = stats.wilcoxon(b[in_b], a[in_a]).pvalue
    for test, outcome in outcomes.items():
        figures[f"{test}_t"], figures[f"{test}_p"] = outcome.statistic, outcome.pvalue
    return figures


def _discriminate(reference: Sample, group: Sample, plan: Bootstrap) -> dict[str, Any]:
    if not (len(reference.values) and len(group.values)):
        return {}
    values, positive = pooled(reference.values, group.values)
    subjects = np.concatenate([reference.subjects, group.subjects])
    # Sorting once makes the sort in each fold almost free.
    order = np.argsort(values)
    values, positive, subjects = values[order], positive[order], subjects[order]
    curve = roc_curve(values, positive)
    scores = curve.sign * values
    low, high = area_interval(curve.area, reference.subjects, group.subjects)
    held_out = asdict(held_out_rates(values, positive, subjects, plan))
    return {
        "auc": curve.area,
        "auc_low": low,
        "auc_high": high,
        "direction": "higher" if curve.sign > 0 else "lower",
        "threshold": curve.threshold,
        **asdict(Rates.of(positive, scores >= curve.sign * curve.threshold)),
        **{f"held_out_{rate}": share for rate, share in held_out.items()},
    }
