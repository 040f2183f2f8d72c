"""The standard measures of heart-rate variability, against their definitions and other software."""

import warnings
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import wfdb

import gpusym
from gpusym import UsageError
from gpusym.backends import Ragged, get_backend
from gpusym.backends.ragged import places_of
from gpusym.features import evaluate, parse_features
from gpusym.features.beats import Timeline
from gpusym.features.catalogue import REGISTERED
from tests.features import panel_definitions as d
from tests.features.everything import INTERVAL_SPECS, assert_identical, rows_of
from tests.features.recordings import BEATS, normal_intervals

BANDS = [f"band_power_{band}" for band in ("ulf", "vlf", "lf", "hf")]
SPECS = [*INTERVAL_SPECS, "band_power:method=welch"]


def synthetic(length, seed=0, rate=1000):
    """Wandering intervals of about 0.8 s, in whole ticks."""
    rng = np.random.default_rng(seed)
    slow = np.convolve(rng.normal(size=length + 19), np.ones(20), "valid")
    return np.rint((0.8 + 0.01 * slow + rng.normal(0, 0.025, length)) * rate).astype(np.int64)


def with_losses(length, rate, seed=0):
    """Beat times, and which intervals are kept: some go singly, and a long stretch at once."""
    kept = np.random.default_rng(seed).random(length) > 0.05
    kept[length // 2 : length // 2 + length // 8] = False
    return np.cumsum([77, *synthetic(length, seed, rate)]), kept


def measured(specs, beats, kept, rate, windows=None, types=None, backend="numba"):
    """Features of windows of the kept intervals, each given as its start and length."""
    values = np.diff(beats)[kept]
    starts, lengths = np.array(windows or [(0, len(values))]).T
    return evaluate(
        parse_features(specs),
        get_backend(backend),
        Ragged.of(values[places_of(starts, lengths)], lengths),
        scales=np.full(len(starts), float(rate)),
        seed=0,
        identities=None,
        beats=Timeline(beats, rate, kept, types=types).cut(starts, lengths),
    )


@cache
def annotated(record):
    marks = wfdb.rdann(str(record), "ecg")
    is_beat = np.isin(marks.symbol, BEATS)
    return marks.sample[is_beat], "".join(np.array(marks.symbol)[is_beat]), int(marks.fs)


def run_table(record, tmp_path, features, window):
    options = {"series": "nn", "window": window, "features": features, "report": False}
    return gpusym.run(record.with_suffix(".hea"), tmp_path / window, **options).table


@pytest.mark.parametrize("rate", [128, 360, 1000])
def test_each_measure_equals_its_definition_across_removed_beats(rate):
    beats, kept = with_losses(1700, rate)
    found = measured(INTERVAL_SPECS, beats, kept, rate)
    for name, expected in d.standard_measures(beats, kept, rate).items():
        assert found[name][0] == pytest.approx(expected, rel=1e-11), name


@pytest.mark.parametrize("length", [40, 370, 4100])
def test_band_powers_equal_scipys_across_removed_beats(length):
    beats, kept = with_losses(length, 250)
    times, ms = beats[1:][kept] / 250, np.diff(beats)[kept] * 4.0
    defined = (times[-1] - times[0]) * np.array(d.BORDERS) >= 10
    assert defined.sum() == {40: 1, 370: 3, 4100: 4}[length]
    for method, bands, tolerance in (("lomb", d.lomb_bands, 1e-5), ("welch", d.welch_bands, 1e-9)):
        found = measured([f"band_power:method={method},as=band_power"], beats, kept, 250)
        *_, lf, hf = expected = np.where(defined, powers := bands(times, ms), np.nan)
        expected = [*expected, powers.sum(), lf / hf, 100 * lf / (lf + hf)]
        np.testing.assert_allclose(np.concatenate(list(found.values())), expected, tolerance)


@pytest.mark.parametrize("method", ["lomb", "welch"])
def test_sinusoids_have_half_their_squared_amplitude_in_their_bands(method):
    times = [0.0]
    while times[-1] < 300:
        angle = 2 * np.pi * times[-1]
        times.append(times[-1] + 0.8 + 0.04 * np.sin(0.1 * angle) + 0.02 * np.sin(0.25 * angle))
    found = gpusym.band_power(np.diff(times), unit="s", method=method)
    assert (found.lf, found.hf) == pytest.approx((800, 200), rel=0.05)


@pytest.mark.parametrize(
    "ms",
    [
        pytest.param(800 + 200 * np.sin(np.arange(400) / 30), id="hf a millionth of the rest"),
        pytest.param(1500 + (np.arange(200) % 2) * 8.0, id="paced, Nyquist within hf"),
        pytest.param(1500 + np.eye(200)[0], id="paced exactly"),
    ],
)
def test_the_fast_transform_holds_on_awkward_rhythms(ms):
    found = gpusym.band_power(ms, unit="ms")
    np.testing.assert_allclose(found[1:4], d.lomb_bands(ms.cumsum() / 1000, ms)[1:], rtol=1e-4)


def test_bands_can_be_moved_for_a_mouse():
    ms, borders = synthetic(2000) / 8, {"ulf": 0.1, "vlf": 0.4, "lf": 1.5, "hf": 4}
    expected = d.lomb_bands(ms.cumsum() / 1000, ms, list(borders.values()))
    np.testing.assert_allclose(gpusym.band_power(ms, unit="ms", **borders)[:4], expected, rtol=1e-5)
    with pytest.raises(UsageError, match="must rise"):
        gpusym.band_power(ms, unit="ms", lf=1.5)


def test_a_window_gets_the_same_bits_in_any_batch(backend_name):
    beats, kept = with_losses(2500, 360)
    windows = [(0, 370), (5, 371), (900, 0), (100, 1500), (700, 3), (1200, 90), (300, 371), (9, 20)]
    together = measured(SPECS, beats, kept, 360, windows, backend=backend_name)
    for row, window in enumerate(windows):
        alone = measured(SPECS, beats, kept, 360, [window], backend="numpy")
        assert_identical(rows_of(together, [row]), alone)


@pytest.mark.parametrize("rate", [100, 128, 360, 1000])
def test_the_unit_changes_nothing_though_it_rounds_ties(rate):
    ticks = synthetic(1500, 1, rate)
    expected = gpusym.extract(ticks, SPECS, unit=1 / rate)
    from_times = np.diff(np.cumsum([86_400 * rate, *ticks]) / rate)
    for x, unit in ((ticks / rate, "s"), (ticks * (1000 / rate), "ms"), (from_times, "s")):
        found = gpusym.extract(x, SPECS, unit=unit)
        assert found == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_one_nanosecond_over_fifty_ms_counts():
    assert gpusym.pnn50([1_900_000_000, 1_950_000_000, 1_899_999_999], unit=1e-9) == 50


def test_windows_with_no_adjacent_intervals_have_no_differences():
    beats, kept = np.cumsum(synthetic(21)), np.arange(20) % 2 == 0
    found = measured(
        ["sdnn", "rmssd", "pnn50", "poincare", "prsa", "fragmentation"], beats, kept, 1000
    )
    assert [name for name, values in found.items() if not np.isnan(values[0])] == ["sdnn"]


def test_what_cannot_be_placed_in_time_has_no_spectrum_and_spares_the_batch(caplog):
    good, specs = synthetic(900) * 1.0, ["band_power", "band_power:method=welch", "sdnn_index"]
    bad = [good - 800, good * 1e90, np.append(good, 0), np.append(good, 100 * 86400e3)]
    found = gpusym.extract([*bad, good], specs, unit="ms")
    assert all(np.isnan(values[:-1]).all() for values in found.values())
    assert_identical(rows_of(found, -1), gpusym.extract(good, specs, unit="ms"))
    assert np.isnan(gpusym.band_power(np.append(good, 31 * 86400e3), unit="ms")).all()
    assert "over 30.3 days" in caplog.text


@pytest.mark.parametrize("unit", [None, "min", "MS", 128, 0, True, float("nan")])
def test_a_missing_or_unknown_unit_is_refused(unit):
    for call in (
        lambda: gpusym.extract(synthetic(9), ["lzc", "sdnn"], unit=unit),
        lambda: gpusym.extract(synthetic(9), ["surrogate_test:of=rmssd"], unit=unit),
        lambda: gpusym.FeatureExtractor(["rmssd"], unit=unit).fit([synthetic(9)]),
    ):
        with pytest.raises(UsageError, match="'ms', 's'"):
            call()


@pytest.mark.parametrize(("scale", "unit"), [(1, "s"), (0.001, "ms")])
def test_a_wrong_unit_draws_one_warning_a_call(caplog, scale, unit):
    gpusym.extract(synthetic(50), ["sdnn", "rmssd"], unit="ms")
    for calls in (1, 2):
        gpusym.extract(synthetic(50) * scale, ["sdnn", "rmssd"], unit=unit)
        assert caplog.text.count("check the intervals' unit") == calls


def test_the_transformer_takes_the_unit():
    windows = [synthetic(80), synthetic(90, 1)]
    table = gpusym.FeatureExtractor(["rmssd", "poincare"], unit="ms").fit_transform(windows)
    expected = gpusym.rmssd(windows, unit="ms"), *gpusym.poincare(windows, unit="ms")
    np.testing.assert_array_equal(table.T, expected)


@pytest.mark.parametrize("spec", [*INTERVAL_SPECS, "surrogate_test:of=rmssd"])
def test_an_ecg_series_is_refused_before_any_work(spec, database, tmp_path):
    with pytest.raises(UsageError, match="--series nn"):
        gpusym.run(database, tmp_path / "out", features=[spec], series="ecg")
    assert not (tmp_path / "out").exists()


def test_recordings_that_turn_out_to_be_ecgs_are_refused_too(database, tmp_path):
    with pytest.raises(UsageError, match="sdnn is a measure of beat-to-beat intervals"):
        gpusym.run(database, tmp_path / "out", features=["lzc", "sdnn"])


def test_a_users_feature_may_keep_a_name_that_is_now_built_in():
    @gpusym.register_feature(name="rmssd")
    def mine(windows):
        return windows.values[:, 0]

    try:
        assert gpusym.extract([7, 8, 9], ["rmssd"]) == {"rmssd": 7}
        assert gpusym.rmssd([807, 808, 809], unit="ms") == 1
    finally:
        del REGISTERED["rmssd"]


REFERENCE_COLUMNS = [
    *("mean_nn", "sdnn", "rmssd", "pnn50", "poincare_sd1", "poincare_sd2", "dfa_alpha1"),
    *("dfa_alpha2", "prsa_dc", "prsa_ac", "fragmentation_pip"),
]
REFERENCE_VALUES = {
    "fantasia/f1y01": (
        "829.6793 93.015849 91.843607 47.047335 64.946966 114.37781 0.67180307 0.90487768 "
        "10.602695 -14.115754 51.470926",
        (391, 1111.58, 2625.74),
    ),
    "chfdb/chf01": (
        "953.19748 84.438479 30.832167 2.4962833 21.801662 117.12113 0.79043431 1.142659 "
        "3.9056633 -4.2339792 72.261066",
        (331, 59.075, 67.237),
    ),
}


@pytest.mark.parametrize("record", REFERENCE_VALUES)
def test_a_run_gives_the_reference_values(record, data, tmp_path):
    whole, first_minutes = REFERENCE_VALUES[record]
    features = ["mean_nn", "sdnn", "rmssd", "pnn50", "poincare", "dfa", "prsa", "fragmentation"]
    (row,) = run_table(data / record, tmp_path, features, "all")[REFERENCE_COLUMNS].to_numpy()
    np.testing.assert_allclose(row, np.array(whole.split(), float), rtol=5e-8)
    first = run_table(data / record, tmp_path, ["band_power"], "5min").iloc[0]
    np.testing.assert_allclose(first[["length", *BANDS[2:]]].tolist(), first_minutes, rtol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "means"),
    [("nsrdb", (135.2, 1.136, 8.80, 62.3)), ("chfdb", (60.4, 0.791, 2.3, 76.8))],
)
def test_the_databases_have_the_reference_means(folder, means, data, tmp_path):
    options = {"series": "nn", "window": "all", "report": False}
    features = ["sdnn", "dfa", "prsa", "fragmentation"]
    table = gpusym.run(data / folder, tmp_path / "out", features=features, **options).table
    found = table[["sdnn", "dfa_alpha1", "prsa_dc", "fragmentation_pip"]].mean()
    assert tuple(map(round, found, (1, 3, 2, 1))) == means


