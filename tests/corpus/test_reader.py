import errno
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gpusym.corpus import CorpusReader
from gpusym.errors import RecordError
from gpusym.storage import Location, shards
from tests.corpus.corpora import damage, ingest, write_short
from tests.engine.databases import flip_a_byte


@pytest.fixture
def samples(tmp_path):
    return write_short(tmp_path / "db", range(4))


@pytest.fixture
def records(layout, samples, tmp_path):
    return ingest(tmp_path / "db", tmp_path / "c").records


@pytest.mark.parametrize("channels", [[0, 1], [1], [1, 0], []])
def test_whole_channels_of_many_records_come_end_to_end(records, samples, channels):
    values, offsets = CorpusReader().signals([(one, channels) for one in records], np.int32)
    expected = [own[:, number] for own in samples.values() for number in channels]
    assert (values.dtype, offsets[0], offsets[-1]) == (np.int32, 0, len(values))
    np.testing.assert_equal(np.split(values, offsets[1:])[:-1], expected)


def test_a_range_stops_at_the_end_of_its_channel(records, samples):
    reader = CorpusReader()
    np.testing.assert_array_equal(reader.samples(records[1], 0, 590, 999), samples["s001"][590:, 0])
    np.testing.assert_array_equal(
        reader.physical(records[1], 1, 3, 9), samples["s001"][3:9, 1] / 200
    )
    assert reader.samples(records[1], 0, 700, 999).size == 0


def test_each_chunk_of_a_pack_is_decoded_once_and_no_file_is_read_per_record(
    packing, samples, tmp_path, monkeypatch
):
    records = ingest(tmp_path / "db", tmp_path / "c").records
    decoded, opened, decode, open_ = [], [], shards.decode, Location.open
    monkeypatch.setattr(shards, "decode", lambda *given: decoded.append(1) or decode(*given))
    monkeypatch.setattr(Location, "open", lambda at: opened.append(at.name) or open_(at))
    with CorpusReader() as reader:
        for record in records * 2:
            reader.arrays(record)
    assert len(decoded) == -(-sum(values.size for values in samples.values()) // 1024)
    assert opened == ["zarr.json", "c.0", "c.0"]


def test_a_record_that_is_replaced_while_it_is_read_is_not_misread(records, tmp_path):
    def read_across_an_ingest():
        with CorpusReader() as reader:
            write_short(tmp_path / "db", range(4), seed=1)
            ingest(tmp_path / "db", tmp_path / "c")
            reader.samples(records[0], 0, 0, 9)

    with pytest.raises(RecordError, match="changed while it was being read"):
        read_across_an_ingest()


def test_a_record_is_followed_to_the_pack_that_it_moves_to(packing, samples, tmp_path):
    last = ingest(tmp_path / "db", tmp_path / "c").records[3]
    write_short(tmp_path / "db", range(3), seed=1)
    ingest(tmp_path / "db", tmp_path / "c")
    assert not last.location.exists()
    with CorpusReader() as reader:
        np.testing.assert_array_equal(reader.samples(last, 1, 0, 999), samples["s003"][:, 1])


def derive(records, key="detector 1"):
    """What is derived from each record, and the names of those that it was computed for."""
    computed = []

    def compute(record):
        computed.append(record.name)
        ticks = record.signal(0).read()[:5].astype(np.int64)
        return {
            "ticks": ticks,
            "odd": ticks % 2 > 0,
            "said": np.array([record.name, "é"]),
            "no": ticks[:0],
        }

    with CorpusReader() as reader:
        return [reader.derived(one, key, lambda one=one: compute(one)) for one in records], computed


def test_what_is_derived_is_computed_once_for_each_content_and_key(records, tmp_path, layout):
    expected, computed = derive(records)
    assert len(computed) == 4
    again, computed = derive(records[::-1])
    np.testing.assert_equal(again[::-1], expected)
    assert (computed, again[0]["odd"].dtype) == ([], bool)
    assert len(list((tmp_path / "c").rglob("derived_*"))) == (1 if layout == "packed" else 4)
    assert len(derive(records, "detector 2")[1]) == 4
    write_short(tmp_path / "db", [0], seed=1)
    assert "s000" in derive(ingest(tmp_path / "db", tmp_path / "c").records)[1]


@pytest.mark.parametrize("name", ["c.0", "zarr.json"])
def test_what_was_derived_and_is_damaged_is_computed_again(records, tmp_path, name):
    expected, _ = derive(records)
    for file in (tmp_path / "c").rglob(f"derived_*/{name}"):
        flip_a_byte(file)
    np.testing.assert_equal(derive(records)[0], expected)
    assert derive(records)[1] == damage(tmp_path / "c") == []


def test_what_is_derived_afresh_takes_the_place_of_what_was_stored(records):
    for count, some in enumerate([records, records[:3], records[:2], records[:1]]):
        with CorpusReader(afresh=True) as reader:
            for record in some:
                reader.derived(record, "key", lambda count=count: {"ticks": np.arange(count)})
        assert len(CorpusReader().derived(records[0], "key", dict)["ticks"]) == count


def test_tasks_may_derive_from_the_same_records_at_once(records):
    with ThreadPoolExecutor(4) as pool:
        (expected, _), *_ = pool.map(derive, [records, records, records[:2], records[1:]])
    np.testing.assert_equal(derive(records), (expected, []))


def test_a_read_only_corpus_keeps_nothing_and_fails_nothing(records, monkeypatch):
    def refuse(location):
        raise OSError(errno.EROFS, "read-only")

    monkeypatch.setattr(Location, "writing", refuse)
    assert len(derive(records)[1]) == len(derive(records)[1]) == 4
