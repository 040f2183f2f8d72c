import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from gpusym.errors import RecordError
from gpusym.readers.wfdb.annotations import decode_annotations
from tests.readers.files import annotation_bytes, read, write_wfdb

BEATS = annotation_bytes((10, "N"), (200, "V"))
RHYTHMS = annotation_bytes((5, "+", "(AFIB"))

# Notes made of bytes that look like SKIP and AUX words and like the end mark.
notes = st.lists(st.text("\0\x02\xec\xfcN", min_size=1, max_size=9), max_size=1)
steps = st.integers(1, 2000) | st.integers(1, 2**31 - 1) | st.sampled_from([0xEC00, 0xFC05, 2**16])


@pytest.fixture
def annotated(tmp_path):
    """Write a record with these annotation files, and read it."""

    def write_and_read(files, **options):
        write_wfdb(tmp_path / "r")
        for annotator, content in files.items():
            (tmp_path / f"r.{annotator}").write_bytes(content)
        return read(tmp_path / "r", **options).recording

    return write_and_read


@given(st.lists(st.tuples(steps, st.sampled_from('NV+"'), notes), max_size=12))
def test_any_annotations_come_back_as_they_were_encoded(drawn):
    ticks = np.cumsum([step for step, _, _ in drawn], dtype=np.int64).tolist()
    events = [(tick, symbol, *note) for tick, (_, symbol, note) in zip(ticks, drawn, strict=True)]
    found = decode_annotations(annotation_bytes(*events), "r.atr")
    assert found.ticks.tolist() == ticks
    assert [found.symbols[code] for code in found.codes] == [event[1] for event in events]
    assert [found.note(i) for i in range(len(ticks))] == ["".join(event[2:]) for event in events]


def test_a_file_cut_off_anywhere_is_refused():
    whole = annotation_bytes((9, "+", "(N\0\0"), (70000, "N"), (70000 + 2**16, "V"))
    for length in range(len(whole)):
        with pytest.raises(RecordError, match=r"r\.atr .*cut off"):
            decode_annotations(whole[:length], "r.atr")


def test_zeros_may_follow_the_end_mark_but_nothing_else():
    assert decode_annotations(BEATS + bytes(1001), "r.atr").ticks.tolist() == [10, 200]
    with pytest.raises(RecordError, match="damaged"):
        decode_annotations(BEATS + BEATS, "r.atr")


def test_an_unknown_note_at_sample_0_is_passed_over(annotated):
    content = annotation_bytes((0, '"', "## made by a detector"), (0, "N"), (90, "N"))
    assert annotated({"atr": content}).beats.ticks.tolist() == [0, 90]


@pytest.mark.parametrize("resolution", ["fast", "0", "nan"])
def test_a_senseless_time_resolution_is_refused(annotated, resolution):
    with pytest.raises(RecordError, match=r"r\.atr"):
        annotated({"atr": annotation_bytes((0, '"', f"## time resolution: {resolution}"))})


def test_what_wfdb_writes_is_read_with_its_resolution_and_its_own_symbols(annotated, tmp_path):
    wfdb.wrann(
        "r",
        "atr",
        np.array([5, 80_000, 90_000]),
        label_store=np.array([1, 42, 5]),
        fs=1000,
        custom_labels=[(42, "z", "a mark of our own")],
        write_dir=str(tmp_path),
    )
    found = decode_annotations((tmp_path / "r.atr").read_bytes(), "r.atr")
    assert [found.symbols[code] for code in found.codes] == ["N", "z", "V"]
    beats = annotated({}, beat_annotator="atr").beats
    assert (beats.ticks.tolist(), beats.rate) == ([5, 90_000], 1000)


def test_beats_out_of_order_are_sorted_with_a_warning(annotated):
    recording = annotated({"atr": annotation_bytes((50, "N"), (20, "V"), (90, "N"))})
    assert recording.beats.ticks.tolist() == [20, 50, 90]
    assert recording.beats.types.tobytes() == b"VNN"
    assert "out of order" in recording.warnings[0]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(1, "+", "(N\0"), (9, "+", "(VT\0x")], {1: "N", 9: "VT"}),
        ([(1, "+", "(N"), (5, "+", "(N"), (7, "+"), (8, "~", "(AFIB")], {1: "N"}),
        ([(1, "+", "(N"), (1, "+", "(B")], {1: "B"}),
        ([(1, "+", "(N"), (4, "["), (8, "]")], {1: "N", 4: "VF", 8: "N"}),
        ([(4, "["), (8, "]"), (9, "[")], {4: "VF", 8: "", 9: "VF"}),
        ([(4, "["), (6, "+", "(SBR"), (8, "]"), (9, "]")], {4: "VF", 8: "SBR"}),
    ],
)
def test_rhythm_labels_follow_the_notes_and_the_brackets(annotated, events, expected):
    rhythms = annotated({"atr": annotation_bytes(*events)}).rhythms
    assert dict(zip(rhythms.ticks, rhythms.labels, strict=True)) == expected


class TestChoiceOfAnnotator:
    def test_beats_and_rhythms_each_come_from_the_first_file_that_has_them(self, annotated):
        recording = annotated({"atr": RHYTHMS, "abp": BEATS, "qrs": BEATS, "zzz": RHYTHMS})
        assert (recording.beats.origin, recording.rhythms.origin) == ("r.qrs", "r.atr")

    def test_the_choice_can_be_overridden(self, annotated):
        files = {"atr": annotation_bytes((1, "+", "(N"), (9, "N")), "log": BEATS, "rh": RHYTHMS}
        recording = annotated(files, beat_annotator=".log", rhythm_annotator="rh")
        assert (recording.beats.origin, recording.rhythms.origin) == ("r.log", "r.rh")

    def test_an_annotator_that_the_record_lacks_is_an_error(self, annotated):
        with pytest.raises(RecordError, match="--beat-annotator qrs; the record has atr"):
            annotated({"atr": BEATS}, beat_annotator="qrs")

    def test_an_annotator_without_beats_is_an_error(self, annotated):
        with pytest.raises(RecordError, match=r"r\.atr holds no beats"):
            annotated({"atr": RHYTHMS, "qrs": BEATS}, beat_annotator="atr")

    def test_a_broken_reference_file_is_not_replaced_in_silence(self, annotated):
        files = {"atr": BEATS[:-2], "qrs": BEATS}
        with pytest.raises(RecordError, match=r"r\.atr.*cut off.*--beat-annotator"):
            annotated(files)
        recording = annotated(files, beat_annotator="qrs")
        assert recording.beats.origin == "r.qrs"
        assert "r.atr" in recording.warnings[0]

    def test_none_leaves_the_files_unread(self, annotated):
        recording = annotated({"atr": b"x"}, beat_annotator="none", rhythm_annotator="none")
        assert (recording.beats, recording.rhythms, recording.warnings) == (None, None, [])

    def test_a_stray_file_of_the_same_stem_is_passed_over(self, annotated):
        recording = annotated({"info": b"Some notes.\n", "xws": b"x", "wqrs": BEATS})
        assert recording.beats.origin == "r.wqrs"
        assert not recording.warnings
        (note,) = recording.notes
        assert "r.info" in note
