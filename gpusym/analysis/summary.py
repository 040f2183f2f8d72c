"""The table that describes each group by itself."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from gpusym.analysis.bootstrap import CONFIDENCE, Bootstrap
from gpusym.analysis.samples import Samples
from gpusym.backends.interface import Floats


def summary_table(everything: Sequence[Samples], plan: Bootstrap) -> pd.DataFrame:
    """Each group's n, mean, sample SD, median and confidence intervals of the mean."""
    rows = [
        {"feature": samples.feature, "level": samples.level, "group": sample.group}
        | _describe(sample.values, plan if samples.level == "subject" else None)
        for samples in everything
        for sample in samples.groups
    ]
    figures = ["n", "mean", "sd", "median", "ci_low", "ci_high", "resampled_low", "resampled_high"]
    return pd.DataFrame(rows, columns=["feature", "level", "group", *figures])


def _describe(values: Floats, plan: Bootstrap | None) -> dict[str, float]:
    n = len(values)
    figures: dict[str, float] = {"n": n}
    if n > 0:
        figures |= {"mean": values.mean(), "median": float(np.median(values))}
    if n > 1:
        mean, sd = values.mean(), values.std(ddof=1)
        margin = special.stdtrit(n - 1, (1 + CONFIDENCE) / 2) * sd / np.sqrt(n)
        figures |= {"sd": sd, "ci_low": mean - margin, "ci_high": mean + margin}
        if plan is not None:
            figures["resampled_low"], figures["resampled_high"] = plan.mean_interval(values)
    return figures
