"""Kamath (2012): the ECG's sequential spectrum, in congestive heart failure.

The paper's first two pages, which are all that we have read, give the method and claim complete
separation. They give no entropies, and none of ApEn's parameters.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from gpusym import plots
from gpusym.arrays.extraction import extract
from gpusym.engine import read_window
from gpusym.storage import Location
from gpusym.studies.contrast import NORMAL, Measure, contrast
from gpusym.studies.workspace import Row, Workspace, usable_windows

CHF = "CHF"
RATE, NORMAL_RATE, LENGTH = 250, 128, 3500
ENTROPIES = "spectrum_apen:symbol=0/1,as=apen"
RECIPE = {
    "series": "ecg",
    "resample": RATE,
    "window": LENGTH,
    "features": ["run_spectrum:symbol=0/1,as=spectrum", ENTROPIES],
}
_RUNS_OF = ("falling samples", "rising or equal samples")
_UNKNOWN = (math.nan, math.nan)
MEASURES = tuple(
    Measure(
        f"ApEn{symbol}",
        f"apen_symbol{symbol}",
        f"ApEn of the spectrum of {symbol}s (nats)",
        {NORMAL: _UNKNOWN, CHF: _UNKNOWN},
        {CHF: (math.nan, 1, 1, 1, 1)},
    )
    for symbol in (0, 1)
)


def study(work: Workspace) -> Iterator[Row]:
    chfdb = work.find("chfdb", signals=True)
    runs = {
        NORMAL: work.run("nsrdb", [work.find("nsrdb", signals=True)], **RECIPE),
        CHF: work.run("chfdb", [chfdb], **RECIPE),
    }
    windows = usable_windows(runs)
    yield from contrast(work, "ECG", windows, MEASURES)
    slowed = _through_normal_rate(work, chfdb, windows[windows["group"] == CHF])
    for measure in MEASURES:
        name = f"ECG, {measure.name}, {CHF} passed through {NORMAL_RATE} Hz: mean"
        yield Row(name, ours=slowed[measure.column].mean(), n=slowed[measure.column].count())
    counts = windows["group"].value_counts()
    for symbol, unit in enumerate(_RUNS_OF) if len(windows) else ():
        spectra = {
            group: run.record_vectors(f"spectrum_symbol{symbol}")[1].sum(axis=0) / counts[group]
            for group, run in runs.items()
            if run and group in counts
        }
        draw = partial(plots.sequential_spectra, spectra=spectra, unit=unit)
        work.figure(f"spectrum-{symbol}", draw)


def _through_normal_rate(
    work: Workspace, chfdb: Location | None, windows: pd.DataFrame
) -> pd.DataFrame:
    """What the CHF windows would give had they been sampled like the normal ones, at 128 Hz."""
    recipe = {"series": "ecg", "resample": NORMAL_RATE, "window": "all", "features": "words"}
    slow = work.run("chfdb-128", [chfdb], **recipe)
    if slow is None or windows.empty:
        return pd.DataFrame(columns=[measure.column for measure in MEASURES], dtype=float)
    rows = {record: row for row, record in enumerate(slow.table["record"])}
    entropies = []
    for record, starts in windows.groupby("record")["start"]:
        # A recorder would have stored whole ADC units.
        recorded = read_window(slow, rows[record]).values.round()
        values = resample_poly(recorded, RATE, NORMAL_RATE, padtype="edge")
        cut = np.stack([values[start : start + LENGTH] for start in starts])
        entropies.append(pd.DataFrame(extract(cut, [ENTROPIES], backend=work.backend)))
    return pd.concat(entropies)
