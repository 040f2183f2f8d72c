"""Shuffled, phase-randomised and amplitude-adjusted copies, and the features made from them."""

import math
from statistics import fmean, pstdev

import numpy as np
import pytest
from scipy.signal import lfilter

import gpusym
from gpusym.backends import Ragged
from gpusym.features import surrogates
from gpusym.features.batch import Batch
from gpusym.features.catalogue import REGISTERED
from gpusym.features.families.surrogates import shuffled
from gpusym.features.surrogates import stacked_copies
from tests.features import definitions as d
from tests.features.recordings import henon, normal_intervals, tied_walks


def copies(method, backend, x, count):
    batch = Batch(backend, Ragged.of_rows(backend.upload(x[None])), np.ones(1))
    if method == "shuffled":
        return [copy.values().values for copy in shuffled(batch, count)]
    stacks = stacked_copies(batch, count, method)
    return [copy for _, stack in stacks for copy in stack.values().split()]


def linear(rows, length, seed=0):
    """Synthetic Gaussian series in which each value keeps 0.7 of the one before."""
    noise = np.random.default_rng(seed).normal(size=(rows, length + 50))
    return lfilter([1], [1, -0.7], noise)[:, 50:]


DISTORTIONS = {"skewed": lambda x: np.exp(x / 2), "quantised": np.rint}


def test_shuffled_copies_hold_the_same_values_in_new_orders(backend):
    x = tied_walks(1, 100)[0]
    made = copies("shuffled", backend, x, 3)
    assert all(sorted(copy) == sorted(x) for copy in made)
    assert len({tuple(one) for one in (x, *made)}) == 4


@pytest.mark.parametrize("length", [100, 101])
def test_phase_randomised_copies_keep_the_mean_and_the_spectrum_alone(backend, length):
    x = tied_walks(1, length)[0]
    for copy in copies("phase", backend, x, 2):
        turn = np.fft.rfft(copy) / np.fft.rfft(x)
        np.testing.assert_allclose(np.abs(turn), 1, rtol=1e-9)
        assert copy.mean() == pytest.approx(x.mean())
        assert abs(turn.mean()) < 0.4


def test_nonrandomness_is_the_mean_rank_distance_to_the_copies(backend, backend_name):
    x = tied_walks(1, 200)[0]
    own, *others = (d.words(d.rise(one), 2, 4) for one in (x, *copies("shuffled", backend, x, 5)))
    found = gpusym.nonrandomness_index(x, length=4, surrogates=5, backend=backend_name)
    assert found == pytest.approx(fmean(d.rank_distance(own, other) for other in others))


def test_the_surrogate_test_gives_the_z_score_and_rank_among_the_copies(backend, backend_name):
    x = np.random.default_rng(3).normal(size=150)
    made = copies("phase", backend, x, 9)
    value, *null = (d.shannon(d.ordinal(one), 1) / math.log(6) for one in (x, *made))
    as_far = min(sum(one >= value for one in null), sum(one <= value for one in null))
    found = gpusym.surrogate_test(x, of="permutation_entropy", surrogates=9, backend=backend_name)
    assert found == pytest.approx(((value - fmean(null)) / pstdev(null), (1 + as_far) / 5))


def test_a_heartbeat_is_less_random_than_its_shuffle(data):
    beats = normal_intervals(data / "fantasia/f1y01")
    heart, noise = gpusym.nonrandomness_index([beats, np.random.default_rng(0).permutation(beats)])
    assert noise < 0.08 < 0.15 < heart


@pytest.mark.parametrize("method", ["phase", "iaaft"])
def test_chaos_is_told_from_its_surrogates(method):
    found = gpusym.surrogate_test(henon(500), surrogates=39, method=method)
    assert found.p == 0.05
    assert found.z < -10


def test_p_values_of_linear_noise_are_spread_evenly():
    noise = np.random.default_rng(0).normal(size=(200, 129))
    p = gpusym.surrogate_test(noise[:, 1:] + noise[:, :-1], of="apen", surrogates=19).p
    assert 0.04 < (p <= 0.1).mean() < 0.17
    assert 0.4 < (p <= 0.5).mean() < 0.6


