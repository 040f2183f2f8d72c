import json
import os
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
import wfdb
import zarr

from gpusym.corpus import Corpus
from gpusym.corpus.folders import node_name
from gpusym.errors import GpusymError, UsageError
from gpusym.ingest.sources import find_records
from gpusym.ingest.stage import ingest_records
from gpusym.readers import ReadOptions
from gpusym.storage import Location
from gpusym.workers import Resources, open_workers
from tests.corpus.corpora import ingest
from tests.engine.databases import snapshot, walk, write_database, write_record


def test_plain_zarr_finds_a_real_record_whole(data, tmp_path):
    ingest(data / "mitdb" / "100", tmp_path / "c.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        root = zarr.open_group(tmp_path / "c.zarr", mode="r")
        names = [name for name, _ in root.members(max_depth=None)]
    assert len(names) == 6
    record, path = root["mitdb/100"], str(data / "mitdb" / "100")
    expected, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    for number, channel in enumerate(record.attrs["channels"]):
        (calibration,) = channel["calibrations"]
        physical = (record[f"signal_{number}"][:] - calibration["baseline"]) / calibration["gain"]
        np.testing.assert_array_equal(physical, expected.p_signal[:, number])
        assert (channel["name"], channel["units"]) == (expected.sig_name[number], "mV")
    # The record opens with a rhythm mark, which is no beat.
    np.testing.assert_array_equal(record["beats"][:], marks.sample[1:])
    assert record["beat_types"][:].tobytes().decode() == "".join(marks.symbol[1:])
    assert record.attrs["rhythms"]["labels"] == ["N"]
    assert record.attrs["comments"] == expected.comments


def test_invalid_samples_come_back_as_nan(data, tmp_path):
    (record,) = ingest(data / "cudb" / "cu03", tmp_path / "c").records
    expected = wfdb.rdrecord(str(data / "cudb" / "cu03")).p_signal[:, 0]
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(record.read_physical(0, 0, len(expected)), expected)


def test_a_record_of_annotations_alone_is_stored(data, tmp_path):
    (record,) = ingest(data / "fantasia" / "f1y01", tmp_path / "c").records
    assert record.channels == ()
    assert len(record.read_beats().ticks) > 8706


def test_ingesting_again_writes_nothing_and_the_source_is_untouched(tmp_path):
    source = write_database(tmp_path / "db")
    before = snapshot(source)
    first = ingest(source, tmp_path / "c")
    times = {path: path.stat().st_mtime_ns for path in (tmp_path / "c").rglob("*")}
    second = ingest(source, tmp_path / "c")
    assert (first.read, second.read) == (4, 0)
    assert (
        second.records
        == first.records
        == tuple(Corpus(Location.of(tmp_path / "c")).contents().records)
    )
    assert times == {path: path.stat().st_mtime_ns for path in (tmp_path / "c").rglob("*")}
    assert snapshot(source) == before


def test_a_change_that_keeps_size_and_time_is_noticed(tmp_path):
    source = write_record(tmp_path / "db", "a", walk(500))
    ingest(source, tmp_path / "c")
    stat = (source / "a.dat").stat()
    (source / "a.dat").write_bytes(walk(500)[::-1].astype("<i2").tobytes())
    os.utime(source / "a.dat", ns=(stat.st_atime_ns, stat.st_mtime_ns))
    (record,) = ingest(source, tmp_path / "c").records
    np.testing.assert_array_equal(record.signal(0).read(), walk(500)[::-1, 0])


def test_a_copy_of_the_files_is_not_stored_again(tmp_path):
    (before,) = ingest(write_record(tmp_path / "db", "a", walk(500)), tmp_path / "c").records
    written = before.signal(0).chunk_location((0,)).stamp()
    copy = shutil.copytree(tmp_path / "db", tmp_path / "elsewhere" / "db")
    (after,) = ingest(copy, tmp_path / "c").records
    assert after.fingerprint == before.fingerprint
    assert after.signal(0).chunk_location((0,)).stamp() == written


def test_a_record_that_breaks_half_way_is_not_visible(tmp_path, monkeypatch):
    def give_up(self, index, values):
        if "r2" in str(self.location) and index == (1,):
            raise PermissionError("no")
        original(self, index, values)

    from gpusym.storage.arrays import StoredArray

    original = StoredArray.write_chunk
    monkeypatch.setattr(StoredArray, "write_chunk", give_up)
    monkeypatch.setattr("gpusym.corpus.writer.CHUNK_SAMPLES", 1000)
    ingested = ingest(write_database(tmp_path / "db"), tmp_path / "c")
    assert [failure.record for failure in ingested.failures] == ["r2"]
    stored = Corpus(Location.of(tmp_path / "c")).contents().records
    assert [record.name for record in stored] == ["r0", "r1", "r3"]


def test_an_edited_description_is_damage(tmp_path):
    (record,) = ingest(write_record(tmp_path / "db", "a", walk(500)), tmp_path / "c").records
    file = record.location.path / "zarr.json"
    file.write_text(file.read_text().replace("200.0", "208.0"))
    assert list(Corpus(Location.of(tmp_path / "c")).damage()) == [f"{file} fails its checksum"]
    assert ingest(tmp_path / "db", tmp_path / "c").records == (record,)


def test_a_folder_of_other_files_is_not_made_a_corpus(tmp_path):
    source = write_database(tmp_path / "db")
    before = snapshot(source)
    with pytest.raises(UsageError, match="not a gpusym corpus and not empty"):
        ingest(source, source)
    assert snapshot(source) == before


def test_a_newer_format_is_refused(tmp_path):
    ingest(write_database(tmp_path / "db"), tmp_path / "c")
    document = json.loads((tmp_path / "c" / "zarr.json").read_text())
    document["attributes"]["format_version"] += 1
    (tmp_path / "c" / "zarr.json").write_text(json.dumps(document))
    with pytest.raises(GpusymError, match="upgrade gpusym"):
        ingest(tmp_path / "db", tmp_path / "c")


def test_every_name_gets_its_own_place_inside_the_corpus():
    names = ["..", ".", "", "a/b", "a~2fb", "a\\b", "zarr.json", "__x", "é" * 200, "é" * 201]
    places = [node_name(name) for name in names]
    assert len(set(places)) == len(names)
    for place in places:
        assert 0 < len(place) < 200
        assert not set(place) & set("./\\")
        assert not place.startswith("_")


def test_another_version_reads_the_files_again(tmp_path, monkeypatch):
    (before,) = ingest(write_record(tmp_path / "db", "a", walk(500)), tmp_path / "c").records
    monkeypatch.setattr("gpusym.corpus.writer.__version__", "99")
    (after,) = ingest(tmp_path / "db", tmp_path / "c").records
    assert after.fingerprint != before.fingerprint


@pytest.mark.parametrize("at_once", [True, False])
def test_names_that_differ_only_in_case_get_folders_that_differ_in_more(tmp_path, at_once):
    keys = [("db", "a1"), ("db", "A1"), ("DB", "a1"), ("db", "nul")]
    # Each has a folder of its own, in case this file system is one that ignores case.
    sources = [
        write_record(tmp_path / str(seed) / database, name, walk(300, seed))
        for seed, (database, name) in enumerate(keys)
    ]
    options = ReadOptions()
    for seed in (0, 9):
        write_record(sources[1], "A1", walk(300, 1 + seed))
        found = [find_records(source, options) for source in sources]
        merged = replace(found[0], records={k: v for one in found for k, v in one.records.items()})
        with open_workers(Resources("numba")) as workers:
            for some in [merged] if at_once else found:
                ingest_records(some, Location.of(tmp_path / "c"), options, workers, False)
    paths = [str(path).lower() for path in (tmp_path / "c").rglob("*")]
    assert len(set(paths)) == len(paths)
    assert not (tmp_path / "c" / "db" / "nul").exists()
    corpus = Corpus(Location.of(tmp_path / "c"))
    for key, seed in zip(keys, [0, 10, 2, 3], strict=True):
        np.testing.assert_array_equal(corpus.record(*key).signal(0).read(), walk(300, seed)[:, 0])
