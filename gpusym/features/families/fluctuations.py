"""Detrended fluctuation analysis."""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import ratio, row_sums

_LARGEST_BOX = 4096
# Fluctuations this far below the variance are rounding: every box is a line.
_NOTHING = 1e-20


def _check(params: Params, length: int) -> None:
    if not params["smallest"] < params["crossover"] < params["largest"]:
        raise UsageError("the boxes must grow: smallest < crossover < largest")


@feature(
    title="Detrended fluctuation analysis",
    purpose="How fluctuations grow with the time scale, over few beats and over many.",
    function="dfa",
    definition="The running sum of the values less their mean is cut into boxes of n, from the "
    "start and without overlap, and the tail is dropped. F(n) is the root mean square of what is "
    "left once each box's least-squares line is taken away. alpha1 is the slope of ln F on ln n "
    "over every n from smallest to crossover, and alpha2 from crossover to largest. Each is NaN "
    "if the window is shorter than its largest box. Intervals are joined across removed beats.",
    range="About 0.5 for white noise, 1 for 1/f noise and 1.5 for a random walk",
    paper="Peng, Havlin, Stanley and Goldberger (1995), Quantification of scaling exponents and "
    "crossover phenomena in nonstationary heartbeat time series",
    parameters=(
        Parameter("smallest", "integer", 4, "The smallest box of alpha1", 3, _LARGEST_BOX),
        Parameter("crossover", "integer", 16, "The box that both share", 4, _LARGEST_BOX),
        Parameter("largest", "integer", 64, "The largest box of alpha2", 5, _LARGEST_BOX),
    ),
    parts=lambda params: ("alpha1", "alpha2"),
    shortest=lambda params: params["crossover"],
    bins=lambda params, length: params["largest"],
    check=_check,
)
def dfa(batch: Batch, params: Params) -> tuple[Floats, ...]:
    sizes = np.arange(params["smallest"], params["largest"] + 1, dtype=np.int64)
    boxed = batch.lengths[:, None] // sizes * sizes
    squares = ratio(batch.backend.sum_fluctuations(batch.windows, sizes), boxed)
    squares /= batch.moments()[1][:, None] ** 2
    logs = np.log(np.where(squares > _NOTHING, squares, np.nan)) / 2
    shared = params["crossover"] - params["smallest"]
    return tuple(_slope(sizes[part], logs[:, part]) for part in np.s_[: shared + 1, shared:])


def _slope(sizes: Indices, logs: Floats) -> Floats:
    centred = np.log(sizes) - np.log(sizes).mean()
    return row_sums(logs * centred) / (centred * centred).sum()
