"""A comparison's tests in the order of their evidence."""

import numpy as np
import pandas as pd

from gpusym.analysis.statistics import holm


def ranked(tests: pd.DataFrame) -> pd.DataFrame:
    """The subject-level rows that have a difference, the strongest evidence first.

    Each gains the ``test`` that suits its design, with that test's ``p``, and ``p_holm`` over all
    the rows. It is ``adjusted`` if there are covariates, ``paired`` if most of the smaller group
    is also in the other, and otherwise ``Welch``. The outcome plays no part in the choice.
    """
    own = tests[(tests["level"] == "subject") & tests["difference"].notna()]
    smaller = np.minimum(own["n_reference"], own["n_group"])
    suits = [own["n_adjusted"].notna(), (own["n_paired"] > 1) & (2 * own["n_paired"] > smaller)]
    p = np.select(suits, [own["adjusted_p"], own["paired_p"]], own["welch_p"]).astype(float)
    own = own.assign(test=np.select(suits, ["adjusted", "paired"], "Welch"), p=p, p_holm=holm(p))
    return own.sort_values("p", kind="stable", ignore_index=True)
