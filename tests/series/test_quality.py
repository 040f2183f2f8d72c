"""``quality`` and ``coverage`` of ECG windows: each fault is named, and no arrhythmia is one."""

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from gpusym.series import Quality
from gpusym.series.quality import kernel, segments
from gpusym.series.quality.ecg import EcgWindows, judge_ecg
from tests.backends.samples import make_windows, seeds
from tests.engine.databases import assert_same, run, write_record

WAVES = [(-0.16, 0.025, 0.15), (-0.03, 0.008, -0.1), (0, 0.01, 1.2), (0.03, 0.01, -0.3)]
"""The P, Q, R and S waves: when, how wide, and how high in mV."""


def ecg(fs=250, seconds=20, period=0.8, waves=WAVES):
    """A synthetic ECG in mV, with a recorder's hiss."""
    rng, t = np.random.default_rng(0), np.arange(round(seconds * fs)) / fs
    x = rng.normal(0, 0.008, len(t))
    for beat in np.cumsum(rng.normal(period, period / 40, round(seconds / period) + 2)) - period:
        for at, width, height in [*waves, (min(0.25, period / 2), 0.04, 0.3)]:
            x += height * np.exp(-(((t - beat - at) / width) ** 2) / 2)
    return x


def sine(x, fs, hz, millivolts):
    return millivolts * np.sin(2 * np.pi * hz * np.arange(len(x)) / fs)


def noise(x, millivolts):
    return np.random.default_rng(1).normal(0, millivolts, len(x))


def during(x, fs, start, stop, other):
    t = np.arange(len(x)) / fs
    return np.where((t >= start) & (t < stop), other, x)


FAULTS = {
    "none": (lambda x, fs: x, "good"),
    "breathing": (lambda x, fs: x + sine(x, fs, 0.25, 0.3), "good"),
    "faint hum": (lambda x, fs: x + sine(x, fs, 50, 0.01), "good"),
    "no lead": (lambda x, fs: noise(x, 0.004), "lead_off"),
    "no lead but hiss": (lambda x, fs: noise(x, 0.015), "lead_off"),
    "dropout": (lambda x, fs: during(x, fs, 5, 9, 0.1), "lead_off"),
    "cut peaks": (lambda x, fs: np.minimum(x, 0.5), "clipped"),
    "at the rail": (lambda x, fs: during(x, fs, 5, 9, -5), "clipped"),
    "50 Hz": (lambda x, fs: x + sine(x, fs, 50.1, 0.05), "mains"),
    "60 Hz": (lambda x, fs: x + sine(x, fs, 60, 0.05), "mains"),
    "hum alone": (lambda x, fs: sine(x, fs, 50, 1) + noise(x, 0.03), "mains"),
    "noise alone": (lambda x, fs: noise(x, 0.4), "noise"),
    "muscle": (lambda x, fs: during(x, fs, 5, 9, x + noise(x, 0.2)), "noise"),
    "burst": (lambda x, fs: during(x, fs, 5, 6, noise(x, 2)), "noise"),
    "jolt": (lambda x, fs: x + during(0 * x, fs, 5, 7, sine(x, fs, 0.5, 5)), "noise"),
}


def judged(x, fs, gain=200, known=True, ceiling=np.nan, heart_rate=None):
    """The quality and coverage of millivolts as one window."""
    each = (np.array([one]) for one in (0, len(x), fs, gain if known else np.nan, np.nan, ceiling))
    windows = EcgWindows(np.rint(x * gain).astype(np.int32), *each)
    (quality,), (coverage,) = judge_ecg(windows, kernel.segment_sums, None, heart_rate)
    return Quality(quality).name.lower(), coverage


@pytest.mark.parametrize(("fs", "gain"), [(128, 200), (250, 1000), (512.508, 200), (1000, 10**5)])
def test_each_fault_is_named_at_any_rate_and_gain(fs, gain):
    x = ecg(fs)
    found = {name: judged(fault(x, fs), fs, gain)[0] for name, (fault, _) in FAULTS.items()}
    assert found == {name: cause for name, (_, cause) in FAULTS.items()}


