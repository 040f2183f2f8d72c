"""Whole runs: the format that a recording is saved in changes none of its features."""

import datetime
import shutil

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

import gpusym
from tests.readers import files

FEATURES = ["modified_shannon", "lzc", "sampen", "apen:tolerance=0.0325,as=absolute"]


def run(source, out, **options):
    options = {"features": FEATURES, "window": 1000, **options}
    return gpusym.run(source, out, backend="numpy", workers=1, report=False, **options)


@pytest.fixture(scope="module")
def ecg(data):
    """Ten seconds of two leads at 360 Hz, 200 units to the millivolt, about zero."""
    return wfdb.rdrecord(data / "mitdb/100", sampto=3600, physical=False).d_signal - 1024


def save_in_every_format(ecg, folder):
    files.write_wfdb(folder / "wfdb", ecg + 1024, fs=360, gain="200(1024)/mV")
    files.write_ishne(folder / "ishne.ecg", ecg, fs=360)
    edfio.Edf([files.edf_signal(ecg[:, 0], 360)]).write(folder / "edf.edf")
    microvolts = edfio.BdfSignal(
        ecg[:, 0] * 5.0,
        360,
        label="ECG",
        physical_dimension="uV",
        physical_range=(-(2**23), 2**23 - 1),
    )
    edfio.Bdf([microvolts]).write(folder / "bdf.bdf")
    table = pd.DataFrame({"time (s)": np.arange(len(ecg)) / 360, "ECG (mV)": ecg[:, 0] / 200})
    table.to_csv(folder / "csv.csv", index=False, float_format="%.6f")


def test_the_same_ecg_gives_the_same_features_in_every_format(ecg, tmp_path):
    save_in_every_format(ecg, tmp_path / "db")
    results = run(tmp_path / "db", tmp_path / "out")
    rows = dict(iter(results.table.groupby("record")))
    assert sorted(rows) == ["bdf", "csv", "edf", "ishne", "wfdb"]
    columns = ["start", "start_s", *results.scalars]
    expected = rows["wfdb"][columns].to_numpy()
    assert expected.shape == (3, 6)
    assert np.isfinite(expected).all()
    for record, table in rows.items():
        assert np.array_equal(table[columns].to_numpy(), expected), record


def test_no_window_spans_a_pause_in_an_edf_file(ecg, tmp_path):
    data = edfio.Edf([files.edf_signal(ecg[: 9 * 360, 0], 360)], annotations=()).to_bytes()
    for second in range(8, 3, -1):
        data = data.replace(b"+%d\x14\x14\0" % second, b"+%d\x14\x14\0" % (second + 1))
    (tmp_path / "r.edf").write_bytes(data.replace(b"EDF+C", b"EDF+D"))
    table = run(tmp_path / "r.edf", tmp_path / "out", window="2s").table
    assert table["status"].tolist() == ["ok", "ok", "invalid", "ok", "ok"]


def test_nothing_that_identifies_a_patient_is_written(ecg, tmp_path):
    (tmp_path / "db").mkdir()
    files.write_ishne(tmp_path / "db/a.ecg", ecg, text=b"Mrs Zzlast")
    born = datetime.date(1950, 6, 2)
    edfio.Edf(
        [files.edf_signal(ecg[:, 0], 360)],
        patient=edfio.Patient(code="ZZ-4711", sex="F", birthdate=born, name="Zzlast"),
        recording=edfio.Recording(hospital_administration_code="ZZ-4711"),
        annotations=[edfio.EdfAnnotation(1, None, "Zzlast woke")],
    ).write(tmp_path / "db/b.edf")
    table = run(tmp_path / "db", tmp_path / "out").table
    assert set(table["record"]) == {"a", "b"}
    written = [path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()]
    for secret in ("Zzfirst", "Zzlast", "ZZ-4711", "JUN-1950", "1950-06"):
        assert not any(secret.encode() in content for content in written)
        assert secret not in table.to_csv()


def test_a_run_inside_its_own_source_does_not_read_its_output(data, tmp_path):
    shutil.copytree(data / "chfdb-excerpt", tmp_path / "db", copy_function=shutil.copyfile)
    (tmp_path / "db").chmod(0o755)
    for _ in range(2):
        results = run(tmp_path / "db", tmp_path / "db/out", features="shannon")
        results.table.to_csv(tmp_path / "db/out/features.csv")
        assert (set(results.table["record"]), results.info["failed"]) == ({"chf02", "chf15"}, [])
