"""Fuzz the table readers with atheris. Any error but a refusal by name is a fault.

python -m tests.fuzz.tables CORPUS -max_total_time=600 -rss_limit_mb=2048 -timeout=20

An empty CORPUS folder is first filled with synthetic tables. The first byte of an input chooses
the container and the flags, and the rest is the file.
"""

import gzip
import logging
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
import pandas as pd

with atheris.instrument_imports(include=["gpusym"]):
    from gpusym.errors import RecordError, UsageError
    from gpusym.readers import ReadOptions, RecordSource, open_recording
    from gpusym.readers.subjects import read_metadata
    from gpusym.readers.tables import skip_reason
    from gpusym.storage import Location

from tests.readers.tables.conftest import save
from tests.readers.tables.test_devices import ECGS, INTERVALS
from tests.readers.tables.test_gaps import CELLS, STAMPS, timed
from tests.readers.tables.test_intervals import SPELLINGS

NAMES = ["a.csv", "a.csv.gz", "a.xlsx", "a.parquet", "a.npy", "subjects.csv", "a_physio.json"]
FLAGS = [{}, {"fs": 360}, {"content": "rr"}, {"content": "ecg", "fs": 50}, {"column": "2"}]
RECORDS = [("db", "00001"), ("db", "00002"), ("other", "a/00001")]
FOLDER = Path(tempfile.mkdtemp())


def read(data):
    if not data:
        return
    flags, kind = divmod(data[0], len(NAMES))
    path = save(FOLDER / NAMES[kind], data[1:])
    if path.name == "subjects.csv":
        with suppress(UsageError):
            read_metadata(Location.of(path)).join(RECORDS)
        return
    if path.suffix == ".json":
        path = save(FOLDER / "a_physio.tsv", "1\t2\n3\t5\n")
    options = ReadOptions(**FLAGS[flags % len(FLAGS)])
    if flags > 30:
        skip_reason(Location.of(path), options)
    source = RecordSource("db", "a", "table", Location.of(FOLDER), (path.name,))
    with suppress(RecordError), open_recording(source, options) as recording:
        check(recording)


def check(recording):
    assert recording.start_time is None or 0 <= recording.start_time < 86_400
    if beats := recording.beats:
        assert beats.ticks[0] >= 0
        assert (np.diff(beats.ticks) >= 0).all()
        assert all(0 < beat < len(beats.ticks) for beat in beats.breaks)
        assert beats.types is None or len(beats.types) == len(beats.ticks)
    elif sum(channel.length for channel in recording.channels) < 1 << 22:
        count = sum(len(samples) for _, samples in recording.blocks())
        assert count == sum(channel.length for channel in recording.channels)


def seeds():
    intervals = [800 + 7 * (n * n % 37) for n in range(24)]
    counts = [n * n % 23 + 200 * (n % 20 == 9) for n in range(24)]
    contents = [make(intervals) for make in (*SPELLINGS.values(), *INTERVALS.values())]
    contents += [make(counts) for make in ECGS.values()]
    contents += [timed(intervals, stamp, range(9, 15)) for stamp in STAMPS]
    contents += [f"t,RR\n1,800\n2,{cell(['600', '610'])}\n3,790\n" for cell in CELLS.values()]
    for content in contents:
        kind = {dict: 2, np.ndarray: 4}.get(type(content), 0)
        yield kind, save(FOLDER / NAMES[kind], content).read_bytes()
    yield 1, gzip.compress(b"RR\n800\n790\n")
    yield 3, pd.DataFrame({"rr": intervals}).to_parquet(compression=None)
    yield 5, b'title\nid;patient_id;file;age\n1;2;a/00001.hea;"6,5"\n2;1;00002;\n'
    yield 5, b"00001,N\n00002,A\n"
    yield 6, b'{"SamplingFrequency": 360, "Columns": ["a", "ecg"], "ecg": {"Units": "mV"}}'


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    if not any(corpus.iterdir()):
        for number, (kind, content) in enumerate(seeds()):
            save(corpus / f"seed-{number}", bytes([kind]) + content)
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
