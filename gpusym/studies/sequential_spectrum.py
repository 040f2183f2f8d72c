"""Kamath (2012): the ECG's sequential spectrum, in congestive heart failure.

The paper's first two pages, which are all that we have read, give the method and claim complete
separation. They give no entropies, and none of ApEn's parameters.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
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
    yield from contrast(work, "ECG", usable_windows(runs), MEASURES)
    yield from _through_normal_rate(work, chfdb)
    usable = {
        group: (run, n)
        for group, run in runs.items()
        if run and (n := (run.table["status"] == "ok").sum())
    }
    for symbol, runs_of in (
        enumerate(("falling samples", "rising or equal samples")) if usable else ()
    ):
        name = f"spectrum_symbol{symbol}"
        spectra = {
            group: run.record_vectors(name)[1].sum(axis=0) / n for group, (run, n) in usable.items()
        }
        work.figure(
            f"spectrum-{symbol}", partial(plots.sequential_spectra, spectra=spectra, unit=runs_of)
        )


def _through_normal_rate(work: Workspace, chfdb: Location | None) -> Iterator[Row]:
    """What the CHF records would give had they been sampled like the normal ones, at 128 Hz."""
    recipe = {"series": "ecg", "resample": NORMAL_RATE, "window": "all", "features": "words"}
    slow = work.run("chfdb-128", [chfdb], **recipe)
    entropies = []
    for row in np.flatnonzero(slow.table["status"] == "ok") if slow else ():
        # A recorder would have stored whole ADC units.
        recorded = read_window(slow, row).values.round()
        values = resample_poly(recorded, RATE, NORMAL_RATE, padtype="edge")
        windows = values[: len(values) // LENGTH * LENGTH].reshape(-1, LENGTH)
        entropies.append(extract(windows, [ENTROPIES], backend=work.backend))
    for measure in MEASURES:
        own = np.concatenate([[], *(record[measure.column] for record in entropies)])
        name = f"ECG, {measure.name}, {CHF} passed through {NORMAL_RATE} Hz: mean"
        yield Row(name, ours=np.nanmean(own), n=len(own)) if len(own) else Row(name)
