"""What a second run does with the folder of a first."""

import json
import shutil

import pandas as pd
import pytest

import gpusym
from gpusym.errors import GpusymError, NoWindowsError
from gpusym.pipeline import find_damage
from gpusym.storage import Location
from gpusym.storage.lock import locked
from tests.engine.databases import (
    assert_same,
    flip_a_byte,
    run,
    snapshot,
    walk,
    write_annotations,
    write_database,
    write_record,
)


@pytest.fixture
def out(tmp_path, database):
    run(database, tmp_path / "out", window="5s")
    return tmp_path / "out"


def test_the_same_run_again_computes_nothing_and_keeps_its_distances(out, database):
    gpusym.compute_distances(out)
    shutil.rmtree(out / "parts")
    again = run(database, out, window="5000ms", workers=1)
    assert again.info["computed"] == {"tasks": 0, "windows": 0}
    assert gpusym.open_distances(out).matrix.shape == (4, 4)


def test_only_new_and_changed_records_are_computed(out, database, tmp_path):
    gpusym.compute_distances(out)
    write_record(database, "a_new_one", walk(1500, 8))
    write_record(database, "r1", walk(2000, 9))
    results = run(database, out, window="5s")
    assert results.info["computed"]["windows"] == 3 + 4
    assert_same(results, run(database, tmp_path / "fresh", window="5s"))
    assert not (out / "distances.zarr").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": "10s"}, 'its window is "5s", not "10s"'),
        ({"window": "5s", "features": ["lzc"]}, "its features is"),
        ({"window": "5s", "beat_annotator": "qrs"}, 'its beat_annotator is null, not "qrs"'),
        ({"window": "5s", "series": "rr"}, 'its series is "ecg", not "rr"'),
    ],
)
def test_a_different_run_is_not_overwritten(out, database, settings, message):
    before = snapshot(out)
    with pytest.raises(GpusymError, match=message):
        run(database, out, **settings)
    assert snapshot(out) == before


def test_other_sources_do_not_replace_a_result(out, tmp_path):
    other = write_database(tmp_path / "other")
    with pytest.raises(GpusymError, match="lack 4 of its records"):
        run(other, out, window="5s")
    assert set(run(other, out, window="5s", overwrite=True).table.database) == {"other"}


def test_overwriting_leaves_nothing_of_the_old_run(out, database):
    old_parts = set((out / "parts").iterdir())
    results = run(database, out, features=["lzc"], overwrite=True)
    assert (results.scalars, results.vector_names) == (("lzc",), ())
    assert not (out / "vectors.zarr" / "words").exists()
    assert not old_parts & set((out / "parts").iterdir())


def test_someone_elses_files_are_never_touched(tmp_path, database):
    theirs = {
        "thesis.tex": b"years of work",
        "parts/list.txt": b"bolts",
        "compare/thesis/a.txt": b"b",
    }
    for name, content in theirs.items():
        (Location.of(tmp_path / "mine") / name).write(content)
    with pytest.raises(GpusymError, match="not a gpusym run"):
        run(database, tmp_path / "mine")
    assert snapshot(tmp_path / "mine") == theirs
    run(database, tmp_path / "mine", overwrite=True)
    assert theirs.items() <= snapshot(tmp_path / "mine").items()


def test_a_run_that_gave_no_rows_is_no_obstacle(tmp_path, database, undisturbed):
    with pytest.raises(NoWindowsError, match="no record has a whole window"):
        run(database, tmp_path / "out", window="1h")
    assert_same(run(database, tmp_path / "out", window="5s"), undisturbed)


def test_a_second_run_is_refused_while_the_first_lives(out, database):
    with locked(Location.of(out)), pytest.raises(GpusymError, match="another gpusym process"):
        run(database, out, window="5s")


def test_a_broken_record_fails_alone_until_it_is_mended(tmp_path, database, undisturbed):
    whole = (database / "r2.dat").read_bytes()
    (database / "r2.dat").write_bytes(whole[:1000])
    results = run(database, tmp_path / "out", window="5s")
    assert [(failure.database, failure.record) for failure in results.failures] == [("db", "r2")]
    assert set(results.table.record) == {"r0", "r1", "r3"}
    (database / "r2.dat").write_bytes(whole)
    assert_same(run(database, tmp_path / "out", window="5s"), undisturbed)


@pytest.mark.parametrize(
    "victims",
    [
        ["features.parquet"],
        ["vectors.zarr/words/c.0.0"],
        ["features.parquet", "parts/*", "corpus.zarr/db/r2/signal_0/c.0"],
    ],
)
def test_damage_is_found_and_mended(out, database, undisturbed, victims):
    assert find_damage(Location.of(out)) == []
    for victim in victims:
        for path in out.glob(victim):
            flip_a_byte(path)
    named = [f"{out / victim} fails its checksum" for victim in victims if "*" not in victim]
    assert [fault.partition(";")[0] for fault in find_damage(Location.of(out))] == named
    with pytest.raises(gpusym.DamagedDataError):
        assert_same(gpusym.open_results(out), undisturbed)
    assert_same(run(database, out, window="5s"), undisturbed)
    assert find_damage(Location.of(out)) == []


