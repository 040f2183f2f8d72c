"""The table's own columns, and records that are too short for the usual window."""

import numpy as np
import pytest

import gpusym
from gpusym.errors import NoWindowsError
from gpusym.results.records import QUALITIES
from gpusym.series import Quality
from tests.engine.databases import assert_same, run, walk, write_database, write_record

OWN = ["quality", "coverage", "clock"]


def test_the_released_columns_keep_their_places(undisturbed):
    first = ["database", "record", "channel", "start", "length", "start_s", "label", "status"]
    assert list(undisturbed.table) == [*first, "shannon", "lzc", "apen", "fs", *OWN]
    assert not set(OWN) & {*undisturbed.scalars, *undisturbed.subject_columns}


def test_a_users_column_keeps_its_name_and_ours_gives_way(tmp_path, database, undisturbed):
    rows = "".join(f"r{number},fair,x,{number}\n" for number in range(4))
    (tmp_path / "subjects.csv").write_text(f"record,quality,window_quality,clock\n{rows}")
    settings = {"window": "5s", "features": "lzc:as=coverage"}
    table = run(database, tmp_path / "out", metadata=tmp_path / "subjects.csv", **settings).table
    assert set(table.quality) == {"fair"}
    assert set(table.window_quality) == {"x"}
    np.testing.assert_array_equal(table.clock, table.record.str[1:].astype(float))
    np.testing.assert_array_equal(table.coverage, undisturbed.table.lzc)
    ours = ["window_window_quality", "window_coverage", "window_clock"]
    assert table[ours].set_axis(OWN, axis=1).equals(undisturbed.table[OWN])


def test_each_record_counts_its_windows_by_quality(tmp_path):
    samples = walk(3000)
    samples[500:1500] = 7
    database = write_record(write_database(tmp_path / "db", [2000]), "unplugged", samples)
    results = run(database, tmp_path / "out", window="5s")
    assert list(QUALITIES) == [quality.name.lower() for quality in Quality]
    for record in results.info["records"]:
        counts = results.table.quality[results.table.record == record["record"]].value_counts()
        assert {name: record[name] for name in QUALITIES if record[name]} == counts.to_dict()
    assert results.info["records"][1]["lead_off"] == 2


def test_records_that_are_all_short_are_taken_whole(tmp_path, caplog):
    database = write_database(tmp_path / "db", [1000, 600, 1999])
    results = run(database, tmp_path / "out")
    assert list(results.table.length) == [1000, 600, 1999]
    assert "each is taken whole" in caplog.text
    assert_same(results, run(database, tmp_path / "asked", window="all"))
    assert run(database, tmp_path / "out").info["computed"]["windows"] == 0


def test_one_record_that_fills_the_usual_window_keeps_it(tmp_path):
    results = run(write_database(tmp_path / "db", [1000, 2000]), tmp_path / "out")
    assert list(results.table.record) == ["r1"]


@pytest.mark.parametrize("asked", [{"window": "20s"}, {"step": "5s"}])
def test_a_window_that_was_asked_for_is_never_replaced(tmp_path, asked):
    with pytest.raises(NoWindowsError, match="--window 20s"):
        run(write_database(tmp_path / "db", [1000]), tmp_path / "out", **asked)


@pytest.mark.parametrize("settings", [{"window": "all"}, {"window": 300, "resample": 250}])
def test_a_records_rows_do_not_depend_on_those_that_share_its_batch(tmp_path, settings):
    features = ["apen", "words", "nonrandomness:surrogates=2", "sampen:tolerance=0.05"]
    lengths = [700, 700, 431, 700, 5, 1200]
    for number, length in enumerate(lengths):
        write_record(tmp_path / "db", f"r{number}", walk(length, number, 3), gain=100 + 50 * number)
    settings = {"features": features, "channels": "all", **settings}
    together = run(tmp_path / "db", tmp_path / "out", **settings)
    for name in together.table.record.unique():
        alone = run(tmp_path / "db" / name, tmp_path / name, **settings)
        own = (together.table.record == name).to_numpy()
        assert together.table[own].reset_index(drop=True).equals(alone.table)
        np.testing.assert_array_equal(together.vectors()[:][own], alone.vectors()[:])
        window = gpusym.read_window(alone, -1)
        assert len(window.values) == alone.table.length.iloc[-1]


def test_a_run_names_the_records_whose_symbols_a_few_values_flatten(tmp_path, caplog):
    spiked = walk(3000, 1)
    spiked[1234] = 30_000
    database = write_record(write_database(tmp_path / "db", [3000]), "spiked", spiked)
    run(database, tmp_path / "robust", window="10s", features="shannon:percentile=1")
    assert "outlying" not in caplog.text
    run(database, tmp_path / "out", window="10s", features="shannon")
    assert "some windows (db/spiked: 1 of 3), a few outlying values" in caplog.text
