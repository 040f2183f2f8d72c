"""Go back from a row of the results to the values that it was computed from."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import get_backend
from gpusym.corpus import Corpus, StoredRecord
from gpusym.corpus.catalogue import Catalogue
from gpusym.errors import GpusymError
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.recipe.loader import build_recipe
from gpusym.results import Results, layout
from gpusym.series import Block, Spans, open_series
from gpusym.series.channels import choose_channels
from gpusym.storage import Location


@dataclass(frozen=True, eq=False)
class WindowValues:
    """One window, after any filtering, resampling and smoothing.

    Attributes
    ----------
    values : numpy.ndarray
        In the units that the features were computed in: ADC units less the baseline, or ticks.
    scale : float
        ``values / scale`` is in ``units``.
    units : str
        ``"mV"`` for a voltage, ``"s"`` for intervals, otherwise the channel's own.
    fs : float or None
        Values a second, or None for intervals.
    gaps : numpy.ndarray or None
        For intervals, the time removed before each, in the units of ``values``: 0 where it shares
        a beat with the one before.
    """

    values: NDArray[Any]
    scale: float
    units: str
    fs: float | None
    gaps: NDArray[Any] | None = None


def read_window(results: Results, row: int) -> WindowValues:
    """Read the values that one row of the results was computed from.

    Use it to look at the ECG, or the intervals, behind a surprising value.

    Parameters
    ----------
    results : Results
        A run whose corpus is still in place.
    row : int
        A position in ``results.table``.

    Returns
    -------
    WindowValues
        The window's ``values`` after any filtering, resampling and smoothing. ``values / scale``
        is in ``units``: ``"mV"`` for an ECG, which also has its rate ``fs``, and ``"s"`` for
        intervals, which also have the time removed before each as ``gaps``.

    Examples
    --------
    >>> results = open_results("gpusym-demo/results")  # doctest: +SKIP
    >>> window = read_window(results, results.table.sampen.idxmax())  # doctest: +SKIP
    >>> millivolts = window.values / window.scale  # doctest: +SKIP
    >>> len(millivolts) / window.fs, window.units  # doctest: +SKIP
    (20.0, 'mV')
    """
    return next(read_windows(results, [operator.index(row)]))


def read_windows(results: Results, rows: Sequence[int]) -> Iterator[WindowValues]:
    """Like :func:`read_window` for each row, but a corpus's index is read once for them all."""
    table = results.table
    keys = list(zip(*(table[name].iloc[rows] for name in ("database", "record")), strict=True))
    wanted = set(keys)
    uses = {(one["database"], one["record"]): one for one in results.info["records"]}

    @cache
    def held_in(location: Location) -> dict[tuple[str, str], StoredRecord]:
        return Catalogue(location, wanted).current if Corpus.find(location) else {}

    for row, key in zip(rows, keys, strict=True):
        used = uses[key]
        location = Location(used["corpus"]) if used["corpus"] else results.location / layout.CORPUS
        record = held_in(location).get(key)
        if not record or record.fingerprint != used["fingerprint"]:
            raise GpusymError(f"{location} no longer holds {'/'.join(key)} as this run read it")
        yield _read(results, row, record, used)


def _read(results: Results, row: int, record: StoredRecord, used: dict[str, Any]) -> WindowValues:
    described = results.table.iloc[row]
    # The features play no part here, and a registered one may not be known to this process.
    recipe = build_recipe(None, {**results.info["recipe"], "features": None})
    if recipe.series == "ecg":
        channel = choose_channels(record.channels, [described["channel"]])[0]
        own = record.channels[channel]
        units, fs = "mV" if own.units in MILLIVOLTS else own.units, recipe.resample or own.fs
        series = open_series(record, channel, recipe)
    else:
        units, fs = "s", None
        series = open_series(record, None, recipe)
        if series.beats_origin != used["beats"]:
            raise GpusymError(
                f"the beats of {'/'.join(record.key)} were {used['beats']}, and this version of "
                "gpusym can't find them again; repeat the run"
            )
    spans = Spans(*(np.array([described[n]]) for n in ("start", "length", "start_s", "label")))
    if not spans.lengths[0]:
        return WindowValues(np.empty(0), series.scale, units, fs)
    backend = get_backend("numpy")
    block = Block.read([series], spans)
    window, beats = backend.cut(*block.filtered(backend)), block.beats(np.array([0]))
    return WindowValues(
        window.values.copy(), series.scale, units, fs, beats.gaps if beats else None
    )
