"""What ``info``, ``ingest`` and a dry run say of many short records."""

import re

import pytest

from gpusym.ingest.sample import sample_ingest
from gpusym.ingest.sources import find_records
from gpusym.readers import ReadOptions
from gpusym.storage import Location
from tests.cli.test_commands import gpusym
from tests.corpus.corpora import ingest, size_of, write_short

__all__ = ["gpusym"]


def test_info_sums_up_many_records_and_counts_their_packs(packing, gpusym, tmp_path, monkeypatch):
    monkeypatch.setattr("gpusym.cli.info._RECORDS_SHOWN", 5)
    write_short(tmp_path / "many", range(6))
    gpusym("ingest", "many", "-o", "c")
    status, said, _ = gpusym("info", "c", "--verify")
    assert status == 0
    assert re.search(r"many +6 +wfdb +36 s +ECG0, ECG1 \(100 Hz\) +none +none", said)
    assert "6 of them share 2 packs." in said


def test_ingest_counts_the_records_that_it_kept(gpusym, tmp_path):
    gpusym("ingest", "db", "-o", "c")
    (tmp_path / "db" / "r1.dat").unlink()
    status, said, warned = gpusym("ingest", "db", "-o", "c")
    assert status == 0
    assert "0 read, 3 unchanged, 1 kept although their files have become poorer" in said
    assert "--overwrite` replaces it" in warned


def test_a_sample_tells_the_room_that_packs_will_take(tmp_path):
    write_short(tmp_path / "db", range(100))
    sources = find_records(tmp_path / "db", ReadOptions()).in_files
    sample = sample_ingest(sources[70], sources, ReadOptions(), Location.of(tmp_path / "sample"))
    ingest(tmp_path / "db", tmp_path / "c")
    assert (sample.record.name, sample.record.packed) == ("s070", True)
    assert sample.corpus_bytes == pytest.approx(size_of(tmp_path / "c"), rel=0.25)