def test_a_corpus_is_a_source_and_its_damage_fails_one_record(out, tmp_path, undisturbed):
    corpus = out / "corpus.zarr"
    before = snapshot(corpus)
    assert_same(run(corpus, tmp_path / "sound", window="5s"), undisturbed)
    assert snapshot(corpus) == before
    (corpus / "db/r1/signal_0/c.0").unlink()
    results = run(corpus, tmp_path / "damaged", window="5s")
    assert [failure.record for failure in results.failures] == ["r1"]
    expected = undisturbed.table.query("record != 'r1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(results.table, expected)


def test_a_moved_folder_still_opens(out, tmp_path):
    results = gpusym.open_results(out.rename(tmp_path / "moved"))
    assert gpusym.read_window(results, 0).values.tolist() == walk(9000, 0, 2)[:500, 0].tolist()


def test_results_of_a_newer_format_are_refused_even_with_overwrite(out, database):
    info = json.loads((out / "run.json").read_text())
    (out / "run.json").write_text(json.dumps({**info, "format_version": 99}))
    for use in (lambda: gpusym.open_results(out), lambda: run(database, out, overwrite=True)):
        with pytest.raises(GpusymError, match=r"version 99.*upgrade gpusym"):
            use()


def test_metadata_joins_without_computing_again(out, database, tmp_path):
    (tmp_path / "s.csv").write_text(
        "record,group,weight,lzc,fs\nr0,chf,70.5,x,1\nr2,ok,,y,2\nr9,ok,1,z,3\n"
    )
    results = run(database, out, window="5s", metadata=tmp_path / "s.csv")
    subjects = results.table.drop_duplicates("record")
    assert results.info["computed"]["tasks"] == 0
    assert results.subject_columns == ("group", "weight", "subject_lzc", "subject_fs")
    assert subjects.group.fillna("?").tolist() == ["chf", "?", "ok", "?"]
    assert subjects.weight.fillna(0).tolist() == [70.5, 0, 0, 0]
    assert ["r9" in row for row in results.info["unmatched_metadata"]] == [True]


def test_one_name_in_two_databases_is_kept_apart_and_stays_text(tmp_path):
    sources = [write_record(tmp_path / name, "00735", walk(2000)) for name in ("zz", "aa/1.0.0")]
    run(sources, tmp_path / "out")
    table = pd.read_parquet(tmp_path / "out" / "features.parquet")
    assert table[["database", "record"]].to_numpy().tolist() == [["zz", "00735"], ["aa", "00735"]]


def test_a_records_vectors_add_up_across_chunks(tmp_path, database, monkeypatch):
    monkeypatch.setattr("gpusym.engine.assembly._VECTOR_CHUNK_VALUES", 216 * 7)
    monkeypatch.setattr("gpusym.engine.assembly._ROW_GROUP", 10)
    results = run(database, tmp_path / "out", window="5s", channels="all")
    records, sums = results.record_vectors("words")
    words = pd.DataFrame(results.vectors("words")[:])
    expected = words.groupby([results.table.record, results.table.channel]).sum()
    assert list(zip(records.record, records.channel, strict=True)) == expected.index.tolist()
    assert sums.tolist() == expected.to_numpy().tolist()


def test_a_run_refused_only_after_ingest_has_lost_nothing(tmp_path, database):
    write_annotations(database, "r0", [(tick * tick + 50 * tick, "N") for tick in range(1, 60)])
    earlier = run(database / "r0", tmp_path / "out", series="nn")
    with pytest.raises(GpusymError, match='its series is "nn", not "ecg"'):
        run(database, tmp_path / "out")
    assert gpusym.open_results(tmp_path / "out").table.equals(earlier.table)
    assert len(run(database, tmp_path / "out", resample=50, overwrite=True).table) == 22


def test_other_sources_do_not_replace_an_unfinished_run(tmp_path, database, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gpusym.engine.assembly.assemble", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(database, tmp_path / "out")
    with pytest.raises(GpusymError, match="lack 4 of its records"):
        run(write_database(tmp_path / "other"), tmp_path / "out")


def test_a_namesake_from_another_folder_does_not_replace_a_record(out, tmp_path, undisturbed):
    namesakes = write_database(tmp_path / "elsewhere" / "db", lengths=[600] * 4)
    with pytest.raises(GpusymError, match="holds a different db/r"):
        run(namesakes, out, window="5s")
    assert_same(gpusym.open_results(out), undisturbed)
    assert len(run(namesakes, out, window="5s", overwrite=True).table) == 4


def test_a_moved_corpus_is_followed(tmp_path, database):
    run(database, tmp_path / "out", corpus=tmp_path / "here")
    moved = (tmp_path / "here").rename(tmp_path / "there")
    results = run(database, tmp_path / "out", corpus=moved)
    assert (results.info["computed"]["tasks"], len(gpusym.read_window(results, 0).values)) == (
        0,
        2000,
    )
    with pytest.raises(GpusymError, match="different folders"):
        run(database, moved, corpus=moved, overwrite=True)


def test_a_corpus_names_its_unfinished_and_damaged_records(out, tmp_path, caplog):
    records = out / "corpus.zarr" / "db"
    (records / "r0/zarr.json").unlink()
    (records / "r1/zarr.json").write_bytes(b"")
    array = records / "r2/signal_0/zarr.json"
    array.write_text(array.read_text().replace('"shape": [30000]', '"shape": [20000]'))
    results = run(records.parent, tmp_path / "again")
    assert set(results.table.record) == {"r3"}
    assert [failure.record for failure in results.failures] == ["r1", "r2"]
    assert "db/r0 was never ingested whole" in caplog.text
    assert len(find_damage(Location.of(records.parent))) == 2
