import struct

import numpy as np
import pytest

from gpusym.errors import RecordError
from tests.readers.files import noise, read, write_ishne, write_ishne_beats

SAMPLES = noise(500)


@pytest.mark.not_on_physionet("formats/ishne")
def test_a_real_file_has_twelve_leads_and_beats_on_their_r_waves(data):
    found = read(data / "formats/ishne")
    recording = found.recording
    assert " ".join(c.name for c in recording.channels) == "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
    assert (recording.channels[0].fs, recording.duration) == (1000, 95.573)
    assert not recording.warnings
    first, second, third = (found.physical(lead) for lead in range(3))
    assert np.abs(first + third - second).max() < 0.02  # Einthoven's law, to the rounding.
    slope = np.abs(np.diff(found.physical(10)))
    at_beats = [slope[tick - 50 : tick + 50].max() for tick in recording.beats.ticks]
    assert min(at_beats) > np.quantile(slope, 0.9)


@pytest.mark.parametrize("size", [500, 1000, 0], ids=["one lead", "all leads", "not given"])
def test_the_size_may_be_counted_either_way(tmp_path, small_blocks, size):
    found = read(write_ishne(tmp_path / "r.ecg", SAMPLES, size, text=b"odd"))
    assert np.array_equal(found.physical(1), SAMPLES[:, 1] / 200)
    assert not found.recording.warnings


def test_a_lead_fault_is_invalid(tmp_path):
    samples = SAMPLES.copy()
    samples[7, 0] = -32768
    values = read(write_ishne(tmp_path / "r.ecg", samples)).physical(0)
    assert np.flatnonzero(np.isnan(values)).tolist() == [7]


def test_only_age_and_sex_are_taken_from_the_patient(tmp_path):
    recording = read(write_ishne(tmp_path / "r.ecg", SAMPLES, text=b"Mrs Zzlast")).recording
    assert recording.subject == {"age": 69, "sex": "F"}
    assert recording.comments == ()


def test_a_short_file_fails_unless_allowed(tmp_path):
    path = write_ishne(tmp_path / "r.ecg", SAMPLES[:400], size=500)
    with pytest.raises(RecordError, match=r"r\.ecg holds 400 samples .* 500.*--allow-truncated"):
        read(path)
    assert np.array_equal(read(path, allow_truncated=True).stored[0], SAMPLES[:400, 0])


def spoil(path, at, field):
    data = path.read_bytes()
    path.write_bytes(data[:at] + field + data[at + len(field) :])
    return path


@pytest.mark.parametrize(
    ("at", "field", "cause"),
    [
        (10, struct.pack("<i", 2**31 - 1), "impossible place"),
        (14, struct.pack("<i", 2**31 - 1), "declares 2,147,483,647"),
        (22, struct.pack("<i", 100), "impossible place"),
        (156, struct.pack("<h", 13), "13 leads"),
        (272, struct.pack("<h", 0), "impossible rate"),
    ],
)
def test_absurd_sizes_are_refused_by_name(tmp_path, at, field, cause):
    with pytest.raises(RecordError, match=rf"r\.ecg.*{cause}"):
        read(spoil(write_ishne(tmp_path / "r.ecg", SAMPLES), at, field))


def test_a_checksum_that_disagrees_is_a_warning(tmp_path):
    (warning,) = read(spoil(write_ishne(tmp_path / "r.ecg", SAMPLES), 272, b"d")).recording.warnings
    assert "r.ecg does not match its checksum" in warning


class TestAnnotations:
    EVENTS = (("N", 10), ("V", 20), ("X", 5), ("P", 30), ("!", 65535), ("U", 1), ("B", 40000))

    def test_beats_take_wfdb_symbols_and_no_interval_spans_another_event(self, tmp_path):
        write_ishne(tmp_path / "r.ecg", SAMPLES)
        write_ishne_beats(tmp_path / "r.ann", 100, self.EVENTS)
        beats = read(tmp_path).recording.beats
        assert beats.ticks.tolist() == [110, 130, 165, 65701, 105701]
        assert (beats.types.tobytes(), beats.breaks, beats.origin) == (b"NV/QB", (2, 3), "r.ann")
        assert read(tmp_path, beat_annotator="none").recording.beats is None

    def test_they_give_intervals_without_the_signal_file(self, tmp_path):
        recording = read(write_ishne_beats(tmp_path / "r.ann", 0, self.EVENTS, fs=200)).recording
        assert (recording.channels, recording.beats.rate) == ((), 200)

    @pytest.mark.parametrize("emptied", ["r.ecg", "r.ann"])
    def test_an_emptied_half_of_the_record_fails_by_name(self, tmp_path, emptied):
        write_ishne(tmp_path / "r.ecg", SAMPLES)
        write_ishne_beats(tmp_path / "r.ann", 0, self.EVENTS)
        (tmp_path / emptied).write_bytes(b"")
        with pytest.raises(RecordError, match=f"{emptied} lacks a whole ISHNE header"):
            read(tmp_path)

    def test_a_cut_off_file_is_refused(self, tmp_path):
        path = write_ishne_beats(tmp_path / "r.ann", 0, self.EVENTS)
        path.write_bytes(path.read_bytes()[:-1])
        with pytest.raises(RecordError, match=r"r\.ann is cut off"):
            read(path)


def test_the_start_time_is_read_and_doubled_beats_are_one(tmp_path):
    events = [("N", 90), ("N", 0), ("X", 5), ("N", 200), ("N", 0), ("N", 200)]
    recording = read(write_ishne_beats(tmp_path / "r.ann", 0, events)).recording
    assert recording.start_time == 8 * 3600
    assert (recording.beats.ticks.tolist(), recording.beats.breaks) == ([90, 295, 495], (1,))
