"""What a released version stored must open, whole, in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import gpusym
from gpusym.corpus import Corpus, CorpusReader
from gpusym.pipeline import find_damage
from gpusym.readers.recording import NoiseMark
from gpusym.storage import Location
from gpusym.storage.arrays import read_attributes
from tests.corpus.corpora import ingest, write_short
from tests.engine.databases import snapshot

FIXTURES = Path(__file__).parent / "fixtures"
RECORDS = {"00735": 7, "b": 11}  # Each is made from its number by the formulas below.
STEPS = np.arange(1000)
FEATURES = ["words", "lzc", "apen"]


@pytest.fixture(params=["format-1", "format-2/apart", "format-2/packed"])
def stored(request):
    return FIXTURES / request.param


def first_lead(number):
    return np.where(STEPS == 450, np.nan, STEPS**2 % (97 * number) - 310)


def expected_features():
    windows = np.concatenate([first_lead(number) for number in RECORDS.values()])
    return gpusym.extract(windows.reshape(10, 200), FEATURES)


def test_the_corpus_opens(stored):
    contents = Corpus.find(Location.of(stored / "corpus.zarr")).contents()
    for record, (name, number) in zip(contents.records, RECORDS.items(), strict=True):
        assert (record.key, record.subject) == (
            ("synthetic", name),
            {"age": 40 + number, "sex": "F"},
        )
        assert [(one.name, one.fs, one.units) for one in record.channels] == [
            ("MLII", 100, "mV"),
            ("V5", 100, "mV"),
        ]
        np.testing.assert_array_equal(record.read_physical(0, 0, 1000), first_lead(number) / 200)
        np.testing.assert_array_equal(record.signal(1).read(), STEPS * number % 101)
        beats = record.read_beats()
        assert beats.ticks.tolist() == [50 * i + i * i % number + 1 for i in range(19)]
        assert beats.types.tobytes() == b"NNNNNV" + b"N" * 13
        assert (record.rhythms.ticks, record.rhythms.labels) == ((0, 600), ("N", "AFIB"))
        if stored.name == "format-1":
            assert (record.start_time, record.noise, record.channels[0].adc_range) == (
                None,
                (),
                None,
            )
        else:
            assert (record.start_time, record.packed) == (
                3600 * (number + 0.5),
                stored.name == "packed",
            )
            assert record.noise == (NoiseMark(8.2, 9.8, None, unreadable=True),)
            assert record.channels[0].adc_range == (-2048, 2047)


@pytest.mark.parametrize("again", [False, True], ids=["as stored", "computed from its corpus"])
def test_the_results_open(stored, tmp_path, again):
    if again:
        results = gpusym.run(
            stored / "corpus.zarr", tmp_path, features=FEATURES, window="2s", report=False
        )
    else:
        results = gpusym.open_results(stored)
    table, expected = results.table, expected_features()
    assert table.record.tolist() == ["00735"] * 5 + ["b"] * 5
    assert table.label.tolist() == ["N", "N", "N", "AFIB", "AFIB"] * 2
    assert table.status.tolist() == ["ok", "ok", "invalid", "ok", "ok"] * 2
    assert table.age.tolist() == [47] * 5 + [51] * 5
    assert [(one["record"], one["rows"]) for one in results.info["records"]] == [
        ("00735", 5),
        ("b", 5),
    ]
    if stored.name != "format-1":
        assert table.clock.tolist()[::5] == [7.5, 11.5]
    for name in results.scalars:
        np.testing.assert_allclose(table[name], expected[name], rtol=1e-9)
    np.testing.assert_array_equal(results.vectors("words")[:], expected["words"])
    np.testing.assert_array_equal(gpusym.read_window(results, 1).values, first_lead(7)[200:400])


def test_records_can_be_added_to_the_corpus(stored, tmp_path):
    corpus = shutil.copytree(stored / "corpus.zarr", tmp_path / "corpus.zarr")
    before = snapshot(corpus)
    del before["zarr.json"]
    write_short(tmp_path / "many", range(100))
    write_short(tmp_path / "synthetic", [0])
    for source in ("synthetic", "many"):
        ingest(tmp_path / source, corpus)
    assert before.items() <= snapshot(corpus).items()
    table = gpusym.run(corpus, tmp_path / "out", features="lzc", window="2s", report=False).table
    assert table.groupby("database").record.nunique().to_dict() == {"many": 100, "synthetic": 3}
    assert read_attributes(Location.of(corpus))["format_version"] == 2


def test_keeping_what_was_derived_changes_no_file_of_the_corpus(stored, tmp_path):
    corpus = shutil.copytree(stored / "corpus.zarr", tmp_path / "corpus.zarr")
    before, record = snapshot(corpus), Corpus.find(Location.of(corpus)).record("synthetic", "b")
    with CorpusReader() as reader:
        reader.derived(record, "key", lambda: {"ticks": STEPS})
    np.testing.assert_array_equal(CorpusReader().derived(record, "key", dict)["ticks"], STEPS)
    assert before.items() < snapshot(corpus).items()


def test_the_distances_open(stored):
    found = gpusym.open_distances(stored)
    counts = expected_features()["words"].reshape(2, 5, -1).sum(axis=1)
    assert found.rows.record.tolist() == list(RECORDS)
    np.testing.assert_allclose(
        found.matrix[:], gpusym.pairwise_distances(counts, metric="chi2"), 1e-6
    )


def test_every_checksum_holds(stored):
    assert find_damage(Location.of(stored)) == []
