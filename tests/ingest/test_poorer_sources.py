"""The corpus may hold the last copy of a signal, so what is left of its files never replaces it."""

import shutil

import numpy as np
import pytest

from gpusym.errors import GpusymError
from tests.corpus.corpora import assert_holds, contents, damage, ingest
from tests.engine.databases import (
    assert_same,
    flip_a_byte,
    run,
    snapshot,
    walk,
    write_annotations,
    write_record,
)

SAMPLES = walk(3000, channels=2)
MARKS = [(0, "(N"), *((80 * n + n * n % 11, "N") for n in range(1, 36)), (1500, "(AFIB")]


def cut(file, size):
    file.write_bytes(file.read_bytes()[:size])


HARMS = {
    "signal file deleted": lambda db: (db / "a.dat").unlink(),
    "signal file emptied": lambda db: cut(db / "a.dat", 0),
    "signal file cut short": lambda db: cut(db / "a.dat", 4000),
    "annotations deleted": lambda db: (db / "a.atr").unlink(),
    "annotations emptied": lambda db: cut(db / "a.atr", 0),
    "annotations cut short": lambda db: write_annotations(db, "a", MARKS[:20]),
    "another annotator left": lambda db: (db / "a.atr").rename(db / "a.qrs"),
    "header alone left": lambda db: [(db / name).unlink() for name in ("a.dat", "a.atr")],
    "header garbled": lambda db: (db / "a.hea").write_text("garbled"),
    "header edited to one channel": lambda db: (db / "a.hea").write_text(
        "a 1 100 3000\na.dat 16\n"
    ),
    "second channel alone": lambda db: write_record(db, "a", SAMPLES[:, 1]),
    "start alone": lambda db: write_record(db, "a", SAMPLES[:900]),
    "end alone": lambda db: write_record(db, "a", SAMPLES[900:]),
}


@pytest.fixture
def db(tmp_path):
    return write_annotations(write_record(tmp_path / "db", "a", SAMPLES), "a", MARKS)


@pytest.fixture
def corpus(layout, db, tmp_path):
    ingest(db, tmp_path / "c")
    return tmp_path / "c"


@pytest.mark.parametrize("harm", HARMS)
def test_a_poorer_source_leaves_the_corpus_as_it_is(db, corpus, harm, caplog, monkeypatch):
    before = snapshot(corpus)
    HARMS[harm](db)
    for version, reading in [(None, {}), (None, {"allow_truncated": True}), ("99", {})]:
        if version:
            monkeypatch.setattr("gpusym.corpus.writer.__version__", version)
        caplog.clear()
        ingested = ingest(db, corpus, **reading)
        assert (ingested.read, ingested.failures, list(ingested.kept)) == (0, (), [("db", "a")])
        assert "db/a: its source has become poorer" in caplog.text
        assert snapshot(corpus) == before


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_run_goes_on_with_the_stored_signals(layout, db, tmp_path, overwrite, caplog):
    expected = run(db, tmp_path / "expected")
    run(db, tmp_path / "out")
    (db / "a.dat").unlink()
    assert_same(run(db, tmp_path / "out", overwrite=overwrite), expected)
    assert "a.dat is gone, so it has no signal" in caplog.text
    moved = shutil.move(db, tmp_path / "moved" / "db")
    assert_same(run(moved, tmp_path / "out", overwrite=True), expected)


@pytest.mark.parametrize("name", ["0", "b"])
def test_a_run_goes_on_with_a_record_whose_files_are_all_gone(layout, db, tmp_path, name, caplog):
    write_record(write_record(db, name, walk(2000, 5)), "c", walk(2000, 6))
    expected = run(db, tmp_path / "expected")
    run(db, tmp_path / "out")
    for file in db.glob(f"{name}.*"):
        file.unlink()
    assert_same(run(db, tmp_path / "out"), expected)
    assert f"db/{name}: its files are gone" in caplog.text
    assert set(run(db, tmp_path / "out", overwrite=True).table.record) == {"a", "c"}
    assert len(contents(tmp_path / "out" / "corpus.zarr").records) == 3


def test_ingesting_with_overwrite_replaces_it_and_says_what_went(db, corpus, caplog):
    (db / "a.dat").unlink()
    (record,) = ingest(db, corpus, overwrite=True).records
    assert (record.channels, record.beats.count) == ((), 35)
    assert "replaced it, but a.dat is gone" in caplog.text


