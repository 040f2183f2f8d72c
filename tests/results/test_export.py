import csv
import logging

import arff
import numpy as np
import pandas as pd
import pytest
import scipy.io.arff
from numpy.testing import assert_array_equal

from gpusym import DamagedDataError, UsageError
from gpusym.pipeline import run
from gpusym.results import export
from gpusym.results.export import export_results

FEATURES = ["shannon", "sampen:tolerance=0.0001", "words:symbols=rise,length=2,as=w"]
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd"]
AWKWARD = ['say "hi", it\'s 50% {odd}', "?", "Zoë\\n", "two\nlines"]


def analyse(root, subjects):
    """Two windows for each subject, of intervals so scattered that sample entropy is NaN."""
    (root / "rr").mkdir()
    for seed, name in enumerate(subjects["record"]):
        intervals = np.random.default_rng(seed).integers(500, 1500, 80)
        np.savetxt(root / "rr" / f"{name}.txt", intervals, "%d")
    pd.DataFrame(subjects).to_csv(root / "subjects.csv", index=False)
    options = {"window": 40, "metadata": root / "subjects.csv", "backend": "numpy", "report": False}
    return run(root / "rr", root / "out", features=FEATURES, **options)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    subjects = {
        "record": ["00735", "a b", "c"],
        "arm": ["control", "drug, high", ""],
        "dose (mg)": [-0.1, 2, np.nan],
    }
    return analyse(tmp_path_factory.mktemp("plain"), subjects)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    subjects = {"record": FORMULAS, "=note": AWKWARD}
    return analyse(tmp_path_factory.mktemp("awkward"), subjects)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(export, "BATCH_CELLS", 64)


def with_vectors(results):
    vectors = pd.DataFrame(results.vectors("w")[:]).add_prefix("w_")
    return pd.concat([results.table, vectors], axis=1)


def cells(table):
    return table.astype(object).fillna("").to_dict("list")


def test_parquet_holds_the_table_and_the_vectors_asked_for(plain, tmp_path):
    export_results(plain, tmp_path / "f.parquet", vectors=["w"])
    assert cells(pd.read_parquet(tmp_path / "f.parquet")) == cells(with_vectors(plain))


def test_pandas_reads_every_value_of_the_csv_back_exactly(plain, tmp_path):
    export_results(plain, tmp_path / "f.CSV", vectors="w")
    read = pd.read_csv(tmp_path / "f.CSV", float_precision="round_trip")
    assert read[plain.scalars[1]].isna().all()
    assert cells(read) == cells(with_vectors(plain))


