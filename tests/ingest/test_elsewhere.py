"""Packs and replaced records on an S3 protocol server and on a Dask cluster, both on loopback."""

import pytest

from tests.corpus.corpora import assert_holds, contents, damage, ingest, write_short
from tests.engine.clusters import cluster
from tests.engine.databases import assert_same, run
from tests.engine.test_object_storage import server

__all__ = ["server"]


@pytest.mark.parametrize(
    "layout", ["packed", pytest.param("apart", marks=pytest.mark.slow)], indirect=True
)
def test_a_corpus_on_s3_takes_replaces_and_keeps_records(layout, server, tmp_path):
    db, corpus = tmp_path / "db", f"{server.bucket()}/corpus.zarr"
    samples = write_short(db, range(6 if layout == "packed" else 2))
    ingest(db, corpus)
    samples |= write_short(db, [0, 2], seed=1)
    expected = run(db, tmp_path / "expected", window="2s")
    (db / "s001.dat").unlink()
    assert_same(run(db, tmp_path / "out", corpus=corpus, window="2s"), expected)
    assert_holds(corpus, samples)
    left = contents(corpus)
    assert left.outdated == left.unfinished == damage(corpus) == []


@pytest.mark.slow
def test_a_cluster_packs_records_and_reads_them(tmp_path):
    db = tmp_path / "db"
    write_short(db, range(150))
    with cluster(tmp_path, [None, None]) as client:
        run(db, tmp_path / "out", window="2s", client=client)
        write_short(db, range(60), seed=1)
        results = run(db, tmp_path / "out", window="2s", client=client)
    assert all(record.packed for record in contents(tmp_path / "out" / "corpus.zarr").records)
    assert_same(results, run(db, tmp_path / "local", window="2s"))
