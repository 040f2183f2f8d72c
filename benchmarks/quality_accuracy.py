"""Print how the quality of 20-second windows compares with the annotations of real recordings.

    python -m benchmarks.quality_accuracy [--data DIR]

Every lead of every record is used. The rules were chosen on the records with even numbers, and on
every other nsrdb excerpt from the first; the rest were set aside. Two rules were then revised for
mitdb 101 and vfdb 427, so only the nsrdb, svdb and cudb records of the second column are unseen.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

import gpusym
from benchmarks.data import find_data, lack

DATABASES = ("mitdb", "nsrdb-excerpt", "svdb", "vfdb", "cudb")
VENTRICULAR = ("VT", "VF", "VFL", "VFIB")
LESS_NOISY = 0.05
"""A record is less noisy if its annotators mark under this share of it, in each of its leads."""
MOSTLY = 0.5


def is_set_aside(data: Path, database: str, record: str) -> bool:
    if database == "nsrdb-excerpt":
        return sorted(path.stem for path in (data / database).glob("*.hea")).index(record) % 2 == 1
    return database == "svdb" or int(record[-1]) % 2 == 1


def marked_samples(path: Path, lead: int, length: int) -> np.ndarray:
    """Which samples the annotators call noisy, read with wfdb."""
    marked = np.zeros(length, bool)
    notes = wfdb.rdann(str(path), "atr")
    for at, symbol, subtype, note in zip(
        notes.sample, notes.symbol, notes.subtype, notes.aux_note, strict=True
    ):
        if symbol == "~":
            marked[at:] = subtype >> lead & 1
        elif symbol == "+" and path.parent.name == "vfdb":
            marked[at:] = note.startswith("(NOISE")
    return marked


def windows_of(data: Path) -> pd.DataFrame:
    """The run's table for the annotated records, with the share of each window that is marked."""
    paths = [
        atr.with_suffix("") for name in DATABASES for atr in sorted(data.glob(f"{name}/*.atr"))
    ]
    with tempfile.TemporaryDirectory() as folder:
        settings = {"channels": "all", "features": "shannon", "report": False}
        table = gpusym.run(paths, Path(folder) / "out", **settings).table
    table = table.astype(dict.fromkeys(["database", "record", "channel", "quality"], str))
    table["marked"], table["set_aside"] = 0.0, False
    for (database, record), rows in table.groupby(["database", "record"]):
        table.loc[rows.index, "set_aside"] = is_set_aside(data, database, record)
        for lead, (_, own) in enumerate(rows.groupby("channel", sort=False)):
            length = own.length.iloc[0]
            marked = marked_samples(data / database / record, lead, len(own) * length)
            table.loc[own.index, "marked"] = marked.reshape(-1, length).mean(axis=1)
    return table


def figures(table: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """Each figure's name, and whether it holds for each window that it is taken over."""
    good = table.quality == "good"
    # The annotators' marks only ever replace "good", so the indices' own verdict can be seen.
    flagged = ~table.quality.isin(["good", "marked"])
    mitdb, cudb = table.database == "mitdb", table.database == "cudb"
    by_lead = table.groupby(["database", "record", "channel"]).marked.transform("mean")
    worst = by_lead.groupby([table.database, table.record]).transform("max")
    ventricular = table.label.isin(VENTRICULAR)
    found = [
        ("mitdb, less noisy records: `good`", good[mitdb & (worst < LESS_NOISY)]),
        ("mitdb, all records: `good`", good[mitdb]),
        ("VT, flutter and VF: `noise`", (table.quality == "noise")[ventricular]),
        ("The same in cudb alone", (table.quality == "noise")[ventricular & cudb]),
        ("VT, flutter and VF: `good`", good[ventricular]),
    ]
    for name, among in (
        ("mitdb", mitdb),
        ("nsrdb and svdb", table.database.isin(["nsrdb-excerpt", "svdb"])),
        ("vfdb and cudb", table.database.isin(["vfdb", "cudb"])),
    ):
        found += [
            (f"{name}, mostly marked: flagged", flagged[among & (table.marked >= MOSTLY)]),
            (f"{name}, not marked: flagged", flagged[among & (table.marked == 0)]),
        ]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=find_data())
    data = parser.parse_args().data
    if reason := lack(data):
        parser.error(reason)
    logging.getLogger("gpusym").setLevel(logging.ERROR)
    table = windows_of(data)
    print("| Windows | Records used to choose the rules | Records set aside |\n|---|--:|--:|")
    for name, holds in figures(table):
        aside = table.set_aside[holds.index]
        cells = (f"{part.mean():.1%} of {len(part):,}" for part in (holds[~aside], holds[aside]))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
