"""The clock of an interval series: finding it, ``--timing``, and the warning about r."""

from fractions import Fraction

import numpy as np
import pytest

import gpusym
from gpusym.readers.recording import Beats
from gpusym.series.timing import on_clock, tick_of
from tests.engine.databases import run, write_annotations


def intervals_at(rate, count=400, sd=0.05):
    return np.rint(np.random.default_rng(0).normal(0.8, sd, count) * rate).astype(np.int64)


def as_text(seconds):
    return Beats(np.cumsum([0, *np.rint(np.array(seconds) * 1e9).astype(np.int64)]), 1e9, "rr.txt")


@pytest.mark.parametrize("digits", [3, 4, 6, 9])
@pytest.mark.parametrize("rate", [100, 128, 200, 250, 256, 500, 1000])
def test_the_tick_of_text_is_found_however_it_was_rounded(rate, digits):
    assert tick_of(as_text(np.round(intervals_at(rate) / rate, digits))) == Fraction(1, rate)


@pytest.mark.parametrize("mean", [0.6, 0.8, 1.0, 1.2])
@pytest.mark.parametrize("rate", [125, 128, 200, 250, 256])
def test_a_steady_heart_is_not_put_on_a_neighbouring_clock(rate, mean):
    ticks = np.rint(np.random.default_rng(0).normal(mean, 0.03, 400) * rate)
    assert tick_of(as_text(np.round(ticks / rate, 3))) == Fraction(1, rate)


@pytest.mark.parametrize(
    ("seconds", "rate"),
    [
        (np.diff(np.round(np.cumsum(intervals_at(128)) / 128, 3)), 128),
        (np.floor(intervals_at(128) * 1000 / 128) / 1000, 128),
        (np.round(intervals_at(360) / 360, 3), 360),
        (np.round(intervals_at(1024) / 1024, 6), 1024),
        ([*intervals_at(250) / 250, 0.8013], 250),
        (np.round(intervals_at(1024) / 1024, 3), 1000),
        ([0.8] * 50, 1000),
        ([0.8, 0.803], 1000),
    ],
)
def test_a_tick_is_claimed_only_on_evidence(seconds, rate):
    assert tick_of(as_text(seconds)) == Fraction(1, rate)


def test_rounded_text_goes_back_on_its_own_clock_without_drift():
    ticks = intervals_at(128, 50_000)
    beats = as_text(np.round(ticks / 128, 3))
    np.testing.assert_array_equal(np.diff(on_clock(beats, tick_of(beats), 128).ticks), ticks)


def test_days_of_nanoseconds_are_rounded_exactly():
    beats = Beats(np.array([0, 10**15 + 1]), 1e9, "rr.txt")
    moved = on_clock(beats, Fraction(1, 10**9), 512.508)
    assert moved.ticks.tolist() == [0, 512_508_000]


def test_timing_rounds_the_beats_and_not_the_intervals(tmp_path, caplog):
    ticks = np.cumsum(intervals_at(250))
    source = write_annotations(tmp_path / "db", "a", [(tick, "N") for tick in ticks], fs=250)
    results = run(source, tmp_path / "out", timing=128)
    window = gpusym.read_window(results, 0)
    np.testing.assert_array_equal(window.values, np.diff(np.floor(ticks * 128 / 250 + 0.5)))
    assert (window.scale, results.info["records"][0]["tick_s"]) == (128, 1 / 128)
    assert "can't make them finer" not in caplog.text

    finer = run(source, tmp_path / "finer", timing=1000)
    assert finer.info["records"][0]["tick_s"] == 1 / 250
    assert "timed at 250 Hz, and --timing 1000 can't make them finer" in caplog.text


@pytest.mark.parametrize(
    ("sd", "feature", "warns"),
    [
        (0.02, "sampen", True),
        (0.06, "sampen", False),
        (0.02, "sampen:r=0.5", False),
        (0.06, "apen:tolerance=0.005", True),
        (0.02, "shannon", False),
    ],
)
def test_a_tolerance_under_one_tick_draws_a_warning(tmp_path, caplog, sd, feature, warns):
    (tmp_path / "db").mkdir()
    np.savetxt(tmp_path / "db" / "rr.txt", intervals_at(128, sd=sd) / 128, "%.3f")
    run(tmp_path / "db", tmp_path / "out", window=200, features=feature)
    said = "in 100% of its windows the tolerance r is under one tick of its clock (7.81 ms)"
    assert (said in caplog.text, "under one tick" in caplog.text) == (warns, warns)
