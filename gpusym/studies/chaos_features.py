"""Jovic and Bogunovic: phase-space features of the first 1000 samples of seven records."""

import logging
import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from gpusym import plots
from gpusym.engine import read_window
from gpusym.report.figures.style import add_legend, line_style, name_axes
from gpusym.results import Results
from gpusym.results.export import export_results
from gpusym.storage import Location
from gpusym.studies.workspace import Row, Workspace

logger = logging.getLogger(__name__)

LENGTH = 1000
DIMENSIONS = range(2, 11)
TOLERANCES = (0.1, 0.15, 0.2, 0.25)
_FIRST_WINDOW = {"window": LENGTH, "step": 10**12}
ECG_RECIPE = {
    "series": "ecg",
    "channels": "all",
    "features": ["filling_index", "corr_dim:dim=2..10,as=d2", "ctm"],
    **_FIRST_WINDOW,
}
BEAT_RECIPE = {
    "series": "rr",
    "features": ["apen:m=1,r=0.1/0.15/0.2/0.25,as=apen"],
    **_FIRST_WINDOW,
}
RECORDS = {"nsrdb": ("16265", "16272"), "svdb": ("800",), "mitdb": ("100", "101")}
TEST_WAVES, TEST_WAVE_RATE = ("aami3a", "aami3b"), 720

# Table 2. For each lead: the filling index times 1000, D2 and the central tendency measure.
PAPER_LEADS = {
    "aami3a": [(3.862, 1.634, 0.718)],
    "aami3b": [(3.491, 1.583, 0.524)],
    "16265": [(7.322, 1.583, 0.844), (2.905, 2.681, 0.891)],
    "16272": [(5.361, 2.053, 0.943), (5.276, 1.904, 0.928)],
    "800": [(6.580, 1.789, 0.946), (7.047, 2.663, 0.870)],
    "100": [(6.775, 1.654, 0.941), (5.830, 1.810, 0.939)],
    "101": [(4.116, 1.780, 0.957), (4.351, 2.628, 0.573)],
}
PAPER_APEN = {
    "16265": (1.56, 0.97, 0.97, 0.60),
    "16272": (1.66, 1.38, 1.21, 1.12),
    "800": (1.23, 1.03, 0.90, 0.77),
    "100": (2.48, 1.97, 1.65, 1.45),
    "101": (2.00, 1.58, 1.29, 1.06),
}
_COLUMNS = {
    "filling index x 1000": ("filling_index", 1000),
    "D2": ("d2_dim2", 1),
    "CTM": ("ctm", 1),
}


def study(work: Workspace) -> Iterator[Row]:
    ecg = work.run("ecg", _records(work, signals=True), **ECG_RECIPE)
    waves = work.run("test-waves", _test_waves(work), fs=TEST_WAVE_RATE, **ECG_RECIPE)
    beats = work.run("beats", _records(work, signals=False), **BEAT_RECIPE)
    for record, leads in PAPER_LEADS.items():
        own = _rows_of(record, waves if record in TEST_WAVES else ecg)
        for lead, paper in enumerate(leads):
            for (name, (column, factor)), published in zip(_COLUMNS.items(), paper, strict=True):
                ours = (factor * own[lead][column], LENGTH) if lead < len(own) else (math.nan, 0)
                yield Row(f"{record}, lead {lead + 1}: {name}", published, *ours)
    for record, entropies in PAPER_APEN.items():
        own = _rows_of(record, beats)
        for r, published in zip(TOLERANCES, entropies, strict=True):
            ours = (own[0][f"apen_r{r}"], LENGTH) if own else (math.nan, 0)
            yield Row(f"{record}, intervals: ApEn (m = 1, r = {r})", published, *ours)
    if ecg:
        _figures(work, ecg)
        export_results(
            ecg, str(work.out / "features.arff"), class_column="database", overwrite=True
        )


def _records(work: Workspace, *, signals: bool) -> list[Location]:
    found = []
    for database, names in RECORDS.items():
        if (folder := work.find(database, signals=signals)) is None:
            continue
        for name in names:
            if (header := folder / f"{name}.hea").exists():
                found.append(header)
            else:
                logger.warning("Missing: record %s, in %s.", name, folder)
    return found


def _test_waves(work: Workspace) -> list[Location]:
    """The two test waveforms of ANSI/AAMI EC13, as PhysioNet has them or as text."""
    as_text = [work.data / "formats" / "text" / f"{name}.csv" for name in TEST_WAVES]
    if all(file.exists() for file in as_text):
        return as_text
    folder = work.find("aami-ec13", signals=True)
    headers = [folder / f"{name}.hea" for name in TEST_WAVES] if folder else []
    return [header for header in headers if header.exists()]


def _rows_of(record: str, results: Results | None) -> list[dict[str, float]]:
    return results.table[results.table["record"] == record].to_dict("records") if results else []


def _figures(work: Workspace, ecg: Results) -> None:
    first_leads = ecg.table.drop_duplicates("record")
    work.figure("correlation-dimension", partial(_against_dimension, leads=first_leads))
    for row, record in first_leads["record"].items():
        window = read_window(ecg, row)
        draw = partial(plots.phase_portrait, values=window.values[:500] / window.scale, unit="mV")
        work.figure(f"attractor-{record}", draw)


def _against_dimension(ax: Axes, leads: pd.DataFrame) -> None:
    """The paper's test of determinism: does D2 level off as the embedding grows?"""
    estimates = leads[[f"d2_dim{dimension}" for dimension in DIMENSIONS]].to_numpy()
    lines = [
        ax.plot(DIMENSIONS, row, marker="o", ms=3, **line_style(index))[0]
        for index, row in enumerate(estimates)
    ]
    add_legend(ax, lines, leads["record"])
    name_axes(ax, "Embedding dimension", "Correlation dimension D₂")
