import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import zarr

import gpusym
from gpusym.corpus import Corpus
from gpusym.storage import Location
from tests.corpus.corpora import (
    assert_holds,
    contents,
    damage,
    ingest,
    pack_small,
    size_of,
    write_short,
)
from tests.engine.databases import (
    assert_same,
    flip_a_byte,
    run,
    snapshot,
    walk,
    write_annotations,
    write_record,
)


@pytest.fixture
def db(tmp_path):
    return tmp_path / "db"


@pytest.fixture
def corpus(tmp_path):
    return tmp_path / "corpus.zarr"


def index_of(corpus):
    return pd.read_parquet(corpus / "_packs" / "index")


def write_variety(folder):
    """Records with other gains, lengths, widths and annotations, and one without a signal."""
    write_short(folder, range(3))
    write_record(folder, "gain", walk(700, 1, 3), fs=128.5, gain=81.3, baseline=-7)
    write_record(folder, "é00735", walk(9))
    marks = [(0, "(N"), *((80 * n + n % 3, "NNV"[n % 3]) for n in range(1, 7)), (300, "(AFIB")]
    write_annotations(folder, "s001", marks)
    write_annotations(folder, "beats", marks)
    (walk(650) * 70_000).astype("<i4").tofile(folder / "wide.dat")
    header = "wide 1 100 650 10:30:00\nwide.dat 32 200/mV 32 0 0 0 0 II\n# Age: 61\n# Dx: 1,2\n"
    (folder / "wide.hea").write_text(header)
    (folder / "rr.txt").write_text("\n".join(str(800 + n * n % 37) for n in range(90)))
    return folder


def test_a_hundred_short_records_are_packed_and_fewer_or_long_ones_are_not(db, tmp_path):
    write_short(db, range(99))
    assert not any(record.packed for record in ingest(db, tmp_path / "few").records)
    write_short(db, [99])
    write_record(db, "long", walk(2**19 + 1))
    records = ingest(db, tmp_path / "many").records
    assert [record.name for record in records if not record.packed] == ["long"]
    assert zarr.open_group(tmp_path / "many", mode="r")["db/long/signal_0"].shape == (2**19 + 1,)
    assert len(list((tmp_path / "many").rglob("*"))) < 25


def test_a_packed_record_is_the_same_as_one_that_is_apart(db, tmp_path, monkeypatch):
    apart = ingest(write_variety(db), tmp_path / "apart").records
    pack_small(monkeypatch)
    packed = ingest(db, tmp_path / "packed").records
    assert len(packed) == 8
    assert packed == tuple(contents(tmp_path / "packed").current[one.key] for one in apart)
    for one, other in zip(pickle.loads(pickle.dumps(packed)), apart, strict=True):
        assert (one.packed, other.packed, one.channels) == (True, False, other.channels)
        assert replace(one, location=other.location, channel_key=one.channels, starts=None) == other
        for n in range(len(one.channels)):
            np.testing.assert_array_equal(one.signal(n).read(), other.signal(n).read())
            np.testing.assert_array_equal(
                one.read_physical(n, 5, 650), other.read_physical(n, 5, 650)
            )
        if other.beats:
            np.testing.assert_equal(vars(one.read_beats()), vars(other.read_beats()))


@pytest.mark.parametrize("settings", [{"window": "2s", "channels": "all"}, {"series": "rr"}])
def test_packing_changes_no_result(db, tmp_path, monkeypatch, settings):
    expected = run(write_variety(db), tmp_path / "apart", **settings)
    pack_small(monkeypatch)
    results = run(db, tmp_path / "packed", **settings)
    assert_same(results, expected)
    assert_same(run(tmp_path / "packed" / "corpus.zarr", tmp_path / "again", **settings), expected)
    last = len(expected.table) - 1
    values = [gpusym.read_window(one, last).values for one in (results, expected)]
    np.testing.assert_array_equal(*values)


def test_pandas_and_plain_zarr_read_a_pack(packing, db, corpus):
    samples = write_short(db, range(9))
    ingest(db, corpus)
    index, packs = index_of(corpus), zarr.open_group(corpus, mode="r")["_packs"]
    assert (sorted(index.record), index.pack.nunique()) == (list(samples), 3)
    for row in index.itertuples():
        for number, channel in enumerate(json.loads(row.channels)):
            start, length = row.starts[number], row.lengths[number]
            stored = packs[f"{row.pack}/{channel['dtype']}"][start : start + length]
            np.testing.assert_array_equal(stored, samples[row.record][:, number])
            assert (channel["fs"], row.gains[number], row.baselines[number]) == (100, 200, 0)


def test_records_in_an_archive_are_packed_and_known_again_when_it_is_unpacked(packing, db, corpus):
    samples = write_short(db, range(5))
    archive = shutil.make_archive(str(db), "zip", db.parent, "db")
    assert [ingest(source, corpus).read for source in (archive, archive, db)] == [5, 0, 0]
    assert_holds(corpus, samples)


def test_records_that_are_alike_share_their_description(packing, db, corpus):
    write_short(db, [0, 7, 14, 21, 28])
    first, *_, last = ingest(db, corpus).records
    assert first.location != last.location
    assert first.channels is last.channels


def test_adding_records_rewrites_no_pack_and_copying_them_no_array(packing, db, corpus, tmp_path):
    samples = write_short(db, range(8))
    ingest(db, corpus)
    stamps = {path: path.stat().st_mtime_ns for path in corpus.glob("_packs/*/**/*")}
    samples |= write_short(db, [8, 9])
    assert (ingest(db, corpus).read, ingest(db, corpus).read) == (2, 0)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    copy = shutil.copytree(db, tmp_path / "elsewhere" / "db")
    assert {record.origin.folder for record in ingest(copy, corpus).records} == {str(copy)}
    assert all(at.stat().st_mtime_ns == stamps[at] for at in stamps if at.name == "c.0")
    assert_holds(corpus, samples)


