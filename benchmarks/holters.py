"""Long or many two-lead WFDB records, made by joining real ones end to end."""

from pathlib import Path

import numpy as np

_FRAME_BYTES = 3  # Two samples of format 212.


def write_records(source: Path, folder: Path, count: int, seconds: float) -> Path:
    """Write ``count`` records of the signals in ``source``, each going on where the last ended."""
    files = sorted(source.glob("*.dat"))
    fs = int(files[0].with_suffix(".hea").read_text().split()[2])
    joined = np.concatenate([np.fromfile(file, np.uint8) for file in files])
    frames = round(seconds * fs)
    size = frames * _FRAME_BYTES
    folder.mkdir(parents=True)
    for number in range(count):
        name, at, left = f"r{number:05}", number * size % len(joined), size
        with (folder / f"{name}.dat").open("wb") as file:
            while left:
                left -= file.write(joined[at : at + left].data)
                at = 0
        leads = "".join(f"{name}.dat 212 200 12 0 0 0 0 ECG{lead}\n" for lead in (1, 2))
        (folder / f"{name}.hea").write_text(f"{name} 2 {fs} {frames}\n{leads}")
    return folder


def write_like_nsrdb_and_chfdb(data: Path, folder: Path, share: float = 1.0) -> list[Path]:
    """18 records of 24 h at 128 Hz and 15 of 20 h at 250 Hz, or that ``share`` of each."""
    return [
        write_records(data / "nsrdb-excerpt", folder / "normal", 18, share * 24 * 3600),
        write_records(data / "vfdb", folder / "arrhythmic", 15, share * 20 * 3600),
    ]
