"""What a run makes of a record's beats: the intervals, the warnings, and the store."""

import numpy as np
import pytest

import gpusym
from benchmarks.beat_accuracy import sample_entropies
from gpusym.errors import GpusymError
from gpusym.series.beats import species
from tests.engine.databases import run, write_annotations, write_record
from tests.series.beats.hearts import VENTRICULAR, ecg, sinus

BEATS = sinus(200)
ODD = np.arange(20, 230, 21)


def intervals(source, out, **settings):
    results = run(source, out, **{"series": "rr", "features": "mean_nn", **settings})
    return gpusym.read_window(results, 0).values


def write(folder, *signals, fs=360):
    write_record(folder, "r", np.rint(signals).astype(int).T, fs)
    return folder


def with_ectopic_beats(folder, early):
    beats = BEATS.copy()
    beats[ODD] -= early
    signal = ecg(np.delete(beats, ODD), 200) + ecg(beats[ODD], 200, waves=VENTRICULAR, noise=0)
    return write(folder, signal), beats


def normal_ones(beats):
    return np.delete(np.diff(beats), [*(ODD - 1), *ODD])


@pytest.mark.parametrize(
    ("name", "settings", "count"),
    [("burst", {}, 221), ("minute-labels", {}, 370), ("mouse", {"heart_rate": (300, 900)}, 296)],
)
@pytest.mark.not_on_physionet("untidy")
def test_untidy_records_give_their_intervals(data, tmp_path, caplog, name, settings, count):
    found = intervals(data / "untidy" / name, tmp_path, **settings)
    assert count - 2 <= len(found) <= count
    assert found.max() < 1.4 * np.median(found)
    assert "--heart-rate" not in caplog.text


@pytest.mark.not_on_physionet("untidy")
def test_a_mouse_taken_for_a_human_gets_its_beats_and_a_warning(data, tmp_path, caplog):
    assert len(intervals(data / "untidy" / "mouse", tmp_path)) == 296
    # The record is the start of mitdb 100, at 74 beats a minute, played eight times as fast.
    assert "about 594 times a minute, outside the 30 to 200 expected" in caplog.text


@pytest.mark.parametrize(("rate", "pace"), [(24, 1), (260, 2), (380, 4), (750, 8)])
def test_any_rate_outside_the_range_is_named(tmp_path, caplog, rate, pace):
    beats = np.arange(1, 100) * round(60_000 / rate)
    source = write(tmp_path / "db", ecg(beats, 6000 / rate, 1000, pace=pace), fs=1000)
    assert len(intervals(source, tmp_path / "out")) == 98
    assert f"about {rate} times a minute" in caplog.text


@pytest.mark.not_on_physionet("untidy")
def test_noise_gives_no_intervals_and_the_reason(data, tmp_path):
    with pytest.raises(GpusymError, match=r"no beats can be detected in II: .* may be noise"):
        intervals(data / "untidy" / "only-noise", tmp_path)


def test_other_leads_are_used_unless_one_is_named(tmp_path, caplog):
    first, second = ecg(BEATS, 200), ecg(BEATS, 200, seed=1)
    first[36_000:] = 0
    source = write(tmp_path / "db", first, second)
    np.testing.assert_allclose(intervals(source, tmp_path / "both"), np.diff(BEATS), atol=1)
    assert "trusted" not in caplog.text
    assert len(intervals(source, tmp_path / "one", channels=0)) == (BEATS < 36_000).sum() - 1
    assert "no beats can be trusted in 50% of the ECG" in caplog.text


def test_a_second_run_detects_again_only_if_it_expects_another_heart(tmp_path, monkeypatch):
    source, calls = write(tmp_path / "db", ecg(BEATS, 200)), []
    detect = species.detect_in_any_heart
    monkeypatch.setattr(species, "detect_in_any_heart", lambda *a: calls.append(a) or detect(*a))
    settings = {"corpus": tmp_path / "corpus", "workers": 1}
    first = intervals(source, tmp_path / "first", **settings)
    np.testing.assert_array_equal(intervals(source, tmp_path / "second", **settings), first)
    assert len(calls) == 1
    intervals(source, tmp_path / "third", heart_rate=(40, 180), **settings)
    assert len(calls) == 2


def test_ectopic_beats_are_warned_of_until_auto_leaves_them_out(tmp_path, caplog):
    source, beats = with_ectopic_beats(tmp_path / "db", early=90)
    found = intervals(source, tmp_path / "auto", series="nn", ectopic="auto")
    np.testing.assert_allclose(found, normal_ones(beats), atol=1)
    assert "ectopic" not in caplog.text
    assert len(intervals(source, tmp_path / "plain", series="nn")) == len(beats) - 1
    assert "about 4% of its beats seem to be ectopic" in caplog.text


def test_beats_that_are_all_typed_n_are_judged_by_the_ecg(tmp_path):
    source, beats = with_ectopic_beats(tmp_path / "db", early=0)
    write_annotations(source, "r", [(beat, "N") for beat in beats], fs=360)
    found = intervals(source, tmp_path / "out", ectopic="auto")
    np.testing.assert_array_equal(found, normal_ones(beats))


def test_types_that_tell_ectopic_beats_are_believed(tmp_path):
    source, beats = with_ectopic_beats(tmp_path / "db", early=90)
    marks = [(beat, "V" if number == 5 else "N") for number, beat in enumerate(beats)]
    write_annotations(source, "r", marks, fs=360)
    found = intervals(source, tmp_path / "out", ectopic="auto")
    np.testing.assert_array_equal(found, np.delete(np.diff(beats), [4, 5]))


@pytest.mark.slow
def test_auto_brings_sample_entropy_nearer_to_the_annotators_than_the_other_filters_do(data):
    tables = sample_entropies(data / "mitdb", ("none", "malik", "auto")).values()
    none, malik, auto = ((both.true - both.found).abs().median() for both in tables)
    assert auto < min(none / 4, malik / 1.5)