def test_one_more_record_of_a_packed_database_is_packed(db, corpus, tmp_path):
    write_short(db, range(100))
    ingest(db, corpus)
    write_short(db, [100])
    write_short(tmp_path / "small", [0])
    assert ingest(db / "s100", corpus).records[0].packed
    assert not ingest(tmp_path / "small", corpus).records[0].packed


def test_the_room_of_replaced_records_is_freed(packing, db, corpus):
    samples = write_short(db, range(12))
    ingest(db, corpus)
    for seed, numbers in enumerate([[0], [1, 5], range(12), range(0, 12, 2), [3], [4], [7]], 1):
        samples |= write_short(db, numbers, seed)
        assert ingest(db, corpus).read == len(numbers)
        assert_holds(corpus, samples)
        assert sorted(index_of(corpus).record) == list(samples)
        held = sum(zarr.open_array(at, mode="r").size for at in corpus.glob("_packs/*/int16"))
        assert 0.75 * held <= sum(values.size for values in samples.values())


def test_adding_one_record_at_a_time_leaves_few_packs(packing, db, corpus):
    samples = {}
    for number in range(20):
        samples |= write_short(db, [number])
        ingest(db / f"s{number:03}", corpus)
    assert index_of(corpus).pack.nunique() <= 8
    assert_holds(corpus, samples)


def test_a_record_moves_between_a_pack_and_its_own_group(packing, db, corpus, monkeypatch):
    monkeypatch.setattr("gpusym.corpus.writer.SHORT_VALUES", 2000)
    samples = write_short(db, range(3))
    ingest(db, corpus)
    for length, packed in ((1500, False), (900, True)):
        samples["s001"] = walk(length, length, 2)
        write_record(db, "s001", samples["s001"])
        assert [one.packed for one in ingest(db, corpus).records] == [True, packed, True]
        assert (corpus / "db" / "s001").exists() != packed
        assert_holds(corpus, samples)


def test_a_broken_record_is_left_out_of_its_pack(packing, db, corpus):
    samples = write_short(db, range(4))
    (db / "s001.dat").write_bytes(b"short")
    del samples["s001"]
    assert [failure.record for failure in ingest(db, corpus).failures] == ["s001"]
    assert_holds(corpus, samples)


def test_a_damaged_chunk_fails_its_records_by_name_until_they_are_mended(packing, db, tmp_path):
    write_short(db, range(4))
    expected = run(db, tmp_path / "out", window="2s", channels="all")
    corpus = tmp_path / "out" / "corpus.zarr"
    (shard,) = corpus.glob("_packs/*/int16/c.0")
    flip_a_byte(shard)
    # The middle of the file is in chunk 2, and records 1 and 2 have values 1200 to 3606.
    assert [fault.partition(":")[0] for fault in damage(corpus)] == ["db/s001", "db/s002"]
    results = run(corpus, tmp_path / "damaged", window="2s", channels="all")
    assert [failure.record for failure in results.failures] == ["s001", "s002"]
    assert set(results.table.record) == {"s000", "s003"}
    assert_same(run(db, tmp_path / "mended", corpus=corpus, window="2s", channels="all"), expected)
    assert damage(corpus) == []


def test_ingesting_with_overwrite_mends_damage(layout, db, corpus):
    samples = write_short(db, range(4))
    ingest(db, corpus)
    flip_a_byte(next(corpus.rglob("c.0")))
    assert damage(corpus)
    assert 1 <= ingest(db, corpus, overwrite=True).read <= 2
    assert damage(corpus) == []
    assert_holds(corpus, samples)


@pytest.mark.parametrize(
    "harm", [flip_a_byte, lambda at: at.unlink(), lambda at: at.write_text("")]
)
def test_the_spare_stands_in_for_a_damaged_index(packing, db, corpus, harm):
    samples = write_short(db, range(4))
    ingest(db, corpus)
    before, (index,) = snapshot(corpus), corpus.glob("_packs/index/*")
    harm(index)
    (fault,) = damage(corpus)
    assert str(index) in fault
    assert_holds(corpus, samples)
    assert ingest(db, corpus).read == 0
    assert snapshot(corpus) == before


def test_a_pack_without_a_sound_index_is_reported_and_never_removed(packing, db, corpus, tmp_path):
    write_short(db, range(8))
    pack = ingest(db, corpus).records[0].location.path
    for file in (pack / "index.spare", pack.parent / "index" / f"{pack.name}.parquet"):
        flip_a_byte(file)
    before = snapshot(pack)
    results = run(corpus, tmp_path / "out", window="2s")
    assert ([one.record for one in results.failures], results.table.record.nunique()) == (
        [pack.name],
        4,
    )
    write_short(tmp_path / "other", [0])
    ingest(tmp_path / "other", corpus)
    assert snapshot(pack) == before


def test_a_record_is_found_by_name(layout, db, corpus):
    write_short(db, range(6))
    records, found = ingest(db, corpus).records, Corpus.find(Location.of(corpus))
    assert [found.record("db", name) for name in ("s005", "S005")] == [records[5], None]


def test_others_files_in_a_corpus_outlive_the_records_beside_them(layout, db, corpus):
    write_short(db, range(2))
    place = ingest(db, corpus).records[0].location.path
    theirs = [place / "notes.txt", place / "signal_0" / "notes.txt"]
    for file in theirs:
        Location.of(file).write(b"mine")
    samples = write_short(db, range(2), seed=1)
    ingest(db, corpus)
    assert [file.read_bytes() for file in theirs] == [b"mine"] * 2
    assert_holds(corpus, samples)
    assert size_of(corpus) < 30_000