def test_a_record_of_digits_is_quoted_and_the_user_told_how_to_keep_it(plain, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    export_results(plain, tmp_path / "f.csv")
    first = (tmp_path / "f.csv").read_text("ascii").splitlines()[1]
    assert first.startswith('"rr","00735",')
    assert first.endswith(",-0.1")
    assert "dtype={'record': str}" in caplog.text


def test_text_that_a_spreadsheet_would_run_stays_text(awkward, tmp_path):
    export_results(awkward, tmp_path / "f.csv")
    assert (tmp_path / "f.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "f.csv").open(encoding="utf-8-sig", newline="") as file:
        notes = {row["record"]: row["'=note"] for row in csv.DictReader(file)}
    assert notes == {f"'{name}": note for name, note in zip(FORMULAS, AWKWARD, strict=True)}


def test_scipy_loads_the_arff_with_the_class_last(plain, tmp_path):
    export_results(plain, tmp_path / "f.arff", class_column="arm", vectors=["w"])
    rows, meta = scipy.io.arff.loadarff(tmp_path / "f.arff")
    assert (meta.names()[-1], meta["arm"]) == ("arm", ("nominal", ("control", "drug, high")))
    assert rows["arm"][::2].tolist() == [b"control", b"drug, high", b"?"]
    assert rows["record"][::2].tolist() == [b"00735", b"a b", b"c"]
    for name in (*plain.scalars, "dose (mg)", "w_3"):
        assert_array_equal(rows[name], with_vectors(plain)[name])


def test_liac_arff_reads_awkward_names_back_unchanged(awkward, tmp_path):
    export_results(awkward, tmp_path / "f.arff", class_column="=note")
    loaded = arff.loads((tmp_path / "f.arff").read_text("utf-8"))
    assert loaded["attributes"][-1] == ("=note", sorted(AWKWARD))
    assert {row[1]: row[-1] for row in loaded["data"]} == dict(zip(FORMULAS, AWKWARD, strict=True))


@pytest.mark.parametrize(
    ("asked", "expected"),
    [(None, ("database", ["rr"])), ("dose (mg)", ("dose (mg)", ["-0.1", "2"]))],
)
def test_the_class_is_nominal_and_by_default_the_database(plain, tmp_path, asked, expected):
    export_results(plain, tmp_path / "f.arff", class_column=asked)
    assert arff.loads((tmp_path / "f.arff").read_text())["attributes"][-1] == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("f.xlsx", {}, r"end its name in \.csv, \.parquet, \.arff"),
        ("f.csv", {"class_column": "arm"}, "only ARFF has a class"),
        ("f.csv", {"vectors": ["words"]}, "unknown vector feature 'words'"),
        ("f.arff", {"class_column": "ram"}, "did you mean 'arm'"),
        ("f.arff", {"class_column": "label"}, "empty in every row"),
    ],
)
def test_a_wrong_option_is_refused_and_writes_nothing(plain, tmp_path, name, options, message):
    with pytest.raises(UsageError, match=message):
        export_results(plain, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_when_asked(plain, tmp_path):
    (tmp_path / "f.csv").write_text("mine")
    with pytest.raises(UsageError, match="--overwrite"):
        export_results(plain, tmp_path / "f.csv")
    assert (tmp_path / "f.csv").read_text() == "mine"
    export_results(plain, tmp_path / "f.csv", overwrite=True)
    assert len(pd.read_csv(tmp_path / "f.csv")) == 6


def test_a_runs_own_table_is_never_replaced_by_any_path(plain, awkward, tmp_path):
    (tmp_path / "link").symlink_to(plain.location.path)
    for folder in (plain.location.path, tmp_path / "link", awkward.location.path):
        with pytest.raises(UsageError, match="own table"):
            export_results(plain, folder / "features.parquet", overwrite=True)


def test_a_vector_may_not_hide_a_column_of_the_same_name(tmp_path):
    results = analyse(tmp_path, {"record": ["a"], "w_1": ["x"]})
    with pytest.raises(UsageError, match="column 'w_1'"):
        export_results(results, tmp_path / "f.csv", vectors=["w"])


def test_damaged_vectors_leave_no_half_written_file(tmp_path):
    results = analyse(tmp_path, {"record": ["a"], "arm": ["x"]})
    (tmp_path / "out/vectors.zarr/w/c.0.0").unlink()
    with pytest.raises(DamagedDataError):
        export_results(results, tmp_path / "exports/f.csv", vectors=["w"])
    assert not list((tmp_path / "exports").iterdir())


def test_arff_leaves_out_what_describes_a_window_but_not_a_users_column(tmp_path):
    results = analyse(tmp_path, {"record": ["a", "b"], "coverage": [3, 4]})
    assert {"quality", "window_coverage", "clock"} <= set(results.table)
    export_results(results, tmp_path / "f.arff")
    names = {name for name, _ in arff.loads((tmp_path / "f.arff").read_text())["attributes"]}
    assert names & {"quality", "coverage", "window_coverage", "clock"} == {"coverage"}


def test_a_run_that_can_only_be_read_is_exported(plain, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    monkeypatch.setattr("gpusym.storage.Location.write_json", refuse)
    export_results(plain, tmp_path / "f.csv")
    assert len(pd.read_csv(tmp_path / "f.csv")) == 6
