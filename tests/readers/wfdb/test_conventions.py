"""The ways in which PhysioNet's databases mark rhythms, beats, noise and diagnoses."""

import numpy as np
import pytest
import scipy.io

import gpusym
from gpusym.errors import RecordError
from gpusym.readers import NoiseMark
from tests.readers.files import annotation_bytes, noise, read, write_wfdb

BEATS = [(tick, "N") for tick in range(100, 2000, 200)]


@pytest.fixture
def annotated(tmp_path):
    """Write ten seconds of three leads at 250 Hz with these annotations, and read the record."""

    def write_and_read(events, annotator="atr", leads=2, **options):
        write_wfdb(tmp_path / "r", noise(2500, leads))
        (tmp_path / f"r.{annotator}").write_bytes(annotation_bytes(*events))
        return read(tmp_path / "r", **options).recording

    return write_and_read


def changes(recording):
    rhythms = recording.rhythms
    return dict(zip(rhythms.ticks, rhythms.labels, strict=True)) if rhythms else {}


def run(source, **options):
    options = {"features": ["shannon"], "backend": "numpy", "workers": 1, **options}
    return gpusym.run(source, source.parent / "out", report=False, **options).table


class TestRhythms:
    @pytest.mark.parametrize(
        ("events", "expected"),
        [
            ([(0, '"', "(N"), (5, '"'), (9, '"', "(AFIB\0")], {0: "N", 9: "AFIB"}),
            ([(1, '"', "(afib"), (9, '"', "(see the log)"), (12, '"', "TS")], {1: "afib"}),
            (
                [(1, "+", "(N"), (5, '"', "(st0"), (6, "s", "(ST0+"), (9, '"', "(AT")],
                {1: "N", 9: "AT"},
            ),
            ([(1, "N", "(AFL"), (200, "N", "None"), (400, "N", ")")], {1: "AFL", 400: ""}),
            ([(1, "+", "(N"), (5, "+", "None")], {1: "N"}),
            ([(-5, "+", "(N"), (9, "+", "(B")], {0: "N", 9: "B"}),
        ],
    )
    def test_may_be_noted_on_comments_and_beats(self, annotated, events, expected):
        assert changes(annotated(events)) == expected

    @pytest.mark.parametrize("symbol", '+"')
    @pytest.mark.parametrize("closing", [")", "(AFIB)", "AFIB)", ") \0"])
    def test_a_closing_mark_ends_the_rhythm(self, annotated, symbol, closing):
        events = [(1, symbol, "(AFIB"), (9, symbol, closing), (20, symbol, "(N")]
        assert changes(annotated(events)) == {1: "AFIB", 9: "", 20: "N"}

    @pytest.mark.parametrize("marks", [(")", "(N"), ("(N", ")"), ("(N", "(AFIB)")])
    def test_one_may_end_as_the_next_begins(self, annotated, marks):
        events = [(1, "+", "(AFIB"), *((9, "+", mark) for mark in marks)]
        assert changes(annotated(events)) == {1: "AFIB", 9: "N"}

    def test_the_end_of_another_rhythm_ends_nothing(self, annotated):
        assert changes(annotated([(1, "+", "(N"), (9, '"', "(PVC)")])) == {1: "N"}

    def test_free_comments_are_labels_only_when_asked_for(self, annotated):
        events = [(0, '"', "Supine"), (900, '"', "Tilt to 70°")]
        assert changes(annotated(events, "log1")) == {}
        asked = annotated(events, "log1", rhythm_annotator="log1")
        assert changes(asked) == {0: "Supine", 900: "Tilt to 70°"}

    @pytest.mark.parametrize(
        ("events", "expected"),
        [
            ([(1, '"', "(N"), (21600, '"', "(AFIB")], ["mixed", "N", "N", *["AFIB"] * 3]),
            ([(7200, "+", "(AFIB"), (21600, "+", ")")], ["", "AFIB", "AFIB", "", "", ""]),
        ],
    )
    def test_label_the_windows_of_a_run(self, ecg, tmp_path, events, expected):
        write_wfdb(tmp_path / "db/r", ecg, fs=360)
        (tmp_path / "db/r.atr").write_bytes(annotation_bytes(*events))
        assert run(tmp_path / "db", window="20s")["label"].fillna("").tolist() == expected


