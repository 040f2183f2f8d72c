"""Kamath (2012): entropies of single symbols, in ventricular tachycardia and fibrillation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from gpusym import plots
from gpusym.arrays.symbolic import symbolize
from gpusym.engine import read_window
from gpusym.results import Results
from gpusym.studies.contrast import NORMAL, Measure, contrast
from gpusym.studies.workspace import Row, Workspace, usable_windows

RATE = 250
RECIPE = {
    "series": "ecg",
    "resample": RATE,
    "smooth": 8,
    "window": "14s",
    "features": ["words:length=1,as=words", "modified_shannon:length=1,as=shannon", "renyi"],
}
# The paper takes VT from cudb too, but cudb's annotations mark only fibrillation.
DATABASES = {NORMAL: "nsrdb", "VT": "vfdb", "VF": "cudb"}
# The paper's first group of subjects: tables 1 to 4, and the text on figure 4.
MEASURES = (
    Measure(
        "modified Shannon",
        "shannon",
        "Modified Shannon entropy",
        {NORMAL: (0.4218, 0.1055), "VT": (0.6910, 0.1406), "VF": (0.7748, 0.1163)},
        {"VT": (0.92553, 0.877, 0.938, 0.945, 0.904), "VF": (0.97038, 0.956, 0.971, 0.975, 0.966)},
        {"VT": -24.5327, "VF": -30.0882},
    ),
    Measure(
        "Renyi",
        "renyi",
        "Rényi entropy (nats)",
        {NORMAL: (1.4295, 0.0495), "VT": (1.6222, 0.0878), "VF": (1.6542, 0.0788)},
        {"VT": (0.94962, 0.918, 0.954, 0.961, 0.934), "VF": (0.97074, 0.949, 0.975, 0.956, 0.966)},
        {"VT": -30.2884, "VF": -33.9877},
    ),
)
# Its second group, for which it gives only Rényi entropy: tables 5 and 6, and the text on figure 5.
SECOND_GROUP = Measure(
    "Renyi",
    "renyi",
    "Rényi entropy (nats)",
    {NORMAL: (1.4678, 0.0736), "VT": (1.5896, 0.0838), "VF": (1.6737, 0.0767)},
    {"VT": (0.87892, 0.783, 0.813, 0.838, 0.797), "VF": (0.94637, 0.936, 0.947, 0.963, 0.943)},
    {"VT": -19.7392, "VF": -28.7390},
)


def study(work: Workspace) -> Iterator[Row]:
    runs = {
        group: work.run(name, [work.find(name, signals=True)], **RECIPE)
        for group, name in DATABASES.items()
    }
    # As in the paper, whole records are cut into segments. Those wholly in the arrhythmia count.
    windows = usable_windows(runs).query("group == @NORMAL or group == label")
    yield from contrast(work, "ECG", windows, MEASURES)
    yield from contrast(work, "ECG, second group", later_half(windows), [SECOND_GROUP])
    counts = {}
    for group, own in windows.groupby("group", sort=False):
        if run := runs[group]:
            counts[group] = np.asarray(run.vectors()[:])[own["row"]].sum(axis=0)
            _draw_window(work, group, run, own.sort_values("renyi")["row"].iloc[len(own) // 2])
    if counts:
        work.figure("symbol-histograms", partial(plots.word_histograms, histograms=counts), 3.6)


def later_half(windows: pd.DataFrame) -> pd.DataFrame:
    """The windows of the later half of each group's records, by name, less a middle one.

    The paper halves its subjects too, but does not say how.
    """
    if windows.empty:
        return windows
    records = windows["record"].astype(str).groupby(windows["group"])
    place, count = records.rank(method="dense") - 1, records.transform("nunique")
    return windows[2 * place >= count]


def _draw_window(work: Workspace, group: str, run: Results, row: int) -> None:
    window = read_window(run, row)
    draw = partial(
        plots.window_symbols,
        values=window.values[: 4 * RATE] / window.scale,
        symbols=symbolize(window.values, backend=work.backend)[: 4 * RATE],
        fs=RATE,
        label=f"ECG, {group} ({window.units})",
    )
    work.figure(f"window-{group.lower()}", draw, 2.6)