@pytest.mark.parametrize("name", ["none", "dropout", "cut peaks", "50 Hz", "muscle"])
def test_a_channel_with_no_unit_is_judged_by_its_own_height(name):
    fault, cause = FAULTS[name]
    assert judged(fault(ecg(), 250), 250, gain=5000, known=False)[0] == cause


@pytest.mark.parametrize("fs", [128, 360])
def test_no_rhythm_is_a_fault(fs):
    x, wide = ecg(fs), [(0, 0.04, 1.5), (0.1, 0.04, -0.8)]
    phase = np.cumsum(5 + sine(x, fs, 0.3, 1)) / fs
    fibrillation = np.sin(2 * np.pi * phase) * (1 + sine(x, fs, 0.17, 0.5))
    rhythms = {
        "25 a minute": ecg(fs, period=2.4),
        "pause": during(x, fs, 6, 10.3, noise(x, 0.008)),
        "SVT": ecg(fs, period=0.3, waves=WAVES[1:]),
        "VT": ecg(fs, period=0.3, waves=wide),
        "tall ectopic beats": during(x, fs, 6, 8, 1.5 * ecg(fs, waves=wide)),
        "coarse VF": fibrillation + noise(x, 0.008),
        "fine VF": 0.1 * fibrillation + noise(x, 0.008),
        "onset of VF": during(x, fs, 10, 20, fibrillation),
    }
    assert {name: judged(one, fs)[0] for name, one in rhythms.items()} == dict.fromkeys(
        rhythms, "good"
    )


def test_a_mouse_is_judged_at_its_own_pace():
    assert judged(ecg(250, 80), 2000, heart_rate=(300, 900))[0] == "good"
    assert judged(noise(ecg(250, 80), 0.4), 2000, heart_rate=(300, 900))[0] == "noise"


def test_a_window_between_two_beats_is_good():
    assert judged(ecg(period=2.4)[120:520], 250) == ("good", 1)


def test_single_samples_at_the_converters_limit_are_clipped():
    x = np.minimum(ecg(128), 1.1)
    assert (judged(x, 128)[0], judged(x, 128, ceiling=220)[0]) == ("good", "clipped")


@pytest.mark.parametrize(("name", "coverage"), [("none", 1), ("at the rail", 0.8), ("no lead", 0)])
def test_coverage_is_the_share_that_is_neither_dead_nor_at_a_rail(name, coverage):
    assert judged(FAULTS[name][0](ecg(), 250), 250)[1] == pytest.approx(coverage, abs=0.01)


@given(
    st.sampled_from(["ties", "walk", "extreme", "flat", "floats", "nanoseconds"]),
    st.integers(14, 700),
    st.sampled_from([(20.0, 1), (128.0, 1), (360.0, 3)]),
    seeds,
)
def test_the_kernel_has_the_bits_of_the_definition(kind, length, rate_and_lag, seed):
    values = make_windows(kind, 1, 2 * length, seed)[0]
    values = values.astype(np.int32) if values.dtype.kind == "i" else values
    arguments = values, np.array([0, 5, length]), segments.segments_of(length, *rate_and_lag)
    found, expected = kernel.segment_sums(*arguments), segments.segment_sums(*arguments)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_one_call_takes_windows_of_several_rates_and_lengths():
    signals = [ecg(250), noise(ecg(128), 0.4), ecg(250, 10), np.minimum(ecg(250), 0.5), ecg()[:5]]
    lengths, rates = np.array([len(x) for x in signals]), np.array([250, 128, 250, 250, 250])
    values = np.rint(200 * np.concatenate(signals)).astype(np.int32)
    unknown = np.full(5, np.nan)
    windows = EcgWindows(
        values, np.cumsum(lengths) - lengths, lengths, rates, np.full(5, 200), unknown, unknown
    )
    quality, _ = judge_ecg(windows, kernel.segment_sums)
    assert quality.tolist() == [Quality.GOOD, Quality.NOISE, Quality.GOOD, Quality.CLIPPED, 0]


