"""Every real record and annotation file, against wfdb."""

import numpy as np
import pytest
import wfdb

from gpusym.corpus import Corpus
from gpusym.corpus.writer import ingest_record
from gpusym.errors import RecordError
from gpusym.readers import ReadOptions
from gpusym.readers.recording import BEAT_TYPES
from gpusym.readers.wfdb.annotations import decode_annotations
from gpusym.storage import Location
from tests.readers.files import find, read

WITH_SIGNALS = [
    *("cudb", "vfdb", "mitdb", "svdb", "nsrdb-excerpt", "chfdb-excerpt"),
    pytest.param("formats/wfdb", marks=pytest.mark.not_on_physionet("formats/wfdb")),
]
WITH_BEATS_ONLY = {"nsrdb": "atr", "chfdb": "ecg", "fantasia": "ecg", "afdb": "qrs"}
ANNOTATORS = {
    ".atr",
    ".qrs",
    ".qrsc",
    ".ecg",
    ".anI",
    ".wabp",
    ".wqrs",
    ".sqrs",
    ".gqrsh",
    ".gqrsl",
}


def read_with_wfdb(header):
    try:
        return wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
    except (FileNotFoundError, ValueError):
        return None


def assert_lacks_signals(header):
    try:
        assert read(header).recording.channels == ()
    except RecordError as error:
        message = str(error)
    else:
        return
    assert header.name in message


@pytest.mark.parametrize("folder", WITH_SIGNALS)
def test_the_corpus_gives_back_the_physical_values_of_wfdb(data, folder, tmp_path):
    corpus = Corpus.find_or_create(Location.of(tmp_path / "corpus.zarr"))
    compared = 0
    for header in sorted((data / folder).rglob("*.hea")):
        expected = read_with_wfdb(header)
        if expected is None:
            assert_lacks_signals(header)
            continue
        (source,) = find(header).records
        stored = ingest_record(corpus, source, ReadOptions())
        assert not stored.warnings, header
        assert list(stored.comments) == expected.comments
        assert [c.fs for c in stored.channels] == [
            expected.fs * n for n in expected.samps_per_frame
        ]
        for number, values in enumerate(expected.e_p_signal):
            found = stored.read_physical(number, 0, stored.channels[number].length)
            assert np.array_equal(found, values, equal_nan=True), (header, number)
        compared += 1
    assert compared


@pytest.mark.parametrize(
    "folder",
    [*WITH_SIGNALS, *(pytest.param(folder, marks=pytest.mark.slow) for folder in WITH_BEATS_ONLY)],
)
def test_every_annotation_file_decodes_as_rdann_has_it(data, folder):
    paths = [path for path in sorted((data / folder).iterdir()) if path.suffix in ANNOTATORS]
    assert paths
    for path in paths:
        expected = wfdb.rdann(
            str(path.with_suffix("")), path.suffix[1:], return_label_elements=["label_store"]
        )
        found = decode_annotations(path.read_bytes(), path.name)
        # rdann drops every comment at time 0, though one may open a rhythm.
        kept = np.flatnonzero((found.ticks > 0) | (found.codes != 22))
        assert np.array_equal(found.ticks[kept], expected.sample), path
        assert np.array_equal(found.codes[kept], expected.label_store), path
        assert np.array_equal(found.subtypes[kept], expected.subtype % 256), path
        assert np.array_equal(found.leads[kept], expected.chan % 256), path
        assert [found.note(i) for i in kept] == expected.aux_note, path
        assert found.rate in (None, expected.fs)


def test_every_code_has_the_symbol_that_wfdb_gives_it():
    symbols = decode_annotations(b"\0\0", "empty").symbols
    table = wfdb.io.annotation.ann_label_table
    expected = {row.label_store: row.symbol for row in table.itertuples() if row.label_store}
    assert {code: symbol for code, symbol in enumerate(symbols) if symbol} == expected


@pytest.mark.parametrize(("folder", "annotator"), WITH_BEATS_ONLY.items())
def test_a_header_without_its_signal_file_gives_beats(data, folder, annotator):
    header = min((data / folder).glob("*.hea"))
    recording = read(header).recording
    assert recording.channels == ()
    assert recording.beats.origin == f"{header.stem}.{annotator}"
    assert "intervals only" in recording.notes[0]


def test_rhythm_and_noise_marks_are_not_beats(data):
    expected = wfdb.rdann(str(data / "mitdb/105"), "atr")
    assert {"+", "~", "|"} <= set(expected.symbol)
    is_beat = np.isin(expected.symbol, list(BEAT_TYPES))
    beats = read(data / "mitdb/105").recording.beats
    assert beats.ticks.tolist() == expected.sample[is_beat].tolist()
    assert beats.types.tobytes().decode() == "".join(np.array(expected.symbol)[is_beat])


def test_afdb_takes_beats_and_rhythms_from_different_files(data):
    recording = read(data / "afdb/00735").recording
    assert (recording.beats.origin, recording.rhythms.origin) == ("00735.qrs", "00735.atr")
    assert recording.rhythms.labels == ("N", "AFIB", "N")
    assert read(data / "afdb/05091").recording.beats.origin == "05091.qrsc"


@pytest.mark.not_on_physionet("formats/wfdb")
def test_annotations_keep_their_own_time_resolution(data):
    record = data / "formats/wfdb/03700181"
    rates = [
        read(record, beat_annotator=a).recording.beats.rate for a in ("gqrsh", "sqrs", "gqrsl")
    ]
    assert rates == [500, 250, 125]


def test_header_comments_describe_the_subject(data):
    recording = read(data / "chfdb/chf01").recording
    assert recording.subject == {"age": 71, "sex": "M", "nyha": "III-IV"}
    assert recording.duration == 17994491 / 250
