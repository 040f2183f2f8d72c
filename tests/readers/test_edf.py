import datetime

import edfio
import numpy as np
import pytest

from gpusym.errors import RecordError
from gpusym.readers import Calibration
from tests.readers.files import count_samples_and_peak_bytes, edf_signal, noise, read

ECG, RESP = noise(1000, leads=1)[:, 0], noise(100, leads=1, seed=1)[:, 0]


def edf_bytes(kind=edfio.Edf, signal_kind=edfio.EdfSignal, **fields):
    """Ten data records of a second: ECG at 100 Hz, breathing at 10 Hz, and time stamps."""
    signals = [
        edf_signal(ECG, 100, kind=signal_kind),
        edf_signal(RESP, 10, "Resp", "NU", kind=signal_kind),
    ]
    return kind(signals, **{"annotations": [edfio.EdfAnnotation(0, 1, "x")], **fields}).to_bytes()


def patch(data, at, field):
    return data[:at] + field + data[at + len(field) :]


def with_onsets(data, onsets, kind=b"EDF+D"):
    size = (len(data) - 1024) // 10
    start = 110 * (3 if data[0] == 0xFF else 2)
    for record, onset in enumerate(onsets):
        stamp = f"+{onset}\x14\x14".encode().ljust(size - start, b"\0")
        data = patch(data, 1024 + record * size + start, stamp)
    return patch(data, 192, kind)


@pytest.fixture
def read_bytes(tmp_path):
    def write_and_read(data, name="r.edf", **options):
        (tmp_path / name).write_bytes(data)
        return read(tmp_path / name, **options)

    return write_and_read