@pytest.fixture
def faulty(tmp_path):
    names = ["none", "50 Hz", "noise alone", "cut peaks", "none", "none"]
    x = np.rint(200 * np.concatenate([FAULTS[name][0](ecg(seconds=10), 250) for name in names]))
    x[-250:] = -32768
    return write_record(tmp_path / "db", "a", x, fs=250)


def test_dropping_changes_the_status_and_nothing_that_is_kept(tmp_path, faulty):
    flagged, dropped = (
        run(faulty, tmp_path / mode, window="10s", quality=mode).table for mode in ("flag", "drop")
    )
    assert flagged.quality.tolist() == ["good", "mains", "noise", "clipped", "good", "sparse"]
    assert flagged.status.tolist() == [*["ok"] * 5, "invalid"]
    assert flagged.coverage.iloc[-1] == 0.9
    assert dropped.status.tolist() == ["ok", "poor", "poor", "poor", "ok", "invalid"]
    np.testing.assert_array_equal(dropped.apen, flagged.apen.where(flagged.quality == "good"))


@pytest.mark.parametrize(
    ("settings", "hum"),
    [({"notch": 50}, "good"), ({"notch": 60}, "mains"), ({"bandpass": (0.5, 40)}, "good")],
)
def test_a_filter_cures_the_hum_that_it_removes_and_no_other_fault(tmp_path, faulty, settings, hum):
    table = run(faulty, tmp_path / "out", window="10s", resample=200, **settings).table
    assert table.quality.tolist()[:4] == ["good", hum, "noise", "clipped"]


def test_tasks_neighbours_and_back_end_change_no_verdict(tmp_path, faulty, monkeypatch):
    write_record(faulty, "wide", np.rint(200 * ecg(seconds=60)), fs=250, gain=-200)
    settings = {"window": "4s", "step": "3s", "features": "shannon"}
    expected = run(faulty, tmp_path / "expected", workers=1, **settings)
    assert set(expected.table.quality) == {"good", "mains", "noise", "clipped"}
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 3000)
    assert_same(run(faulty, tmp_path / "out", backend="numpy", **settings), expected)


def test_noise_marks_hold_for_their_lead_and_only_the_worst_for_intervals(tmp_path):
    x = np.rint(200 * ecg(seconds=40))
    source = write_record(tmp_path / "db", "a", np.stack([x, x], axis=1), fs=250)
    notes = [(2600, "~", 2), (4000, "~", 0), (5100, "~", -1), (7000, "~", 0), (9000, "~", 1)]
    notes += [(9050, "~", 0), *((tick, "N", 0) for tick in np.cumsum([190, 210] * 25) - 100)]
    ticks, symbols, subtypes = map(np.array, zip(*sorted(notes), strict=True))
    wfdb.wrann("a", "atr", ticks, list(symbols), subtypes, write_dir=str(source))
    leads = run(source, tmp_path / "ecg", window="10s", channels="all").table.quality.tolist()
    assert leads == ["good", "good", "marked", "good", "good", "marked", "marked", "good"]
    nn = run(source, tmp_path / "nn", window="10s", series="nn").table.quality.tolist()
    assert nn == ["good", "good", "marked", "good"]


@pytest.mark.parametrize(
    ("record", "label", "cause", "least", "most"),
    [("mitdb/100", "N", "good", 0.99, 1), ("vfdb/427", "VT", "noise", 0, 0.1)],
)
def test_real_records_clean_or_fibrillating_are_good(
    data, tmp_path, record, label, cause, least, most
):
    table = run(data / record, tmp_path / "out", channels="all", features="shannon").table
    assert least <= (table.quality[table.label == label] == cause).mean() <= most
