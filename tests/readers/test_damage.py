"""Seeded damage to the input of each parser. It ends in a sound read or a clear error."""

import random

import edfio
import numpy as np
import pytest

from gpusym.errors import RecordError, UsageError
from tests.readers import files

TRIALS = 150
SAMPLES = files.noise(200)
EVENTS = [(0, '"', "## time resolution: 500"), (4, "+", "(N"), (9, "N"), (5000, "V"), (5001, "[")]
TELLING_BYTES = b"0123456789 \n\0\xff\xec\xfc.-+/x(e~#"


def write_records(folder):
    files.write_wfdb(folder / "r", SAMPLES)
    (folder / "r.atr").write_bytes(files.annotation_bytes(*EVENTS))
    (folder / "m.hea").write_text("m/3 2 250 430\nr 200\n~ 30\nr 200\n")
    files.write_ishne(folder / "i.ecg", SAMPLES)
    files.write_ishne_beats(folder / "i.ann", 0, [("N", 90), ("X", 5), ("V", 80)])
    signals = [files.edf_signal(lead, 100, f"ECG {n}") for n, lead in enumerate(SAMPLES.T)]
    edf = edfio.Edf(signals, annotations=()).to_bytes().replace(b"EDF+C", b"EDF+D")
    (folder / "e.edf").write_bytes(edf)


@pytest.fixture(params=["r.hea", "r.dat", "r.atr", "m.hea", "i.ecg", "i.ann", "e.edf"])
def path(request, tmp_path):
    write_records(tmp_path)
    return tmp_path / request.param


def read_or_refuse(path):
    """The record, or None if it was refused with a message that names one of its files."""
    try:
        found = files.read(path.with_suffix(""))
    except (RecordError, UsageError) as error:
        message = str(error)
    else:
        return found
    assert any(file.stem in message for file in path.parent.iterdir())
    return None


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(data), 1100))
        new = rng.choice([b"", rng.randbytes(1), bytes([rng.choice(TELLING_BYTES)])])
        data[at : at + rng.choice([0, 1, 1, 1])] = new
    return bytes(data)


def test_a_truncated_file_is_refused_or_gives_only_true_samples_and_beats(path):
    whole, clean = path.read_bytes(), read_or_refuse(path)
    refused = 0
    for length in random.Random(0).sample(range(len(whole)), min(TRIALS, len(whole))):
        path.write_bytes(whole[:length])
        found = read_or_refuse(path)
        if found is None:
            refused += 1
            continue
        assert len(found.stored) == len(clean.stored)
        for samples, expected in zip(found.stored, clean.stored, strict=True):
            assert np.array_equal(samples, expected[: len(samples)]), length
        if beats := found.recording.beats:
            assert np.array_equal(beats.ticks, clean.recording.beats.ticks[: len(beats.ticks)])
    assert refused


def test_a_mutated_file_is_refused_or_gives_a_well_formed_record(path):
    whole, rng = path.read_bytes(), random.Random(1)
    for _ in range(TRIALS):
        path.write_bytes(mutate(whole, rng))
        if not (found := read_or_refuse(path)):
            continue
        for number, channel in enumerate(found.recording.channels):
            assert 0 < channel.fs < np.inf
            assert not np.isinf(found.physical(number)).any()
        if beats := found.recording.beats:
            assert (np.diff(beats.ticks, prepend=0) >= 0).all()
            assert len(beats.types) == len(beats.ticks)
        if rhythms := found.recording.rhythms:
            assert (np.diff(rhythms.ticks) > 0).all()


def test_no_change_to_one_byte_of_a_wfdb_signal_goes_unremarked(tmp_path):
    header = files.write_wfdb(tmp_path / "r", SAMPLES)
    rng = random.Random(2)
    for _ in range(50):
        data = bytearray(SAMPLES.tobytes())
        data[rng.randrange(len(data))] ^= rng.randint(1, 255)
        (tmp_path / "r.dat").write_bytes(data)
        assert "checksum" in files.read(header).recording.warnings[0]


def test_a_mutated_index_neither_adds_nor_loses_a_record(tmp_path):
    for record in ("outside", "db/a", "db/sub/b"):
        files.write_wfdb(tmp_path / record)
    rng = random.Random(3)
    for _ in range(TRIALS):
        (tmp_path / "db/RECORDS").write_bytes(mutate(b"a\nsub/b\n../outside\nsub/\n", rng))
        assert [record.name for record in files.find(tmp_path / "db").records] == ["a", "sub/b"]