class TestLabelsOfEpochs:
    MINUTES = ((0, "N"), (15000, "N"), (30000, "A"), (60000, "A"), (75000, "N"))

    @pytest.mark.parametrize("annotator", ["apn", "atr", "lab"])
    def test_are_no_beats_and_each_holds_for_its_epoch(self, annotated, annotator):
        recording = annotated(self.MINUTES, annotator)
        assert recording.beats is None
        assert "not taken for beats" in recording.notes[0]
        assert changes(recording) == {
            0: "N",
            30000: "A",
            45000: "",
            60000: "A",
            75000: "N",
            90000: "",
        }

    def test_give_way_to_a_file_of_true_beats(self, annotated):
        annotated(BEATS, "zzz")
        recording = annotated(self.MINUTES)
        assert (recording.beats.origin, recording.rhythms.origin) == ("r.zzz", "r.atr")

    def test_are_beats_if_the_user_says_so(self, annotated):
        recording = annotated(self.MINUTES, "apn", beat_annotator="apn")
        assert (len(recording.beats.ticks), recording.rhythms) == (5, None)

    def test_scattered_events_are_neither_beats_nor_labels(self, annotated):
        recording = annotated([(tick, "V") for tick in (0, 7000, 9100, 30000)])
        assert (recording.beats, recording.rhythms) == (None, None)

    def test_alone_they_make_no_record(self, annotated, tmp_path):
        annotated(self.MINUTES, "apn")
        (tmp_path / "r.dat").unlink()
        with pytest.raises(RecordError, match=r"r\.apn is not taken for beats"):
            read(tmp_path / "r")

    def test_a_run_detects_the_beats_and_labels_the_minutes(self, ecg, tmp_path):
        write_wfdb(tmp_path / "db/a01", ecg, fs=360)
        (tmp_path / "db/a01.apn").write_bytes(annotation_bytes((0, "N"), (21600, "A")))
        table = run(tmp_path / "db", series="rr", window=30)
        # The reference annotations have 74 beats in the first minute, and 148 in the two.
        assert table["label"].tolist() == ["N", "N", "mixed", "A"]


class TestBeats:
    def test_marks_at_one_time_are_one_beat(self, annotated):
        recording = annotated(sorted(BEATS * 2))
        assert recording.beats.ticks.tolist() == [tick for tick, _ in BEATS]
        assert recording.beats.breaks == ()
        assert "10 marks in r.atr repeat a beat" in recording.warnings[0]

    def test_a_beat_marked_in_each_lead_is_taken_from_the_first(self, annotated):
        first = [(tick, "N", [0]) for tick, _ in BEATS]
        second = [(tick + (-1) ** n * 3, "V", [1]) for n, (tick, _) in enumerate(BEATS)]
        beats = annotated(sorted(first + second)).beats
        assert (beats.ticks.tolist(), beats.types.tobytes()) == ([t for t, _ in BEATS], b"N" * 10)

    def test_marks_that_disagree_both_stay_with_no_interval_between(self, annotated):
        beats = annotated([(10, "N"), (200, "N"), (200, "V"), (400, "N")]).beats
        assert (beats.types.tobytes(), beats.breaks) == (b"NNVN", (2,))

    def test_a_rare_second_opinion_from_another_lead_stays_too(self, annotated):
        events = [(tick, "N", [0]) for tick in range(10, 20_000, 200)]
        beats = annotated(sorted([*events, (210, "V", [1])])).beats
        assert (beats.types[:4].tobytes(), beats.breaks) == (b"NNVN", (2,))

    def test_doubled_beats_make_no_interval_in_a_run(self, tmp_path):
        (tmp_path / "db").mkdir()
        (tmp_path / "db/r.hea").write_text("r 0 360\n")
        ticks = np.cumsum(280 + np.arange(148) % 7).repeat(2).tolist()
        (tmp_path / "db/r.atr").write_bytes(annotation_bytes(*((tick, "N") for tick in ticks)))
        assert run(tmp_path / "db", series="rr", window="all")["length"].tolist() == [147]

    def test_one_before_the_start_costs_itself_alone(self, annotated):
        recording = annotated([(-5, "N"), (1, "+", "(N"), *BEATS])
        assert recording.beats.ticks.tolist() == [tick for tick, _ in BEATS]
        assert changes(recording) == {1: "N"}
        assert "before the record starts; 1 left out" in recording.warnings[0]


