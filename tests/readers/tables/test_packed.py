"""Gzipped tables, Parquet and workbooks, and the limits on what they unpack to."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from gpusym.errors import RecordError, UsageError
from gpusym.readers.subjects import read_metadata
from gpusym.storage import Location
from tests.readers.tables.conftest import read_file, save


def test_a_gzipped_table_reads_as_the_plain_one(read, ecg):
    text = pd.DataFrame(np.tile(ecg, (40, 1)), columns=["I", "II"]).to_csv(index=False)
    found = read(gzip.compress(text.encode("utf-16"), 1), "a.csv.gz", fs=360)
    np.testing.assert_array_equal(found.physical, np.tile(ecg, (40, 1)))


def test_a_gzipped_table_that_is_cut_off_is_refused(read, milliseconds):
    packed = gzip.compress("\n".join(map(str, milliseconds)).encode())
    with pytest.raises(RecordError, match="gzip data is damaged"):
        read(packed[:-20], "a.txt.gz")


def test_a_table_that_unpacks_beyond_the_limit_is_refused(read):
    with pytest.raises(RecordError, match="limit of 200 times"):
        read(gzip.compress(b"ECG\n" + (b"0." + b"0" * 60 + b"\n") * 400_000), "a.csv.gz", fs=250)


@pytest.mark.parametrize("index", ["seconds", "stamps", "durations"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_parquet_gives_the_samples_and_their_rate(read, ecg, index, dtype):
    elapsed = pd.to_timedelta(np.arange(len(ecg)) / 360, "s")
    times = {
        "seconds": elapsed.total_seconds(),
        "stamps": pd.Timestamp("2024-01-31 10:30", tz="Europe/Berlin") + elapsed,
        "durations": elapsed,
    }
    table = pd.DataFrame(ecg.astype(dtype), times[index], ["I", "II"])
    found = read(table.to_parquet(), "a.parquet")
    np.testing.assert_array_equal(found.physical, ecg)
    assert found.recording.channels[0].fs == 360
    assert found.recording.start_time == (37_800 if index == "stamps" else None)


def test_parquet_gives_intervals_with_their_types_or_in_lists(read):
    typed = pd.DataFrame({"rr": [800, 500, 1100], "type": ["N", "V", "N"]})
    assert read(typed.to_parquet(), "a.parquet").recording.beats.types.tobytes() == b"NNVN"
    lists = pd.DataFrame({"rr": [[800], [500, 1100]]})
    assert read(lists.to_parquet(), "a.parquet").intervals == [8e8, 5e8, 11e8]


def test_a_damaged_parquet_file_is_refused(read):
    with pytest.raises(RecordError, match="not a readable Parquet"):
        read(pd.DataFrame({"rr": [800, 790]}).to_parquet()[:-30], "a.parquet")


def workbook_with(tmp_path, rows, method=zipfile.ZIP_DEFLATED):
    """A workbook whose sheet has a header, and then this XML."""
    path = save(tmp_path / "a.xlsx", {"a": [["record", "RR"], [1, 800], [2, 790]]})
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name).replace(b"</sheetData>", rows + b"</sheetData>")
            new.writestr(name, data, method)
    return path


def text_cell(length):
    return b'<row r="4"><c r="A4" t="inlineStr"><is><t>' + b"x" * length + b"</t></is></c></row>"


@pytest.mark.parametrize(
    ("rows", "limit"),
    [
        (lambda: text_cell(40_000), "32,767 characters"),
        (lambda: text_cell(5_000_000), "32,767 characters"),
        (lambda: b"<row/>" * 4_000_000, "200 times its size"),
        (lambda: b'<row r="4"><c r="XFD4"><v>1</v></c></row>', "1,024 columns"),
        (lambda: b'<row r="4"><c r="XFD4"/></row>' + b'<row><c r="XFD5"/></row>' * 99, "columns"),
    ],
    ids=["long cell", "enormous cell", "bomb", "far cell", "vast range"],
)
def test_an_outsize_workbook_is_refused_with_the_limit(tmp_path, rows, limit):
    path = workbook_with(tmp_path, rows())
    with pytest.raises(RecordError, match=f"limit of.*{limit}"):
        read_file(path)
    with pytest.raises(UsageError, match=f"limit of.*{limit}"):
        read_metadata(Location.of(path))
