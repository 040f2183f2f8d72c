"""The detector finds the beats of real and synthetic ECGs, and none where there are none."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from benchmarks.beat_accuracy import (
    ANNOTATORS,
    INVALID,
    Annotated,
    database,
    leads_of,
    ours,
    sleepecg,
)
from gpusym.errors import BackendError, RecordError
from gpusym.series.beats import detector, kernels
from gpusym.series.beats.leads import Lead
from tests.series.beats.hearts import (
    QRS,
    VENTRICULAR,
    P,
    T,
    assert_found,
    detect,
    ecg,
    sinus,
)

FS = 360
BEATS = sinus(120)


@pytest.fixture
def clean():
    return ecg(BEATS, 120)


def noise(seconds, low, high, seed=0):
    white = np.random.default_rng(seed).normal(size=seconds * FS)
    passed = sosfilt(butter(2, [low, high], "band", fs=FS, output="sos"), white)
    return passed / passed.std()


def scores(records, detect):
    right, true, found = sum(record.counts(detect(record)) for record in records)
    return np.array([right / true, right / found])


def test_sensitivity_and_precision_on_the_arrhythmia_database_are_over_99_5_percent(data):
    records = database(data, "mitdb")
    assert scores(records, ours).min() > 0.995
    assert scores([record.lead(0) for record in records], ours).min() > 0.995


@pytest.mark.slow
@pytest.mark.parametrize("name", ANNOTATORS)
def test_no_database_is_done_worse_than_by_sleepecg(data, name):
    records = database(data, name)
    assert (scores(records, ours) >= scores(records, sleepecg)).all()


def test_intervals_are_the_annotators_to_a_sample(data):
    record = Annotated.read(data / "mitdb" / "100")
    found = ours(record)
    assert len(found) == len(record.beats)
    assert np.mean(np.abs(np.diff(found - record.beats)) <= 1) > 0.995


@pytest.mark.parametrize("fs", [50, 100, 128, 199.8, 250, 512.508, 1000, 8000])
def test_equal_beats_are_placed_on_their_peaks_at_any_sampling_rate(fs):
    beats = sinus(70, fs)
    assert_found(detect(ecg(beats, 70, fs, noise=0), fs=fs), beats, within=fs // 4000)


@pytest.mark.parametrize(("rate", "pace"), [(32, 1), (120, 1), (190, 1.3), (240, 1.5)])
def test_slow_and_fast_human_hearts_need_no_setting(rate, pace):
    beats = sinus(60, interval=60 / rate)
    assert_found(detect(ecg(beats, 60, pace=pace)), beats)


@pytest.mark.parametrize(
    ("rate", "pace", "expected"),
    [(16, 0.8, (10, 60)), (380, 4, (250, 500)), (600, 8, (300, 900)), (850, 8, (300, 900))],
)
def test_other_hearts_are_found_at_their_rates(rate, pace, expected):
    seconds = 6000 / rate
    beats = sinus(seconds, 2000, 60 / rate)
    signal = ecg(beats, seconds, 2000, pace=pace)
    assert_found(detect(signal, fs=2000, heart_rate=expected), beats, within=2)


@pytest.mark.parametrize(
    "waves",
    [
        (P, *QRS, (0.26, 0.035, 1.8)),
        (P, *QRS, (0.38, 0.035, -1.5)),
        ((-0.17, 0.02, 0.7), *QRS, T),
        ((-0.28, 0.022, 0.5), *QRS, T),
        VENTRICULAR,
        ((-0.22, 0.001, 3), (-0.06, 0.001, 4), *VENTRICULAR),
        (P, (0, 0.01, 1), (0.035, 0.01, -1), T),
    ],
    ids=["tall T", "late deep T", "tall P", "early tall P", "wide", "paced", "R equals S"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_cycle_gives_one_beat_and_always_at_the_same_point(waves, sign):
    found = detect(sign * ecg(BEATS, 120, waves=waves))
    assert_found(found, BEATS, within=0.1 * FS)
    assert np.ptp(found.ticks - BEATS) <= 2


def test_p_waves_that_are_not_conducted_are_no_beats_and_a_pause_is_an_interval():
    conducted = BEATS[(np.arange(len(BEATS)) % 3 > 0) & (abs(BEATS - 60 * FS) > 5 * FS)]
    signal = ecg(BEATS, 120, waves=[P]) + ecg(conducted, 120, waves=(*QRS, T), seed=1)
    assert_found(detect(signal), conducted)


@pytest.mark.parametrize("size", [0.6, 1, 4])
def test_bigeminy_is_found_whichever_beats_are_the_larger(size):
    normal = sinus(120, interval=1.6)
    early = normal + round(0.46 * FS)
    signal = ecg(normal, 120) + size * ecg(early, 120, waves=VENTRICULAR, noise=0)
    assert_found(detect(signal), np.sort(np.append(normal, early)), within=0.04 * FS)


@pytest.mark.parametrize("factor", [0.15, 6])
def test_a_step_in_amplitude_costs_no_beat(clean, factor):
    clean[(BEATS[70] + BEATS[71]) // 2 + 30 :] *= factor
    assert_found(detect(clean), BEATS)


def test_wander_hum_and_a_wide_converter_move_no_beat(clean):
    turns = 2 * np.pi * np.arange(len(clean)) / FS
    assert_found(detect(clean + 2000 * np.sin(0.4 * turns) + 100 * np.sin(50 * turns)), BEATS)
    assert_found(detect(clean * 1000 + 2e9, dtype=np.int32), BEATS)
    assert_found(detect(clean * 1e9 - 1e15, dtype=np.int64), BEATS)


SPOILERS = {
    "invalid": lambda size: INVALID,
    "zero": lambda size: 0,
    "rail": lambda size: 2047,
    "interference": lambda size: np.random.default_rng(1).normal(0, 1500, size),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("seconds", [(0, 1), (20.3, 21.4), (30, 75), (110, 120)])
def test_a_spoilt_stretch_costs_only_its_own_beats_and_no_interval_spans_it(
    clean, spoiler, seconds
):
    start, stop = (round(second * FS) for second in seconds)
    clean[start:stop] = SPOILERS[spoiler](stop - start)
    found = detect(clean)
    numbers = np.abs(found.ticks[:, None] - BEATS).argmin(axis=1)
    assert np.abs(found.ticks - BEATS[numbers]).max() <= 1
    assert set(np.flatnonzero((start - FS / 2 > BEATS) | (stop + FS / 2 < BEATS))) <= set(numbers)
    assert found.breaks.tolist() == (np.flatnonzero(np.diff(numbers) > 1) + 1).tolist()


def test_single_invalid_samples_break_nothing(clean):
    clean[50::997] = INVALID
    assert_found(detect(clean), BEATS, within=2)


@pytest.mark.parametrize("spoiler", [*SPOILERS, "quiet"])
@pytest.mark.parametrize("spoilt", [0, 1])
def test_another_lead_stands_in_for_a_bad_one_and_the_intervals_hold(clean, spoiler, spoilt):
    leads = [clean, ecg(BEATS + 7, 120, waves=(P, (0, 0.012, -0.6), T), seed=1)]
    filler = SPOILERS.get(spoiler, lambda size: np.random.default_rng(1).normal(0, 2, size))
    leads[spoilt][25 * FS : 100 * FS] = filler(75 * FS)
    found = detect(*leads)
    assert_found(found, BEATS, within=0.015 * FS)
    # Only where the lead comes off is a beat more than a sample or so from its place.
    assert np.count_nonzero(np.abs(found.ticks - BEATS) > 2) <= 1


@pytest.mark.parametrize("seconds", [3, 10])
def test_short_records_give_all_their_beats(seconds):
    for seed in range(20):
        beats = sinus(seconds, 500, 0.5 + 0.02 * seed, seed)
        assert_found(detect(ecg(beats, seconds, 500, noise=0.03, seed=seed), fs=500), beats)


NO_ECG = {
    "empty": lambda: np.zeros(0),
    "five values": lambda: np.arange(5),
    "flat": lambda: np.full(9000, 60),
    "invalid": lambda: np.full(9000, INVALID),
    "flicker": lambda: 5 * (np.random.default_rng(0).random(90_000) < 0.003),
    "white": lambda: np.random.default_rng(0).normal(0, 200, 600 * FS),
    "drift": lambda: np.random.default_rng(0).normal(0, 5, 600 * FS).cumsum(),
    "motion": lambda: 200 * noise(600, 1, 8),
    "bursts": lambda: 40 * noise(600, 1, 40) * np.exp(noise(600, 0.2, 2, seed=1)),
    "hum": lambda: 200 * np.sin(np.arange(90_000) * 2 * np.pi * 50 / FS) + 3 * noise(250, 1, 100),
    "slow sine": lambda: 200 * np.sin(np.arange(90_000) * 2 * np.pi * 1.1 / FS),
}


@pytest.mark.parametrize("kind", NO_ECG)
def test_no_beats_are_found_where_there_is_no_ecg(kind):
    found = detect(NO_ECG[kind]())
    assert (found.ticks.tolist(), found.breaks.tolist()) == ([], [])


@pytest.mark.parametrize("path", ["mitdb/105", "mitdb/203", "mitdb/207", "cudb/cu27"])
def test_beats_and_breaks_do_not_depend_on_the_chunks(data, monkeypatch, path):
    record = Annotated.read(data / path)
    whole = detect(*record.samples, fs=record.fs)
    for sections in (1, 7):
        monkeypatch.setattr(detector, "_CHUNK_SECTIONS", sections)
        chunked = detect(*record.samples, fs=record.fs)
        np.testing.assert_array_equal(chunked.ticks, whole.ticks)
        np.testing.assert_array_equal(chunked.breaks, whole.breaks)


def test_memory_grows_only_by_the_beats_themselves(clean):
    samples = clean.astype(np.int16)
    endless = Lead(lambda start, stop: np.resize(np.roll(samples, -start), stop - start))

    def peak(hours):
        tracemalloc.start()
        beats = len(detector.detect_beats([endless], hours * 3600 * FS, FS).ticks)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([most, beats])

    more_bytes, more_beats = peak(34) - peak(17)
    assert more_bytes < 32 * more_beats


def test_without_a_compiler_python_finds_the_same_beats(data, monkeypatch):
    samples = Annotated.read(data / "mitdb" / "203").samples[:, 530 * FS : 600 * FS].copy()
    samples[:, 9000:9500] = INVALID
    arguments = [(leads_of(samples), samples.shape[1], FS), (leads_of(samples[:, ::3]), 4000, 128)]
    compiled = [detector.detect_beats(*some) for some in arguments]
    assert not kernels._compiler_faults
    monkeypatch.setattr(kernels, "_compiler_faults", [BackendError("no compiler")])
    for some, expected in zip(arguments, compiled, strict=True):
        interpreted = detector.detect_beats(*some)
        assert len(expected.ticks) > 30
        np.testing.assert_array_equal(interpreted.ticks, expected.ticks)
        np.testing.assert_array_equal(interpreted.breaks, expected.breaks)


@pytest.mark.parametrize(("fs", "rates"), [(40, (30, 200)), (200, (300, 900)), (1e7, (30, 200))])
def test_a_sampling_rate_that_cannot_show_the_beats_is_refused(clean, fs, rates):
    with pytest.raises(RecordError, match="can't be detected at"):
        detect(clean, fs=fs, heart_rate=rates)


def test_a_change_of_baseline_between_segments_is_no_beat(clean):
    seam = int(BEATS[70] + BEATS[71]) // 2
    samples = (clean + 1024 * (np.arange(len(clean)) >= seam)).astype(np.int16)
    lead = Lead(lambda start, stop: samples[start:stop], seams=(seam,))
    assert_found(detector.detect_beats([lead], len(samples), FS), BEATS)


@pytest.mark.parametrize("seed", range(30))
def test_any_samples_give_rising_beats_within_the_record(seed):
    rng = np.random.default_rng(seed)
    fs, seconds = rng.choice([50, 128, 333.3, 1000]), rng.choice([1, 1.1, 2, 32, 64, 70])
    dtype = rng.choice([np.int16, np.int64])
    samples = np.array([ecg(sinus(seconds, fs), seconds, fs)] * rng.integers(1, 4)).astype(dtype)
    limits = np.iinfo(dtype)
    for _ in range(6):
        start, size = rng.integers(samples.shape[1]), int(fs * rng.exponential(1)) + 1
        spoilt = samples[rng.integers(len(samples)), start : start + size]
        wild = rng.integers(limits.min, limits.max, len(spoilt))
        spoilt[:] = [wild, INVALID, limits.max, 0][rng.integers(4)]
    found = detector.detect_beats(leads_of(samples), samples.shape[1], fs)
    assert (np.diff(found.ticks, prepend=-1, append=samples.shape[1]) > 0).all()
    assert (np.diff(found.breaks, prepend=0, append=max(len(found.ticks), 1)) > 0).all()


@pytest.mark.parametrize(("name", "count"), [("aami3a", 80), ("aami3b", 60)])
def test_the_bigeminy_waveforms_of_aami_ec13_have_their_stated_rates(data, name, count):
    millivolts = np.loadtxt(data / "formats" / "text" / f"{name}.csv")
    assert len(detect(1000 * millivolts, fs=720).ticks) == count