def test_another_recording_or_corrected_beats_do_replace_it(db, corpus, caplog):
    write_annotations(db, "a", MARKS[:9] + MARKS[10:])
    assert ingest(db, corpus).records[0].beats.count == 34
    write_record(db, "a", walk(2000, 7))
    assert not ingest(db, corpus).kept
    assert_holds(corpus, {"a": walk(2000, 7)})
    assert "replaced it, but it has 1 of the 2 channels" in caplog.text


def test_whole_files_may_be_read_otherwise_and_a_failure_of_that_loses_nothing(db, corpus):
    before = snapshot(corpus)
    with pytest.raises(GpusymError, match="every record failed"):
        ingest(db, corpus, beat_annotator="qrs")
    assert snapshot(corpus) == before
    assert ingest(db, corpus, beat_annotator="none").records[0].beats is None
    assert ingest(db, corpus).records[0].beats.count == 35


def test_beats_do_not_give_way_to_a_lesser_annotator_unless_it_is_asked_for(layout, db, tmp_path):
    for suffix in ("qrs", "txt"):
        shutil.copy(db / "a.atr", db / f"a.{suffix}")
    for annotator in (None, "txt", None):
        (record,) = ingest(db / "a", tmp_path / "c", beat_annotator=annotator).records
        assert record.beats.origin == f"a.{annotator or 'atr'}"
    cut(db / "a.atr", 0)
    assert ingest(db / "a", tmp_path / "c").records[0].beats.origin == "a.atr"


def test_a_deleted_segment_does_not_become_a_gap(layout, tmp_path):
    db = write_record(write_record(tmp_path / "db", "m_1", walk(500, 1)), "m_2", walk(500, 2))
    (db / "m.hea").write_text("m/2 1 100 1000\nm_1 500\nm_2 500\n")
    ingest(db, tmp_path / "c")
    for harm in (lambda: cut(db / "m_1.dat", 400), (db / "m_1.dat").unlink):
        harm()
        assert ingest(db, tmp_path / "c", allow_truncated=True).kept
    assert_holds(tmp_path / "c", {"m": np.vstack([walk(500, 1), walk(500, 2)])})


def test_another_file_does_not_take_the_place_of_a_deleted_record_of_its_name(layout, tmp_path):
    db = write_record(tmp_path / "db", "a", walk(500))
    rows = (f"{n / 100},{value / 200}" for n, value in enumerate(walk(900, 1)[:, 0]))
    (db / "a.csv").write_text("\n".join(["time (s),ECG (mV)", *rows]))
    assert [record.name for record in ingest(db, tmp_path / "c").records] == ["a.csv", "a"]
    for name in ("a.hea", "a.dat"):
        (db / name).unlink()
    assert "only a.csv is left" in ingest(db, tmp_path / "c").kept["db", "a"]


def test_a_list_of_intervals_that_is_cut_short_does_not_replace_it(layout, tmp_path):
    text = "".join(f"{800 + n * n % 37}\n" for n in range(90))
    (tmp_path / "rr.txt").write_text(text)
    ingest(tmp_path / "rr.txt", tmp_path / "c")
    (tmp_path / "rr.txt").write_text(text[:202])
    assert ingest(tmp_path / "rr.txt", tmp_path / "c").records[0].beats.count == 91


def test_a_damaged_record_is_not_given_up_for_a_poorer_source(db, corpus, tmp_path):
    write_record(db, "b", walk(2000))
    (db / "a.dat").unlink()
    flip_a_byte(min(corpus.rglob("[si][in][gt]*/c.0"), key=str))
    before = snapshot(corpus)
    results = run(db, tmp_path / "out", corpus=corpus, channels="all", window="5s")
    assert [failure.record for failure in results.failures] == ["a"]
    assert before.items() <= snapshot(corpus).items()


def test_nor_is_one_whose_description_is_damaged(db, tmp_path):
    write_record(db, "b", walk(2000))
    ingest(db, tmp_path / "c")
    flip_a_byte(tmp_path / "c" / "db" / "a" / "zarr.json")
    signals, before = (db / "a.dat").read_bytes(), snapshot(tmp_path / "c")
    (db / "a.dat").unlink()
    (failure,) = ingest(db, tmp_path / "c").failures
    assert "its stored copy is damaged, but its source has become poorer" in failure.cause
    assert snapshot(tmp_path / "c") == before
    (db / "a.dat").write_bytes(signals)
    assert (ingest(db, tmp_path / "c").read, damage(tmp_path / "c")) == (1, [])
