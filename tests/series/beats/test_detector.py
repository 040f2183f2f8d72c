"""Run with ``-s`` to see the accuracy figures that docs/beats.md gives."""

import numpy as np
import pytest
import wfdb
from sleepecg import detect_heartbeats

from gpusym.errors import RecordError
from gpusym.readers.recording import BEAT_TYPES
from gpusym.series.beats import detector
from gpusym.series.beats.detector import detect_beats

FS = 360


def detect(signal, fs=FS):
    return detect_beats(lambda start, stop: signal[start:stop], len(signal), fs)


def matched(reference, found, tolerance):
    """How many beats pair off within the tolerance, each being used once."""
    pairs, waiting = 0, found.tolist()[::-1]
    for beat in reference.tolist():
        while waiting and waiting[-1] < beat - tolerance:
            waiting.pop()
        if waiting and waiting[-1] <= beat + tolerance:
            waiting.pop()
            pairs += 1
    return pairs


def accuracy(folder, lead):
    """Sensitivity and precision over a database: ours, then SleepECG's on whole records."""
    counts = np.zeros((2, 3))
    for header in sorted(folder.glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")), channels=[lead])
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
        reference = notes.sample[np.isin(notes.symbol, list(BEAT_TYPES))]
        signal, fs = record.p_signal[:, 0], record.fs
        for row, found in enumerate([detect(signal, fs).ticks, detect_heartbeats(signal, fs)]):
            counts[row] += matched(reference, found, 0.15 * fs), len(reference), len(found)
    shares = 100 * counts[:, :1] / counts[:, 1:]
    print(f"\n{folder.name} lead {lead}, {counts[0, 1]:.0f} beats: {shares.round(2).tolist()}")
    return shares


def test_accuracy_on_the_arrhythmia_database_is_98_and_97_percent(data):
    sensitivity, precision = accuracy(data / "mitdb", 0)[0]
    assert sensitivity >= 98
    assert precision >= 97


@pytest.mark.parametrize(("database", "lead"), [("mitdb", 1), ("nsrdb-excerpt", 0)])
def test_accuracy_elsewhere_is_no_worse_than_on_whole_records(data, database, lead):
    ours, whole = accuracy(data / database, lead)
    assert (ours > whole - 0.1).all()


@pytest.fixture(scope="module")
def clean(data):
    return wfdb.rdrecord(str(data / "mitdb" / "100"), channels=[0], sampto=200_000).p_signal[:, 0]


@pytest.mark.parametrize("shift", [-1, 0, 1, 140])
def test_a_border_at_or_beside_a_beat_loses_and_doubles_none(clean, monkeypatch, shift):
    whole = detect_heartbeats(clean, FS)
    monkeypatch.setattr(detector, "_CHUNK_S", (whole[80] + shift) / FS)
    found = detect(clean)
    np.testing.assert_array_equal(found.ticks, whole)
    assert found.breaks == ()


def test_chunks_that_disagree_about_a_beat_still_give_it_once():
    for offset in (-3, 3):
        earlier = np.arange(0, 30_000, 300)
        joined = np.concatenate(detector._splice(earlier, earlier[30:] + offset, 15_000, FS))
        assert np.abs(joined - earlier).max() == 3


def test_reads_are_bounded_whatever_the_length(clean):
    long, sizes = np.tile(clean, 6), []

    def read(start, stop):
        sizes.append(stop - start)
        return long[start:stop]

    detect_beats(read, len(long), FS)
    assert max(sizes) <= 11 * 60 * FS


@pytest.mark.parametrize("filler", [np.nan, 0.0, 5.115])
@pytest.mark.parametrize("gap", [(20_000, 21_000), (30_000, 100_000), (36_000, 37_000)])
def test_a_dead_stretch_has_no_beats_and_no_interval_spans_it(clean, monkeypatch, filler, gap):
    monkeypatch.setattr(detector, "_CHUNK_S", 100)
    signal, whole = clean.copy(), detect_heartbeats(clean, FS)
    signal[slice(*gap)] = filler
    found = detect(signal)
    first_after = np.searchsorted(found.ticks, gap[0])
    assert found.ticks[first_after] >= gap[1]
    assert found.breaks == (first_after,)
    clear = whole[(whole < gap[0] - FS) | (whole > gap[1] + FS)]
    assert np.isin(clear, found.ticks).all()


@pytest.mark.parametrize(
    "signal",
    [
        np.zeros(0),
        np.arange(5.0),
        np.full(9000, 0.3),
        np.full(9000, np.nan),
        np.random.default_rng(0).integers(-1, 2, 9000) / 200,
    ],
    ids=["empty", "five values", "flat", "invalid", "converter noise"],
)
def test_no_beats_are_found_where_there_is_no_ecg(signal):
    found = detect(signal)
    assert (found.ticks.tolist(), found.breaks) == ([], ())


def test_a_rate_below_the_detectors_band_is_refused(clean):
    with pytest.raises(RecordError, match="50 Hz"):
        detect(clean, 50)
