"""Tables written on the spot from real intervals and samples, and read back."""

from dataclasses import dataclass

import numpy as np
import openpyxl
import pytest
import wfdb

from gpusym.readers import ReadOptions, Recording, RecordSource, open_recording
from gpusym.storage import Location


@dataclass
class Read:
    """A recording, with each lead's stored values and its physical ones, NaN where invalid."""

    recording: Recording
    stored: np.ndarray
    physical: np.ndarray

    @property
    def intervals(self):
        return np.diff(self.recording.beats.ticks).tolist()

    @property
    def said(self):
        return "\n".join(self.recording.notes + self.recording.warnings)


def save(path, content):
    """Text, bytes, an array, or a workbook's sheets as lists of rows."""
    if isinstance(content, np.ndarray):
        np.save(path, content)
    elif isinstance(content, dict):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in content.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_file(path, **options):
    source = RecordSource("db", path.stem, "table", Location.of(path.parent), (path.name,))
    with open_recording(source, ReadOptions(**options)) as recording:
        blocks = list(recording.blocks())
    stored, physical = [], []
    for number, channel in enumerate(recording.channels):
        values = np.concatenate([block for at, block in blocks if at == number])
        assert (len(values), values.dtype) == (channel.length, channel.dtype)
        stored.append(values)
        gain = channel.calibrations[0].gain
        physical.append(np.where(values == channel.invalid, np.nan, values / gain))
    return Read(recording, np.array(stored).T, np.array(physical).T)


@pytest.fixture
def read(tmp_path):
    def read(content, name=None, **options):
        name = name or {np.ndarray: "a.npy", dict: "a.xlsx"}.get(type(content), "a.csv")
        return read_file(save(tmp_path / name, content), **options)

    return read


@pytest.fixture(scope="session")
def milliseconds(data):
    """1200 intervals of a healthy subject, on both sides of a second."""
    beats = wfdb.rdann(str(data / "fantasia" / "f1o01"), "ecg").sample
    values = (4 * np.diff(beats)[2:1202]).tolist()
    assert min(values) < 1000 < max(values)
    return values


@pytest.fixture(scope="session")
def ecg(data):
    """Ten seconds of two leads at 360 Hz, in millivolts, with a gain of 200."""
    return wfdb.rdrecord(str(data / "mitdb" / "100"), sampto=3600).p_signal
