"""Tables, from the file to the features."""

import numpy as np
import pandas as pd
import wfdb

import gpusym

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
