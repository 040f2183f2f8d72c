"""Kamath (2012): six-level words of the ECG and of heart rate, in congestive heart failure."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gpusym import plots
from gpusym.analysis.distances import pairwise_distances
from gpusym.backends.interface import Floats
from gpusym.report.figures.style import add_legend, line_style, name_axes
from gpusym.studies.contrast import NORMAL, Measure, contrast
from gpusym.studies.workspace import Row, Workspace, usable_windows

CHF = "CHF"
DATABASES = {NORMAL: "nsrdb", CHF: "chfdb"}
WORD_LENGTHS = range(1, 7)
ECG_RECIPE = {
    "series": "ecg",
    "resample": 250,
    "window": "20s",
    "features": ["words", "lzc", "modified_shannon:length=1..6,as=shannon"],
}
HEART_RATE_RECIPE = {"window": 5500, "features": ["modified_shannon:as=shannon", "lzc"]}
# The topic and the runs' prefix for each series. The paper says that it removes premature beats,
# so nn is the plain reading; but its CHF means are nearer to those of every interval.
HEART_RATE_READINGS = {
    "nn": ("heart rate", "heart-rate"),
    "rr": ("heart rate, all beats", "all-beats"),
}

SHANNON_AXIS, LZC_AXIS = "Modified Shannon entropy", "Lempel-Ziv complexity (normalised)"
# Tables 2 and 3, then 4 and 5.
ECG = (
    Measure(
        "modified Shannon",
        "shannon_length3",
        SHANNON_AXIS,
        {NORMAL: (0.2163, 0.01414), CHF: (0.4631, 0.02466)},
        {CHF: (0.9991, 1, 0.992, 0.949, 0.993)},
    ),
    Measure(
        "Lempel-Ziv",
        "lzc",
        LZC_AXIS,
        {NORMAL: (0.06575, 0.0049), CHF: (0.1488, 0.01483)},
        {CHF: (0.9943, 1, 0.975, 0.86, 0.979)},
    ),
)
HEART_RATE = (
    Measure(
        "modified Shannon",
        "shannon",
        SHANNON_AXIS,
        {NORMAL: (0.6512, 0.04472), CHF: (0.3576, 0.1923)},
        {CHF: (0.8333, 0.75, 1, 1, 0.913)},
    ),
    Measure(
        "Lempel-Ziv",
        "lzc",
        LZC_AXIS,
        {NORMAL: (0.3613, 0.02753), CHF: (0.1147, 0.08131)},
        {CHF: (0.9333, 0.875, 0.867, 0.929, 0.87)},
    ),
)
# Table 1: T and χ² between mean histograms.
HISTOGRAMS = {
    (NORMAL, CHF): (0.8103, 1.2658),
    (NORMAL, f"{NORMAL} reversed"): (0.0059, 0.0065),
    (CHF, f"{CHF} reversed"): (0.0037, 0.0035),
}


def study(work: Workspace) -> Iterator[Row]:
    ecg = {
        group: work.run(f"ecg-{name}", [work.find(name, signals=True)], **ECG_RECIPE)
        for group, name in DATABASES.items()
    }
    windows = usable_windows(ecg)
    yield from contrast(work, "ECG", windows, ECG)
    counts = {group: run.record_vectors()[1].sum(axis=0) for group, run in ecg.items() if run}
    yield from _histogram_rows(counts, windows, work.backend)
    if counts:
        work.figure("ecg-word-histograms", partial(plots.word_histograms, histograms=counts))
        work.figure("ecg-word-length", partial(_against_word_length, windows=windows))

    beats = {group: work.find(name, signals=False) for group, name in DATABASES.items()}
    for series, (topic, prefix) in HEART_RATE_READINGS.items():
        runs = {
            group: work.run(f"{prefix}-{name}", [beats[group]], series=series, **HEART_RATE_RECIPE)
            for group, name in DATABASES.items()
        }
        yield from contrast(work, topic, usable_windows(runs), HEART_RATE, level="subject")


def _histogram_rows(
    counts: dict[str, Floats], windows: pd.DataFrame, backend: str
) -> Iterator[Row]:
    # Reversing a series reverses each of its words, which transposes the cube of their counts.
    known = counts | {
        f"{name} reversed": own.reshape(6, 6, 6).T.ravel() for name, own in counts.items()
    }
    for (a, b), paper in HISTOGRAMS.items():
        for figure, metric, published in zip(
            ("T", "chi2"), ("euclidean", "chi2"), paper, strict=True
        ):
            ours, n = math.nan, 0
            if a in known and b in known:
                ours = float(pairwise_distances(known[a], known[b], metric=metric, backend=backend))
                n = int(windows["group"].isin([a, b]).sum())
            yield Row(f"ECG, word histograms, {a} against {b}: {figure}", published, ours, n)


def _against_word_length(ax: Axes, windows: pd.DataFrame) -> None:
    columns = [f"shannon_length{length}" for length in WORD_LENGTHS]
    means = windows.groupby("group", sort=False)[columns].mean()
    lines = [
        ax.plot(WORD_LENGTHS, row, marker="o", ms=4, **line_style(index))[0]
        for index, row in enumerate(np.asarray(means))
    ]
    add_legend(ax, lines, means.index)
    name_axes(ax, "Word length (symbols)", SHANNON_AXIS)
