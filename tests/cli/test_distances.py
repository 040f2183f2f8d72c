"""What ``gpusym distances`` and ``gpusym export`` print and return."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from gpusym.cli import main
from gpusym.demo import write_database
from gpusym.pipeline import run


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Three records of each of two databases."""
    root = tmp_path_factory.mktemp("distances")
    for kind in ("af", "lowvar"):
        write_database(root / kind, kinds=[kind], subjects=3, seconds=20)
    sources = [root / "af", root / "lowvar"]
    return run(sources, root / "out", features="words", window="10s", backend="numpy", report=False)


@pytest.fixture
def command(results, capsys):
    def call(name, *options):
        with pytest.raises(SystemExit) as ended:
            main([name, str(results.location), *map(str, options)])
        return ended.value.code, *capsys.readouterr()

    return call


def test_the_summary_has_the_means_within_and_between_databases(results, command):
    status, printed, _ = command("distances", "--metric", "euclidean")
    sums = results.record_vectors()[1]
    between = cdist(*np.split(sums / sums.sum(axis=1, keepdims=True), 2))
    assert status == 0
    assert printed.startswith("6 × 6 euclidean distances of records")
    rows = [line.split() for line in printed.splitlines()[3:]]
    assert [row[:2] for row in rows] == [["af", "af"], ["af", "lowvar"], ["lowvar", "lowvar"]]
    assert rows[1][2:] == [f"{between.mean():.4f}", f"{between.std():.4f}", "9"]


def test_the_summary_of_neighbours_says_where_the_nearest_come_from(command):
    status, printed, _ = command("distances", "--level=window", "--neighbors=2", "--metric=chi2")
    assert status == 0
    assert "from the same database for 100%" in printed


def test_a_misspelt_metric_is_bad_usage(command):
    status, printed, errors = command("distances", "--metric", "rnak")
    assert (status, printed) == (2, "")
    assert "did you mean 'rank'" in errors


def test_export_writes_once_and_then_asks(command, tmp_path):
    status, printed, _ = command("export", tmp_path / "f.csv", "--vector", "words")
    assert (status, printed) == (0, f"Wrote 12 rows to {tmp_path / 'f.csv'}\n")
    assert pd.read_csv(tmp_path / "f.csv").filter(like="words_").sum(axis=1).eq(2498).all()
    assert command("export", tmp_path / "f.csv")[0] == 2
    assert command("export", tmp_path / "f.csv", "--overwrite")[0] == 0


@pytest.mark.parametrize("suffix", ["csv", "arff"])
def test_export_writes_only_the_chosen_windows(command, tmp_path, suffix):
    command("export", tmp_path / "all.csv", "--vector", "words")
    whole, file = pd.read_csv(tmp_path / "all.csv"), tmp_path / f"some.{suffix}"
    last = whole.record.iloc[-1]
    where = ["--where", "start_s > 0", "--where", f"record == {last}"]
    expected = whole[(whole.start_s > 0) & (whole.record == last)].reset_index(drop=True)
    status, printed, _ = command("export", file, "--vector", "words", *where)
    assert (status, printed.split()[1]) == (0, str(len(expected)))
    if suffix == "csv":
        pd.testing.assert_frame_equal(pd.read_csv(file), expected, check_dtype=False)
    else:
        assert f"@attribute record {{{last}}}" in file.read_text()


def test_neighbours_of_other_records_are_exported_by_name(command, tmp_path):
    command("distances", "--level=window", "--neighbors=2", "--exclude-same=record")
    status, printed, _ = command("export", tmp_path / "n.csv", "--neighbors")
    assert (status, printed) == (0, f"Wrote 24 pairs to {tmp_path / 'n.csv'}\n")
    pairs = pd.read_csv(tmp_path / "n.csv")
    assert (pairs.record != pairs.neighbor_record).all()
    assert command("export", tmp_path / "n.arff", "--neighbors")[0] == 2
