"""For each feature and pair of groups, the one test that suits, and the effect that it is about.

The test and its p-value are those that ``compare`` prints. Its other tests are not made, as they
would double the time that a page takes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpusym.analysis.covariates import Covariates, adjusted_difference
from gpusym.analysis.effects import Estimate, hedges_g, mean_difference
from gpusym.analysis.findings import ranked
from gpusym.analysis.samples import Sample, Samples
from gpusym.backends.interface import Floats


def effect_table(
    subjects: Sequence[Samples], pairs: Sequence[tuple[int, int]], covariates: Covariates | None
) -> pd.DataFrame:
    """The rows that could be tested, the clearest first.

    Besides the columns of :func:`ranked`, each has its test's ``estimate`` of the difference, and
    its ``size`` in pooled SDs, both with ``_low`` and ``_high``. With Welch's, it is Hedges' g.
    """
    rows = [
        {"feature": samples.feature, "level": samples.level} | _row(reference, group, covariates)
        for samples in subjects
        for reference, group in ((samples.groups[a], samples.groups[b]) for a, b in pairs)
        if min(len(reference.values), len(group.values)) > 1
        and (np.ptp(reference.values) or np.ptp(group.values))
    ]
    if not rows:
        return pd.DataFrame(columns=["feature", "reference", "group"])
    table = ranked(pd.DataFrame(rows)).dropna(subset="p")
    chosen = [_chosen(row) for row in table.to_dict("records")]
    return table.join(pd.DataFrame(chosen, table.index))


def _row(reference: Sample, group: Sample, covariates: Covariates | None) -> dict[str, Any]:
    a, b = reference.values, group.values
    _, in_a, in_b = np.intersect1d(reference.subjects, group.subjects, return_indices=True)
    design = covariates.design(reference, group) if covariates else None
    estimates = {
        "welch": mean_difference(a, b),
        "paired": _mean(b[in_b] - a[in_a]),
        "adjusted": adjusted_difference(design) if design else Estimate(),
    }
    return {
        "reference": reference.group,
        "group": group.group,
        "n_reference": len(a),
        "n_group": len(b),
        "n_paired": len(in_a),
        "n_adjusted": len(design.values) if design else np.nan,
        "mean_reference": a.mean(),
        "mean_group": b.mean(),
        "difference": estimates["welch"].value,
        "sd": np.sqrt((len(a) * a.var() + len(b) * b.var()) / (len(a) + len(b) - 2)),
        "g": hedges_g(a, b),
        **estimates,
        **{f"{test}_p": estimate.p for test, estimate in estimates.items()},
    }


def _mean(changes: Floats) -> Estimate:
    if len(changes) < 2 or not np.ptp(changes):
        return Estimate()
    error = changes.std(ddof=1) / np.sqrt(len(changes))
    return Estimate(changes.mean(), error, len(changes) - 1)


def _chosen(row: dict[str, Any]) -> dict[str, float]:
    estimate: Estimate = row[row["test"].lower()]
    scaled = Estimate(estimate.value / row["sd"], estimate.error / row["sd"], estimate.freedom)
    size: Estimate = row["g"] if row["test"] == "Welch" else scaled
    return estimate.columns("estimate") | size.columns("size")
