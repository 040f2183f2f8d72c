"""Notice when a few values set the range of ``uniform`` symbols, and so flatten all the others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.features.batch import Batch
from gpusym.features.request import Request
from gpusym.features.symbols import PERCENTILE, Rule

OUTLYING = "(outlying)"
"""Where :func:`evaluate` says which windows these are. No feature can have this name."""

_SIX_LEVELS = Rule("uniform")


def takes_extremes(request: Request) -> bool:
    """Whether a feature's symbols divide the range between each window's extremes."""
    inner = (value for value in request.params.values() if isinstance(value, Request))
    own = request.feature.source is None and request.params.get(PERCENTILE.name) == 0
    return own or any(map(takes_extremes, inner))


def outlying(batch: Batch) -> NDArray[np.bool_]:
    """The windows in which a few values set the range.

    Words that a feature has counted already begin with all but a window's last two symbols. Those
    seldom decide, so most windows need no second pass.
    """
    if not batch.has_counted_words(_SIX_LEVELS, 3):
        return is_outlying(_fullest(batch, 1), batch.lengths)
    fullest = _fullest(batch, 3)
    found = is_outlying(fullest, batch.lengths)
    doubtful = np.flatnonzero(found != is_outlying(fullest + 2, batch.lengths))
    if doubtful.size:
        found[doubtful] = is_outlying(_fullest(batch.select(doubtful), 1), batch.lengths[doubtful])
    return found


def _fullest(batch: Batch, length: int) -> NDArray[np.int32]:
    """The most words of this length that begin with either of two neighbouring symbols."""
    words = batch.word_counts(_SIX_LEVELS, length).reshape(batch.rows, 6, -1)
    counts = np.einsum("rsw->sr", words, order="C")  # Much quicker than sum on short rows.
    return (counts[1:] + counts[:-1]).max(axis=0)


def is_outlying(fullest: Any, length: Any) -> Any:
    """Whether the ``fullest`` two neighbouring sixths of a range hold 99% of a window's values.

    The QRS complexes of a clean ECG take up more than the other 1%.
    """
    return 100 * (length - fullest) <= length


def outlier_warning(where: str) -> str:
    """What to tell the user. ``where`` is such as ``3 of 40 windows``."""
    return (
        f"in {where}, a few outlying values set the range of the uniform symbols, so that 99% of "
        "the values share a third of it. Remove artefacts and ectopic beats, or give the features "
        "on such symbols percentile=1, as in shannon:percentile=1"
    )
