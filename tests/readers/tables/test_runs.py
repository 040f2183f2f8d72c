"""Tables, from the file to the features."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
import wfdb

import gpusym
from gpusym.errors import NoWindowsError
from tests.readers.tables.conftest import save

FEATURES = ["shannon", "lzc", "sampen", "permutation_entropy", "sampen:tolerance=0.05,as=absolute"]


def features_by_record(folder, **options):
    out = folder.with_name("out")
    results = gpusym.run([folder], out, features=FEATURES, backend="numpy", report=False, **options)
    return {name: rows[list(results.scalars)] for name, rows in results.table.groupby("record")}


def test_an_ecg_as_csv_or_array_gives_the_features_of_its_wfdb_record(tmp_path, ecg):
    folder = tmp_path / "db"
    folder.mkdir()
    layout = {"fmt": ["16"], "adc_gain": [200], "baseline": [1024], "write_dir": str(folder)}
    wfdb.wrsamp("original", 360, ["mV"], ["MLII"], ecg[:, :1], **layout)
    times = (np.arange(len(ecg)) / 360).round(3)
    pd.DataFrame({"time": times, "MLII": ecg[:, 0]}).to_csv(folder / "text.csv", index=False)
    np.save(folder / "array.npy", ecg[:, 0].astype(np.float32))
    found = features_by_record(folder, window="2s", fs=360)
    assert found["original"].notna().all(axis=None)
    for name in ("text", "array"):
        np.testing.assert_array_equal(found[name], found["original"])


def test_intervals_in_seconds_and_milliseconds_give_the_same_features(tmp_path, milliseconds):
    folder = tmp_path / "db"
    folder.mkdir()
    np.savetxt(folder / "seconds.txt", np.array(milliseconds) / 1000, "%.3f")
    np.savetxt(folder / "milliseconds.txt", milliseconds, "%d")
    found = features_by_record(folder, window=400)
    assert found["seconds"].notna().all(axis=None)
    np.testing.assert_array_equal(found["seconds"], found["milliseconds"])


def table_of(folder, **options):
    options = {"features": ["shannon"], "backend": "numpy", "report": False} | options
    results = gpusym.run([folder], folder.with_name("out"), overwrite=True, **options)
    assert not results.failures
    return results.table


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "db").mkdir()
    return tmp_path / "db"


def write_motion(folder):
    t = np.arange(3000) / 100
    columns = {"time": t, "acc_x": np.sin(11 * t).round(3), "acc_z": 9.81 + np.cos(11 * t).round(3)}
    pd.DataFrame(columns).to_csv(folder / "motion.csv", index=False)


@pytest.mark.parametrize("options", [{}, {"series": "rr"}, {"content": "rr"}, {"column": "ibi_s"}])
def test_only_the_intervals_among_a_studys_tables_give_rows(folder, milliseconds, options):
    chance = np.random.default_rng(0)
    pd.DataFrame({"ibi_s": np.array(milliseconds) / 1000}).to_csv(folder / "RR.csv")
    steps = {"time": range(600), "Axis1": chance.poisson(60, 600), "Steps": chance.poisson(1, 600)}
    pd.DataFrame(steps).to_csv(folder / "steps.csv", index=False)
    stages = {"time": range(0, 6000, 30), "stage": chance.integers(0, 5, 200)}
    pd.DataFrame(stages).to_csv(folder / "stages.csv", index=False)
    write_motion(folder)
    table = table_of(folder, **options)
    assert (table.record.tolist(), table.length.tolist()) == (["RR"], [len(milliseconds)])


def test_acceleration_gives_no_row_unless_its_channel_is_named(folder):
    write_motion(folder)
    with pytest.raises(NoWindowsError, match="acc_x is named as movement"):
        table_of(folder)
    assert table_of(folder, channels=["acc_x"]).channel.tolist() == ["acc_x"]


def test_no_window_spans_a_dropout(folder):
    times = np.arange(1, 201) * 0.75 + 1800 * (np.arange(200) >= 80)
    save(folder / "IBI.csv", "1600000000.0, IBI\n" + "".join(f"{t},0.75\n" for t in times))
    table = table_of(folder, window="1min").query("length > 0")
    assert table[["start_s", "length"]].to_numpy().tolist() == [[0, 80], [1860, 80]]


def test_a_bids_recording_and_a_watchs_are_found_and_resampled(folder, ecg):
    samples = np.tile(ecg[:, 0], 3)
    rows = "".join(f"{n % 900}.5\t{value}\n" for n, value in enumerate(samples))
    save(folder / "sub-01_physio.tsv.gz", gzip.compress(rows.encode()))
    fields = {"SamplingFrequency": 360, "Columns": ["respiratory", "cardiac"]}
    save(folder / "sub-01_physio.json", json.dumps(fields))
    titles = "Name,\nSample Rate,512.508 hertz\nLead,Lead I\nUnit,µV\n\n"
    save(folder / "watch.csv", titles + "\n".join(f"{1000 * value:.3f}" for value in samples))
    assert table_of(folder, resample=250)[["record", "channel", "length"]].to_numpy().tolist() == [
        ["sub-01_physio", "cardiac", 5000],
        ["watch", "ECG", 5000],
    ]


def test_a_users_diagnoses_and_the_headers_are_kept_apart(folder, ecg):
    layout = {"fmt": ["16"], "comments": ["Dx: 164889003,59118001"], "write_dir": str(folder)}
    wfdb.wrsamp("A00001", 360, ["mV"], ["II"], ecg[:, :1], **layout)
    reference = save(folder / "REFERENCE.csv", "A00001,N\nA00002,A\n")
    (row,) = table_of(folder, metadata=reference).itertuples()
    assert (row.dx, row.subject_label) == ("164889003,59118001", "N")
    save(reference, "record,dx,quality\nA00001,AF,fair\n")
    (row,) = table_of(folder, metadata=reference).itertuples()
    assert (row.dx, row.window_dx, row.quality) == ("AF", "164889003,59118001", "fair")
