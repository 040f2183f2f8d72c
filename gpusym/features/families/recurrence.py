"""Recurrence quantification analysis."""

from dataclasses import replace

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.families.templates import TOLERANCE, M, R, matching_of
from gpusym.features.groups import Groups
from gpusym.features.limits import check_quadratic
from gpusym.features.parameters import Params
from gpusym.features.probabilities import ratio


@feature(
    title="Recurrence quantification",
    purpose="How often, and for how long, the series repeats itself.",
    function="rqa",
    definition="The recurrence plot has a point wherever two different templates, of the N − m + "
    "1, match as for apen. A line in it has at least two points. rate is the share of pairs that "
    "match. determinism is the share of the points that lie in diagonal lines, and laminarity the "
    "share in vertical ones; both are NaN if there are no points. longest is the longest diagonal "
    "line, or 0. entropy is the Shannon entropy of the diagonal lines' lengths, and NaN if there "
    "are none.",
    range="rate, determinism, laminarity: 0 to 1; longest: 0 to N − m; entropy: from 0",
    paper="Marwan, Romano, Thiel and Kurths (2007), Recurrence plots for the analysis of complex "
    "systems",
    parameters=(M, TOLERANCE, replace(R, only_with=("tolerance", (None,)))),
    parts=lambda params: ("rate", "determinism", "laminarity", "longest", "entropy"),
    shortest=lambda params: params["m"] + 1,
    bins=lambda params, length: length,
    check=lambda params, length: check_quadratic(length),
)
def rqa(batch: Batch, params: Params) -> tuple[Floats, ...]:
    windows, m = batch.windows, params["m"]
    found = batch.backend.count_recurrences(windows, m, batch.tolerances(matching_of(params)))
    places = np.flatnonzero(found.lines)
    plots = Groups(np.searchsorted(windows.offsets, places, side="right") - 1, batch.rows)
    lengths, counts = places - windows.offsets[plots.numbers], found.lines[places]

    longest, lines = np.zeros(batch.rows), plots.sum(counts)
    np.maximum.at(longest, plots.numbers, lengths.astype(np.float64))
    p = counts / lines[plots.numbers]
    templates = batch.lengths - m + 1
    return (
        found.points / (templates * (templates - 1) // 2),
        ratio(plots.sum(lengths * counts), found.points),
        ratio(found.laminar, 2 * found.points),
        longest,
        np.where(lines > 0, plots.sum(-p * np.log(p)), np.nan),
    )