@pytest.mark.not_on_physionet("formats/wfdb")
def test_a_real_file_equals_a_whole_read_by_edfio(data):
    path = data / "formats/wfdb/test_generator_2.edf"
    found, expected = read(path), edfio.read_edf(path).signals
    assert [c.name for c in found.recording.channels] == [s.label for s in expected]
    for number, signal in enumerate(expected):
        np.testing.assert_allclose(found.physical(number), signal.data, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("kinds", [(), (edfio.Bdf, edfio.BdfSignal)], ids=["EDF", "BDF"])
@pytest.mark.parametrize("name", ["r.EDF", "r.rec"])
def test_each_channel_keeps_its_integers_and_its_rate(read_bytes, small_blocks, kinds, name):
    found = read_bytes(edf_bytes(*kinds), name)
    assert [(c.name, c.fs, c.units) for c in found.recording.channels] == [
        ("ECG", 100, "mV"),
        ("Resp", 10, "NU"),
    ]
    assert found.recording.channels[0].calibrations == (Calibration(0, 200, 0),)
    assert [samples.tolist() for samples in found.stored] == [ECG.tolist(), RESP.tolist()]
    assert found.recording.duration == 10


def test_bdf_keeps_all_24_bits(read_bytes):
    values = np.array([-(2**23), -70000, 70000, 2**23 - 1])
    signal = edfio.BdfSignal(values.astype(float), 4, physical_range=(-(2**23), 2**23 - 1))
    assert read_bytes(edfio.Bdf([signal]).to_bytes()).physical(0).tolist() == values.tolist()


ODD_FILES = {
    "bad start date and time": lambda d: patch(d, 168, b"00.00.0024:61:99"),
    "blank patient and recording": lambda d: patch(d, 8, b" " * 160),
    "free-text patient": lambda d: patch(d, 8, b"a b 31-XYZ-19 d".ljust(80)),
    "unknown number of records": lambda d: patch(d, 236, b"-1      "),
    "NUL padding": lambda d: (
        d[:8] + d[8:1024].replace(b" ", b"\0").replace(b"F\0A", b"F A") + d[1024:]
    ),
    "decimal commas": lambda d: d[:1024].replace(b"10.2", b"10,2") + d[1024:],
    "continuous, with equal stamps": lambda d: with_onsets(d, [0] * 10, b"EDF+C"),
    "EDF+D with no pause": lambda d: with_onsets(d, [n + 0.25 for n in range(10)]),
    "stamps that jitter": lambda d: with_onsets(d, [n + n % 2 / 1000 for n in range(10)]),
}


@pytest.mark.parametrize("change", ODD_FILES.values(), ids=ODD_FILES)
def test_an_odd_file_reads_as_the_clean_one(read_bytes, change):
    clean, found = read_bytes(edf_bytes()), read_bytes(change(edf_bytes()))
    assert found.recording.channels == clean.recording.channels
    assert np.array_equal(found.stored[0], ECG)


@pytest.mark.parametrize(
    "spelling",
    [b"uV", b"\xb5V", b"UV", "µV".encode(), "μＶ".encode("cp932")]
    + ["μV".encode(page) for page in ("utf-8", "cp932", "gbk", "cp949")],
)
def test_microvolts_have_one_spelling(read_bytes, spelling):
    data = patch(edf_bytes(), 256 + 3 * 96, spelling.ljust(8))
    assert read_bytes(data).recording.channels[0].units == "uV"


@pytest.mark.parametrize("physical_max", [b"-10.24  ", b"        ", b"nan     "])
def test_a_dead_channel_does_not_cost_the_ecg(read_bytes, physical_max):
    found = read_bytes(patch(edf_bytes(), 256 + 3 * 112 + 8, physical_max))
    assert np.array_equal(found.physical(0), ECG / 200)
    assert found.recording.channels[1].units == ""
    assert found.recording.warnings == ["Resp in r.edf has no usable range, so it has no units"]


def test_an_inverted_range_inverts_the_signal(read_bytes):
    data = patch(patch(edf_bytes(), 256 + 3 * 104, b"10.24   "), 256 + 3 * 112, b"-10.235 ")
    assert np.array_equal(read_bytes(data).physical(0), -ECG / 200)


@pytest.mark.parametrize(("label", "page"), [("心電図", "cp932"), ("Dérivé–II", "cp1252")])
def test_a_label_is_read_in_its_recorders_code_page(read_bytes, label, page):
    data = patch(edf_bytes(), 256, label.encode(page).ljust(16))
    assert read_bytes(data).recording.channels[0].name == label


@pytest.mark.parametrize(
    ("start", "expected"), [(b"23.59.30", 86370.25), (b"00.00.00", None), (b"24:61:99", None)]
)
def test_the_start_time_counts_to_the_first_sample(read_bytes, start, expected):
    data = with_onsets(patch(edf_bytes(), 176, start), [n + 0.25 for n in range(10)])
    recording = read_bytes(data).recording
    assert (recording.start_time, recording.channels[0].adc_range) == (expected, (-2048, 2047))


class TestAnnotations:
    def episodes(self, found):
        rhythms = found.recording.rhythms
        return {
            t / rhythms.rate: label for t, label in zip(rhythms.ticks, rhythms.labels, strict=True)
        }

    def annotations(self, *events):
        return [edfio.EdfAnnotation(*event) for event in events]

    def test_are_left_unread_unless_asked_for(self, read_bytes):
        assert read_bytes(edf_bytes()).recording.rhythms is None
        assert read_bytes(edf_bytes(), rhythm_annotator="atr").recording.rhythms is None

    @pytest.mark.parametrize(
        ("events", "expected"),
        [
            ([(1, 2.5, "rest"), (5, 9, "tilt ↑")], {1: "rest", 3.5: "", 5: "tilt ↑", 14: ""}),
            (
                [(0, 8, "N2"), (2, 1, "apnoea"), (4, None, "Lights on")],
                {0: "N2", 2: "apnoea", 3: "N2", 8: ""},
            ),
            ([(1, None, "rest"), (6, None, "tilt")], {1: "rest", 6: "tilt"}),
        ],
    )
    @pytest.mark.parametrize("start", [datetime.time(8), datetime.time(8, 0, 0, 250_000)])
    def test_become_episodes_timed_from_the_first_sample(self, read_bytes, events, expected, start):
        data = edf_bytes(annotations=self.annotations(*events), starttime=start)
        assert self.episodes(read_bytes(data, rhythm_annotator="edf")) == expected

    @pytest.mark.parametrize(
        ("record", "own", "other"),
        [
            ("SC4001E0-PSG", "SC4001EC-Hypnogram", "SC4002EC-Hypnogram"),
            ("SN1", "SN1_sleepscoring", "SN1_2_sleepscoring"),
        ],
    )
    def test_may_lie_in_a_file_of_their_own(self, read_bytes, tmp_path, record, own, other):
        for name in (own, other):
            stages = self.annotations((0, 4, name))
            hypnogram = edfio.Edf([], annotations=stages, starttime=datetime.time(0, 0, 1))
            hypnogram.write(tmp_path / f"{name}.edf")
        data = edf_bytes(annotations=(), starttime=datetime.time(23, 59, 59))
        found = read_bytes(data, f"{record}.edf", rhythm_annotator="edf")
        assert self.episodes(found) == {2: own, 6: ""}

    def test_that_are_asked_for_but_absent_are_a_warning(self, read_bytes):
        recording = read_bytes(edf_bytes(annotations=None), rhythm_annotator="edf").recording
        assert "no EDF+ annotations" in recording.warnings[0]


class TestPauses:
    ONSETS = (0, 1, 2, 5.5, 6.5, 7.5, 8.5, 9.52, 10.52, 11.52)

    @pytest.mark.parametrize(
        ("kinds", "mark"),
        [((), b"EDF+D"), ((), b"EDF+C"), ((edfio.Bdf, edfio.BdfSignal), b"BDF+D")],
    )
    def test_become_invalid_samples(self, read_bytes, small_blocks, kinds, mark):
        found = read_bytes(with_onsets(edf_bytes(*kinds), self.ONSETS, mark))
        ecg = ECG / 200
        expected = [*ecg[:300], *[np.nan] * 250, *ecg[300:700], *[np.nan] * 2, *ecg[700:]]
        np.testing.assert_array_equal(found.physical(0), expected)
        assert np.flatnonzero(np.isnan(found.physical(1))).tolist() == [*range(30, 55), 95]
        assert found.recording.duration == pytest.approx(12.52)

    def test_are_told_from_a_sample_at_the_bottom_of_the_range(self, read_bytes):
        data = patch(patch(edf_bytes(), 256 + 3 * 120, b"-32768  "), 1024, b"\x00\x80")
        values = read_bytes(with_onsets(data, self.ONSETS)).physical(0)
        assert values[0] == pytest.approx(-10.24)
        assert np.isnan(values).sum() == 252

    @pytest.mark.parametrize(
        ("onsets", "cause"),
        [
            ([0, 1, 1.5], "data record 3"),
            ([0, "x"], "data record 2"),
            ([*range(9), 10**9], "limit"),
        ],
    )
    def test_senseless_stamps_are_refused(self, read_bytes, onsets, cause):
        with pytest.raises(RecordError, match=rf"r\.edf.*{cause}"):
            read_bytes(with_onsets(edf_bytes(), onsets))


def test_a_short_file_fails_unless_allowed(read_bytes):
    with pytest.raises(RecordError, match=r"r\.edf holds 900 samples .* 1,000.*--allow-truncated"):
        read_bytes(edf_bytes()[:-1])
    assert np.array_equal(read_bytes(edf_bytes()[:-1], allow_truncated=True).stored[0], ECG[:900])


@pytest.mark.parametrize(
    ("at", "field"),
    [
        (0, b"<html>"),
        (184, b"768     "),
        (236, b"99999999"),
        (244, b"0       "),
        (244, b"1e-300  "),
        (252, b"9999"),
        (252, b"-3  "),
        (256 + 3 * 216, b"99999999"),
        (256 + 3 * 216, b"-100    "),
        (256 + 3 * 216, b"0       " * 3),
    ],
)
def test_absurd_sizes_are_refused_by_name(read_bytes, at, field):
    with pytest.raises(RecordError, match=r"r\.edf"):
        read_bytes(patch(edf_bytes(), at, field))


def test_only_age_and_sex_are_taken_from_the_patient(read_bytes):
    born = datetime.date(1950, 6, 2)
    data = edf_bytes(
        patient=edfio.Patient(code="ZZ-4711", sex="F", birthdate=born, name="Zzlast"),
        recording=edfio.Recording(startdate=datetime.date(2020, 6, 1)),
    )
    recording = read_bytes(data).recording
    assert recording.subject == {"age": 69, "sex": "F"}
    assert recording.comments == ()


def test_memory_does_not_grow_with_a_bdf_file(tmp_path):
    header = edfio.Bdf([edfio.BdfSignal(np.arange(1000.0), 1000)]).to_bytes()[:512]
    with (tmp_path / "r.bdf").open("wb") as file:
        file.write(patch(header, 236, b"30000   "))
        file.truncate(512 + 90_000_000)
    total, peak = count_samples_and_peak_bytes(tmp_path)
    assert total == 30_000_000
    assert peak < 90_000_000