def test_turbulence_equals_its_definition_in_a_run_and_on_arrays(data, tmp_path):
    beats, types, rate = annotated(data / "chfdb/chf01")
    ticks = np.diff(beats)
    *expected, used = d.turbulence([Fraction(1000 * int(tick), rate) for tick in ticks], types)
    assert used > 50
    table = run_table(data / "chfdb/chf01", tmp_path, ["turbulence"], "all")
    assert table[["turbulence_onset", "turbulence_slope"]].to_numpy()[0] == pytest.approx(expected)
    assert gpusym.turbulence(ticks / rate, types, unit="s", fewest=used) == pytest.approx(expected)
    assert np.isnan(gpusym.turbulence(ticks, list(types), unit=1 / rate, fewest=used + 1)).all()


def test_turbulence_without_beat_types_is_nan_and_says_why(caplog):
    assert np.isnan(list(gpusym.extract(synthetic(99), ["turbulence"], unit="ms").values())).all()
    assert "beats have no types" in caplog.text


@pytest.mark.parametrize(
    ("x", "types", "message"),
    [
        ([800, 810], "NN", "each of the 3 beats"),
        ([800, 810], ["N", "+", "N"], r"'\+', which is not a beat"),
        ([800, 810], ["N", "PVC", "N"], "'PVC'"),
        ([[800, 810]], "NNN", "one series at a time"),
    ],
)
def test_beat_types_that_do_not_fit_the_intervals_are_refused(x, types, message):
    with pytest.raises(UsageError, match=message):
        gpusym.turbulence(x, types, unit="ms")


