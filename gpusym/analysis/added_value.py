"""Whether a feature tells two groups apart any better than a baseline, such as SDNN, does alone."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LogisticRegression

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.covariates import Covariates, Design, adjusted_difference
from gpusym.analysis.roc import subject_kinds
from gpusym.analysis.samples import Samples
from gpusym.analysis.statistics import Pairs, holm
from gpusym.backends.interface import Floats
from gpusym.progress import stage

ALL_FEATURES = "(all)"
FEWEST_SUBJECTS = 5
_REPEATS = 3
_COLUMNS = ["feature", "reference", "group", "n_reference", "n_group", "baseline"]
_FIGURES = ["baseline_auc", "auc", "auc_gain", "p"]


def added_value_table(
    everything: Sequence[Samples], pairs: Pairs, baseline: Covariates, plan: Bootstrap
) -> pd.DataFrame:
    """The held-out AUC of the baseline, alone and with each feature, and with all of them.

    A gain in AUC has no sound test of its own when one model holds the other. It is zero exactly
    when the feature says nothing of the group given the baseline (Pepe et al. 2013), so ``p`` is
    that of the feature's difference, adjusted for the baseline.
    """
    offered = [s for s in everything if s.level == "subject" and s.feature not in baseline.names]
    rows = []
    with stage("Validating", len(pairs) * len(offered)) as advance:
        for first, second in pairs if offered else ():
            designs = {
                s.feature: baseline.design(s.groups[first], s.groups[second]) for s in offered
            }
            names = {
                "reference": offered[0].groups[first].group,
                "group": offered[0].groups[second].group,
                "baseline": " + ".join(baseline.names),
            }
            for row in _gains(designs, plan):
                rows.append(names | row)
                advance(row["feature"] != ALL_FEATURES)
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_FIGURES])
    return table.assign(p_holm=holm(table["p"]))


def held_out_area(inputs: Floats, design: Design, plan: Bootstrap) -> float:
    """The AUC of a ridge logistic regression on subjects that it was not fitted to."""
    subjects, kinds = subject_kinds(design.positive, design.subjects)
    model = LogisticRegression(class_weight="balanced", solver="liblinear", random_state=0)
    areas = []
    for repeat in range(_REPEATS):
        folds = plan.folds(kinds, repeat)[subjects]
        scores = np.empty(len(inputs))
        for fold in np.unique(folds):
            held = folds == fold
            seen = inputs[~held]
            sd = np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), np.inf)
            scaled = (inputs - seen.mean(axis=0)) / sd
            model.fit(scaled[~held], design.positive[~held])
            scores[held] = scaled[held] @ model.coef_[0] + model.intercept_[0]
        ranks = stats.rankdata(scores)
        areas.append(
            0.5 + (ranks[design.positive].mean() - ranks[~design.positive].mean()) / len(ranks)
        )
    return float(np.mean(areas))


def _gains(designs: dict[str, Design], plan: Bootstrap) -> Iterator[dict[str, Any]]:
    baselines: dict[bytes, float] = {}

    def figures(design: Design, added: Sequence[Floats]) -> dict[str, Any]:
        sizes = {"n_reference": (~design.positive).sum(), "n_group": design.positive.sum()}
        if design.fewest < FEWEST_SUBJECTS:
            return sizes
        # The baseline is judged on the very subjects that have the feature.
        if (key := _whose(design)) not in baselines:
            baselines[key] = held_out_area(design.covariates, design, plan)
        area = held_out_area(np.column_stack([design.covariates, *added]), design, plan)
        return sizes | {
            "baseline_auc": baselines[key],
            "auc": area,
            "auc_gain": area - baselines[key],
        }

    for feature, design in designs.items():
        test = {"feature": feature, "p": adjusted_difference(design).p}
        yield test | figures(design, [design.values])
    fullest = max(designs.values(), key=lambda design: len(design.values))
    whole = [design.values for design in designs.values() if _whose(design) == _whose(fullest)]
    if len(whole) > 1:
        yield {"feature": ALL_FEATURES} | figures(fullest, whole)


def _whose(design: Design) -> bytes:
    return design.subjects.tobytes() + design.positive.tobytes()