def test_copies_that_all_agree_leave_z_undefined():
    z, p = gpusym.surrogate_test(tied_walks(1, 50)[0], of="ctm", radius=1000, surrogates=7)
    assert np.isnan(z)
    assert p == 1


def test_a_feature_that_is_undefined_leaves_the_test_undefined():
    assert np.isnan(gpusym.surrogate_test(tied_walks(1, 50)[0], tolerance=0, surrogates=5)).all()


@pytest.mark.parametrize("length", [3, 4, 5, 64, 101, 373])
def test_batched_phases_have_the_bits_of_one_transform_at_a_time(backend, length):
    x = linear(1, length)[0]
    (rng,) = Batch(backend, Ragged.of_rows(backend.upload(x[None])), np.ones(1)).generators()
    for copy in copies("phase", backend, x, 5):
        turned = np.fft.rfft(x)
        turned[1 : (length + 1) // 2] *= np.exp(2j * np.pi * rng.random((length - 1) // 2))
        np.testing.assert_array_equal(copy, np.fft.irfft(turned, length))


@pytest.mark.parametrize("fault", DISTORTIONS)
@pytest.mark.parametrize("length", [256, 301])
def test_iaaft_copies_keep_the_values_and_nearly_the_spectrum(backend, fault, length):
    x = DISTORTIONS[fault](linear(1, length)[0])
    made, amplitudes = copies("iaaft", backend, x, 4), np.abs(np.fft.rfft(x))[1:]
    for copy in made:
        assert sorted(copy) == sorted(x)
        error = np.abs(np.fft.rfft(copy))[1:] - amplitudes
        assert np.linalg.norm(error) < 0.2 * np.linalg.norm(amplitudes)
    assert np.abs(np.triu(np.corrcoef([x, *made]), 1)).max() < 0.5


@pytest.mark.parametrize("method", ["phase", "iaaft"])
def test_copies_follow_the_seed_and_not_the_size_of_a_stack(method, monkeypatch):
    windows, options = [*linear(2, 90), linear(1, 77)[0]], {"method": method, "surrogates": 7}
    expected = gpusym.surrogate_test(windows, of="apen", **options)
    assert (gpusym.surrogate_test(windows, of="apen", seed=1, **options).z != expected.z).all()
    monkeypatch.setattr(surrogates, "_CACHED_VALUES", 200)
    monkeypatch.setattr("gpusym.backends.numpy.NumpyBackend.batch_values", lambda self: 500)
    found = gpusym.surrogate_test(windows, of="apen", backend="numpy", **options)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("fault", DISTORTIONS)
def test_iaaft_keeps_the_tests_size_where_random_phases_do_not(fault, caplog):
    windows = DISTORTIONS[fault](linear(100, 256))
    options = {"of": "sampen", "surrogates": 39}
    assert (gpusym.surrogate_test(windows, method="iaaft", **options).p <= 0.05).mean() < 0.13
    assert not caplog.records
    assert (gpusym.surrogate_test(windows, **options).p <= 0.05).mean() > 0.4
    assert caplog.text.count(f"the values are {fault}, and") == 1
    assert "method=iaaft" in caplog.text


def test_gaussian_series_draw_no_warning(caplog):
    for window in linear(20, 300):
        gpusym.surrogate_test(window, of="lzc", surrogates=2)
    assert not caplog.records


def test_a_measure_of_intervals_can_be_tested():
    ms = np.rint(800 + 30 * linear(1, 200)[0])
    options = {"unit": "ms", "method": "iaaft", "surrogates": 5}
    assert gpusym.surrogate_test(ms, of="triangular_index", **options).p == 1
    assert np.isfinite(gpusym.surrogate_test(ms, of="pnn50", **options)).all()


def test_a_users_feature_keeps_a_parameter_called_method():
    @gpusym.register_feature
    def extreme(windows, method="max"):
        return getattr(windows.values, method)(axis=1)

    try:
        x = np.exp(linear(1, 200)[0])
        assert gpusym.surrogate_test(x, of="extreme", surrogates=9).z > 0
        (z, _) = gpusym.extract(x, ["surrogate_test:of=extreme,method=min"]).values()
        assert z > 0
    finally:
        del REGISTERED["extreme"]