def test_neurokit_agrees_wherever_it_has_the_same_definition(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2 as nk
        from neurokit2.hrv import hrv_nonlinear as module

        # It treats differences of 0 otherwise in PIP and PSS, so ties are broken.
        tied = normal_intervals(data / "fantasia/f1y01")[:2000] * 4.0
        ms = tied + np.random.default_rng(0).random(len(tied))
        given = {"RRI": ms, "RRI_Time": ms.cumsum() / 1000}
        theirs = nk.hrv_time(given).iloc[0].rename(lambda name: name[4:]).to_dict()
        helpers = module.__globals__
        theirs |= helpers["_hrv_nonlinear_poincare"](ms, out={})
        theirs |= helpers["_hrv_nonlinear_fragmentation"](ms, out={})
        given = {"RRI": tied, "RRI_Time": tied.cumsum() / 1000}
        bands = nk.hrv_frequency(given, normalize=False).iloc[0]
    n, ours = len(ms), gpusym.extract(ms, SPECS, unit="ms")
    same = {
        **{"mean_nn": "MeanNN", "sdnn": "SDNN", "rmssd": "RMSSD", "triangular_index": "HTI"},
        **{"sdann": "SDANN5", "sdnn_index": "SDNNI5", "fragmentation_ials": "IALS"},
        **{"poincare_sd1": "SD1", "poincare_sd2": "SD2"},
    }
    expected = {name: theirs[other] for name, other in same.items()}
    expected["pnn50"] = theirs["pNN50"] * n / (n - 1)
    expected["fragmentation_pip"] = 100 * theirs["PIP"] * n / (n - 2)
    expected["fragmentation_pss"] = 100 * theirs["PSS"]
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-10)
    welch = gpusym.band_power(tied, unit="ms", method="welch")
    assert (welch.lf, welch.hf) == pytest.approx((bands.HRV_LF, bands.HRV_HF), rel=0.03)
