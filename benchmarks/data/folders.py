"""What each folder of recordings holds, and how it is made from PhysioNet's files.

The tests' expected values and the manual's figures rest on exactly these files, so a folder gets
no others, even where its database has more.
"""

import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from gpusym.errors import GpusymError
from gpusym.readers.physionet import cached_database
from gpusym.readers.recording import BEAT_TYPES
from gpusym.readers.wfdb.annotations import decode_annotations

VERSION = "1.0.0"

MITDB = (*range(100, 110), 200, 203, 207, 208)
VFDB = range(418, 431)
CUDB = [f"cu{n:02}" for n in range(1, 36)]
CUDB_ANNOTATED = sorted(set(CUDB) - {"cu02", "cu08", "cu17", "cu21"})
CHFDB = [f"chf{n:02}" for n in range(1, 16)]
CHF2DB = [f"chf{n}" for n in range(201, 230)]
FANTASIA = [f"f{half}{age}{n:02}" for half in "12" for age in "oy" for n in range(1, 11)]
NSRDB = (
    *(16265, 16272, 16273, 16420, 16483, 16539, 16773, 16786, 16795),
    *(17052, 17453, 18177, 18184, 19088, 19090, 19093, 19140, 19830),
)
AFDB = [
    f"{number:05}"
    for number in (
        *(735, 3665, 4015, 4043, 4048, 4126, 4746, 4908, 4936, 5091, 5121, 5261, 6426),
        *(6453, 6995, 7162, 7859, 7879, 7910, 8215, 8219, 8378, 8405, 8434, 8455),
    )
]

# The samples that each excerpt takes: 70 minutes at 128 Hz; 262 s and one minute at 250 Hz.
NSRDB_EXCERPTS = {str(record): range(70 * 60 * 128) for record in NSRDB}
CHFDB_EXCERPTS = {"chf02": range(65_536), "chf15": range(370 * 250, 430 * 250)}


def files(records: Iterable[str | int], *suffixes: str) -> list[str]:
    return [f"{record}.{suffix}" for record in records for suffix in suffixes]


def download(name: str, wanted: Sequence[str]) -> Path:
    """The database's folder in the cache, with these files in it and checked."""
    with cached_database(f"{name}/{VERSION}") as database:
        if absent := [file for file in wanted if file not in database.hashes]:
            raise GpusymError(f"the server lists no {', '.join(absent)}")
        database.require(wanted, "files")
        return database.folder


def copy(name: str, wanted: Sequence[str], folder: Path) -> None:
    source = download(name, wanted)
    for file in wanted:
        shutil.copyfile(source / file, folder / file)


def marks_of(file: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples, symbols and subtypes, which name the noisy leads. ``rdann`` is slow on a day's."""
    marks = decode_annotations(file.read_bytes(), file.name)
    return marks.ticks, np.array(marks.symbols)[marks.codes], marks.subtypes.astype(np.int8)


def cut(name: str, annotator: str, excerpts: dict[str, range], folder: Path) -> None:
    """Each excerpt is a record of its own, with a baseline of 0 and no time of day."""
    source = download(name, files(excerpts, "hea", "dat", annotator))
    for record, span in excerpts.items():
        whole = wfdb.rdrecord(source / record, span.start, span.stop, physical=False)
        wfdb.wrsamp(
            record,
            whole.fs,
            whole.units,
            whole.sig_name,
            d_signal=whole.d_signal - whole.baseline,
            fmt=whole.fmt,
            adc_gain=whole.adc_gain,
            baseline=[0] * whole.n_sig,
            comments=whole.comments,
            write_dir=str(folder),
        )
        samples, symbols, subtypes = marks_of(source / f"{record}.{annotator}")
        inside = (span.start <= samples) & (samples < span.stop)
        kept = samples[inside] - span.start, symbols[inside].tolist(), subtypes[inside]
        wfdb.wrann(record, annotator, *kept, write_dir=str(folder))


def list_intervals(folder: Path) -> None:
    """Seconds between beats, one a line. The first line is the time to the first beat."""
    source = download("chf2db", files(CHF2DB, "hea", "ecg"))
    for record in CHF2DB:
        samples, symbols, _ = marks_of(source / f"{record}.ecg")
        beats = samples[np.isin(symbols, list(BEAT_TYPES))]
        intervals = np.diff(beats, prepend=0) / wfdb.rdheader(source / record).fs
        lines = (f"{seconds:.8f}\n" for seconds in intervals.tolist())
        (folder / f"{record}.txt").write_bytes("".join(lines).encode())


def write_text(folder: Path) -> None:
    """Millivolts as text: two test waveforms with no times, and chf15's excerpt with them."""
    waves = ("aami3a", "aami3b")
    source = download("aami-ec13", files(waves, "hea", "dat"))
    for wave in waves:
        millivolts = wfdb.rdrecord(source / wave).p_signal[:, 0].round(3)
        lines = (f"{value:g}\n" for value in millivolts.tolist())
        (folder / f"{wave}.csv").write_bytes("".join(lines).encode())

    span = CHFDB_EXCERPTS["chf15"]
    source = download("chfdb", files(["chf15"], "hea", "dat"))
    record = wfdb.rdrecord(source / "chf15", span.start, span.stop)
    rows = np.column_stack([np.array(span) / record.fs, record.p_signal])
    lines = ("\t".join(f"{value:7.3f}" for value in row) for row in rows)
    (folder / "chfdbchf15.txt").write_bytes("\r\n".join(lines).encode())


COPIES = {
    "mitdb": files(MITDB, "hea", "dat", "atr"),
    "svdb": files([800], "hea", "dat", "atr"),
    "cudb": ["RECORDS", *files(CUDB, "hea", "dat"), *files(CUDB_ANNOTATED, "atr")],
    "vfdb": files(VFDB, "hea", "dat", "atr"),
    "nsrdb": files(NSRDB, "hea", "atr"),
    "chfdb": ["RECORDS", "ANNOTATORS", *files(CHFDB, "hea", "ecg")],
    "fantasia": files(FANTASIA, "hea", "ecg"),
    "afdb": [*files(AFDB, "hea", "atr", "qrs"), *files(["05091", "07859"], "qrsc")],
}

BUILDERS: dict[str, Callable[[Path], None]] = {
    **{name: partial(copy, name, wanted) for name, wanted in COPIES.items()},
    "chf2db-rr": list_intervals,
    "formats/text": write_text,
    "chfdb-excerpt": partial(cut, "chfdb", "ecg", CHFDB_EXCERPTS),
    "nsrdb-excerpt": partial(cut, "nsrdb", "atr", NSRDB_EXCERPTS),
}
