"""Synthetic collections of short records, and ways to look at a corpus of them."""

import numpy as np

from gpusym.corpus import Corpus, CorpusReader
from gpusym.pipeline import ingest as ingest_with
from gpusym.storage import Location
from gpusym.workers import Resources
from tests.engine.databases import walk, write_record


def ingest(source, corpus, overwrite=False, **reading):
    resources = Resources("numba", workers=1)
    return ingest_with([source], corpus, reading, resources, overwrite=overwrite)


def pack_small(monkeypatch):
    """Pack even one record, about four to a pack, in chunks that a record or two fill."""
    monkeypatch.setattr("gpusym.ingest.arrivals.FEWEST_PACKED", 1)
    monkeypatch.setattr("gpusym.ingest.arrivals.PACK_BYTES", (70_000, 70_000))
    monkeypatch.setattr("gpusym.storage.shards.CHUNK_VALUES", 1024)


def write_short(folder, numbers, seed=0):
    """Write two-lead records of about six seconds, and give their samples by name."""
    samples = {f"s{n:03}": walk(600 + n % 7, 1000 * seed + n, channels=2) for n in numbers}
    for name, values in samples.items():
        write_record(folder, name, values)
    return samples


def contents(corpus):
    return Corpus.find(Location.of(corpus)).contents()


def stored_samples(corpus):
    reader = CorpusReader()
    return {
        record.name: np.column_stack(reader.arrays(record)[: len(record.channels)])
        for record in contents(corpus).records
    }


def assert_holds(corpus, samples):
    np.testing.assert_equal(stored_samples(corpus), samples)


def damage(corpus):
    return list(Corpus.find(Location.of(corpus)).damage())


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