class TestNoise:
    @pytest.mark.parametrize(
        ("subtype", "expected"),
        [
            (0x01, [("I", False)]),
            (0x02, [("II", False)]),
            (0x03, [(None, False)]),
            (0x11, [("I", True)]),
            (0x21, [(None, False), ("II", True)]),
            (0x33, [(None, True)]),
            (-1, [(None, True)]),
        ],
    )
    def test_the_subtype_says_which_leads_and_how_bad(self, annotated, subtype, expected):
        marks = annotated([(250, "~", subtype), (500, "~", 0)]).noise
        assert marks == tuple(NoiseMark(1, 2, *mark) for mark in expected)

    def test_a_lead_stays_noisy_across_changes_of_another_and_to_the_end(self, annotated):
        marks = annotated([(250, "~", 1), (500, "~", 5), (750, "~", 4)], leads=3).noise
        assert marks == (NoiseMark(1, 3, "I"), NoiseMark(2, 10, "III"))

    def test_noise_noted_as_a_rhythm_is_marked_too(self, annotated):
        recording = annotated([(250, "+", "(NOISE"), (500, "+", "(VT")])
        assert recording.noise == (NoiseMark(1, 2, None, unreadable=True),)
        assert changes(recording) == {250: "NOISE", 500: "VT"}


class TestHeaders:
    @pytest.mark.parametrize(
        ("start", "expected"),
        [
            ("8:04:00", 8 * 3600 + 240),
            ("16:57:09.250 26/10/2137", 16 * 3600 + 57 * 60 + 9.25),
            ("31:25", 31 * 60 + 25),
            ("", None),
            ("0:0:0 01/01/2001", None),
            ("25:00:00", None),
            ("05-Feb-2020 11:39:16", None),
        ],
    )
    def test_the_start_time_is_read_unless_it_stands_in_for_one(self, tmp_path, start, expected):
        header = write_wfdb(tmp_path / "r")
        header.write_text(header.read_text().replace("250 100", f"250 100 {start}"))
        assert read(header).recording.start_time == expected

    def test_the_converters_range_follows_from_its_bits_and_zero(self, tmp_path):
        header = write_wfdb(tmp_path / "r")
        header.write_text("r 2 250 100\nr.dat 16 200 11 1024 0 0 0 I\nr.dat 16 200 0 0 0 0 0 II\n")
        assert [c.adc_range for c in read(header).recording.channels] == [(0, 2047), None]

    def test_like_records_share_their_channels_but_not_their_samples(self, tmp_path):
        found = [read(write_wfdb(tmp_path / f"r{n}", noise(100, seed=n))) for n in range(2)]
        assert found[0].recording.channels is found[1].recording.channels
        assert np.array_equal(np.column_stack(found[1].stored), noise(100, seed=1))
        assert not found[1].recording.warnings

    @pytest.mark.parametrize(
        ("comment", "dx"),
        [
            ("# Dx: 164889003,59118001", "164889003,59118001"),
            ("#DX:007", "007"),
            ("# Dx: Unknown", None),
        ],
    )
    def test_a_challenge_record_has_its_signals_in_a_matlab_file(self, tmp_path, comment, dx):
        samples = noise(100)
        scipy.io.savemat(tmp_path / "A1.mat", {"val": samples.T}, format="4")
        lines = [f"A1.mat 16x1+24 1000.0(0)/mv 16 0 0 0 0 {lead}" for lead in ("I", "aVR")]
        (tmp_path / "A1.hea").write_text("\n".join(["A1.mat 2 500 100", *lines, comment]))
        for source in (tmp_path, tmp_path / "A1.mat"):
            found = read(source)
            assert np.array_equal(np.column_stack(found.stored), samples)
            assert found.recording.subject.get("dx") == dx
