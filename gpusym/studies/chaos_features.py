"""Jovic and Bogunovic: phase-space features of the first 1000 samples of seven records."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gpusym import plots
from gpusym.arrays.extraction import extract
from gpusym.engine import read_window
from gpusym.readers.wfdb.annotations import decode_annotations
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
ORDERS = (1, 2)
APEN = [f"apen:m={m},r={'/'.join(map(str, TOLERANCES))},as=apen{m}" for m in ORDERS]
BEAT_RECIPE = {"features": APEN, **_FIRST_WINDOW}
# The plain reading of the paper's "annotations" is the intervals between beats.
PLAIN, ANNOTATIONS, NN = "intervals", "all annotations", "NN intervals"
SURROGATES, LEVEL = 39, 0.05
"""The fewest copies with which a two-sided test can reach the level."""
SURROGATE_KINDS = {"phase": "random phases", "iaaft": "IAAFT"}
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


Values = Mapping[str, float]


def study(work: Workspace) -> Iterator[Row]:
    ecg = work.run("ecg", _records(work, signals=True), **ECG_RECIPE)
    waves = work.run("test-waves", _test_waves(work), fs=TEST_WAVE_RATE, **ECG_RECIPE)
    rows = {name: _rows_of(name, waves if name in TEST_WAVES else ecg) for name in PAPER_LEADS}
    yield from _lead_rows(rows)
    yield from _apen_rows(_apen_readings(work))
    yield from _surrogate_rows(work, [results for results in (waves, ecg) if results])
    if ecg:
        _figures(work, ecg)
        export_results(
            ecg, str(work.out / "features.arff"), class_column="database", overwrite=True
        )


def _lead_rows(rows: Mapping[str, Sequence[Values]]) -> Iterator[Row]:
    errors: dict[int, list[float]] = {2: [], 3: []}
    for record, leads in PAPER_LEADS.items():
        own = rows[record]
        for lead, paper in enumerate(leads):
            for (name, (column, factor)), published in zip(_COLUMNS.items(), paper, strict=True):
                ours = (factor * own[lead][column], LENGTH) if lead < len(own) else (math.nan, 0)
                yield Row(f"{record}, lead {lead + 1}: {name}", published, *ours)
        for dimension, found in errors.items():
            pairs = zip(own, leads, strict=False)
            found += [row[f"d2_dim{dimension}"] - d2 for row, (_, d2, _) in pairs]
    for dimension, found in errors.items():
        squares = pd.Series(found, dtype=float) ** 2
        name = f"D2, {dimension} dimensions: RMS difference from the paper"
        yield Row(name, ours=math.sqrt(squares.mean()), n=squares.count())


def _apen_readings(work: Workspace) -> dict[str, dict[str, Values]]:
    """Each record's entropies, under each reading of which intervals the paper means."""
    headers = _records(work, signals=False)
    readings: dict[str, dict[str, Values]] = {}
    for reading, name, series in ((PLAIN, "beats", "rr"), (NN, "normal-beats", "nn")):
        results = work.run(name, headers, series=series, **BEAT_RECIPE)
        readings[reading] = {
            record: row for record in PAPER_APEN for row in _rows_of(record, results)
        }
    readings[ANNOTATIONS] = {}
    for header in headers:
        record = header.name.removesuffix(".hea")
        file = header.parent / f"{record}.atr"
        # A record that the run could not read has been reported already.
        if record in readings[PLAIN] and file.exists():
            ticks = decode_annotations(file.read(), str(file)).ticks
            found = extract(np.diff(ticks[: LENGTH + 1]), APEN, backend=work.backend)
            readings[ANNOTATIONS][record] = {key: float(value) for key, value in found.items()}
    return readings


def _apen_rows(readings: Mapping[str, Mapping[str, Values]]) -> Iterator[Row]:
    """The paper's values beside two readings, then how far from them each reading is."""
    cells = [
        (record, r, published)
        for record, entropies in PAPER_APEN.items()
        for r, published in zip(TOLERANCES, entropies, strict=True)
    ]
    for reading in (PLAIN, ANNOTATIONS):
        for record, r, published in cells:
            own = readings[reading].get(record)
            ours = (own[f"apen1_r{r}"], LENGTH) if own else (math.nan, 0)
            yield Row(f"{record}, {reading}: ApEn (m = 1, r = {r})", published, *ours)
    for reading, found in readings.items():
        for m in ORDERS:
            errors = pd.Series(
                [found[name][f"apen{m}_r{r}"] - paper for name, r, paper in cells if name in found],
                dtype=float,
            )
            name = f"ApEn, {reading}, m = {m}: mean difference from the paper"
            yield Row(name, ours=errors.abs().mean(), n=errors.count())


def _surrogate_rows(work: Workspace, runs: Sequence[Results]) -> Iterator[Row]:
    """The paper's test of nonlinearity. It names no statistic and gives no result; ours is D2."""
    leads = {
        f"{record}, lead {lead}": read_window(results, row).values
        for results in runs
        for record, own in results.table.groupby("record", sort=False)
        for lead, (row, status) in enumerate(own["status"].items(), 1)
        if status == "ok"
    }
    for method, kind in SURROGATE_KINDS.items() if leads else ():
        spec = f"surrogate_test:of=corr_dim,method={method},surrogates={SURROGATES},as=d2"
        found = extract(np.stack([*leads.values()]), [spec], backend=work.backend)
        for lead, z in zip(leads, found["d2_z"], strict=True):
            yield Row(f"{lead}: z of D2 against {kind}", ours=float(z), n=SURROGATES)
        name = f"D2 against {kind}: leads with p <= {LEVEL}"
        yield Row(name, ours=int((found["d2_p"] <= LEVEL).sum()), n=len(leads))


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
