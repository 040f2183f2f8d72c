"""Write synthetic ECGs as a WFDB database."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpusym.demo.synthesis import KINDS, Trace, synthesize
from gpusym.errors import UsageError
from gpusym.storage.location import Location

SUBJECTS = "subjects.csv"
UNITS_PER_MV = 200


def write_database(
    folder: str | os.PathLike[str] | Location,
    *,
    kinds: Sequence[str] = tuple(KINDS),
    subjects: int = 6,
    seconds: float = 300,
    fs: float = 250,
    seed: int = 0,
) -> list[str]:
    """Write ``subjects`` records of each kind, with beats and rhythms, and return their names.

    Records are named like ``af01``, and ``subjects.csv`` gives each one's ``group``, which is its
    kind. A record depends on its name and the settings alone. A file that is already there is never
    replaced: it is kept if it is the same, and otherwise nothing at all is written.
    """
    groups = {}
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        for kind in kinds:
            for subject in range(1, subjects + 1):
                record = f"{kind}{subject:02}"
                groups[record] = kind
                rng = np.random.default_rng([seed, *record.encode()])
                _write_record(draft / record, kind, synthesize(kind, seconds, fs, rng), fs)
        rows = ["record,group", *(f"{record},{kind}" for record, kind in groups.items())]
        (draft / SUBJECTS).write_text("\n".join(rows) + "\n")
        (draft / "RECORDS").write_text("\n".join(groups) + "\n")
        _copy_missing(draft, Location.of(folder))
    return list(groups)


def _write_record(path: Path, kind: str, trace: Trace, fs: float) -> None:
    import wfdb

    wfdb.wrsamp(
        path.name,
        fs=fs,
        units=["mV"],
        sig_name=["ECG"],
        d_signal=np.rint(trace.samples * UNITS_PER_MV).astype(np.int16)[:, None],
        fmt=["16"],
        adc_gain=[UNITS_PER_MV],
        baseline=[0],
        comments=[f"SYNTHETIC, not from a person: {KINDS[kind].description}. Made by gpusym."],
        write_dir=str(path.parent),
    )
    marks = [(time, "+", f"({label}") for time, label in trace.rhythms]
    marks += [(time, "N", "") for time in trace.beats]
    times, symbols, notes = zip(*sorted(marks), strict=True)
    wfdb.wrann(
        path.name,
        "atr",
        np.rint(np.array(times) * fs).astype(np.int64),
        symbol=list(symbols),
        aux_note=list(notes),
        write_dir=str(path.parent),
    )


def _copy_missing(draft: Path, folder: Location) -> None:
    present = set(folder.names())
    for file in sorted(draft.iterdir()):
        target = folder / file.name
        if file.name in present and (target.is_folder() or target.read() != file.read_bytes()):
            raise UsageError(
                f"{target} is not the synthetic file of that name, and won't be overwritten; "
                "move it away, or choose another folder with -o"
            )
    for file in sorted(draft.iterdir()):
        if file.name not in present:
            (folder / file.name).write(file.read_bytes())
