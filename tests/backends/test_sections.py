"""Recursive filters: the designs are SciPy's, and every back end runs them with the same bits."""

import numpy as np
import pytest
from scipy import signal

from gpusym.backends.sections import Cascade, band_pass, notch, settling
from tests.backends.samples import REFERENCE, agree, make_batch


def as_scipy(sections):
    return np.insert(np.array(sections), 3, 1, axis=1)


@pytest.mark.parametrize(
    ("low", "high", "fs"), [(0.5, 40, 128), (0.05, 150, 1000), (5, 15, 360), (30, 63, 128)]
)
def test_the_band_pass_is_scipys_butterworth(low, high, fs):
    hertz = np.geomspace(low / 10, fs / 2.01, 300)
    theirs = signal.butter(4, [low, high], "bandpass", fs=fs, output="sos")
    found, expected = (
        signal.sosfreqz(sos, hertz, fs=fs)[1]
        for sos in (as_scipy(band_pass(low, high, fs)), theirs)
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("hz", "fs"), [(50, 128), (60, 360), (16.7, 500)])
def test_the_notch_is_scipys(hz, fs):
    np.testing.assert_allclose(as_scipy(notch(hz, fs))[0], np.ravel(signal.iirnotch(hz, 30, fs)))


def test_an_impulse_has_died_away_when_the_filter_has_settled():
    sections = band_pass(0.5, 40, 128)
    samples = round(settling(sections, 1e-6))
    response = np.abs(signal.sosfilt(as_scipy(sections), signal.unit_impulse(2 * samples)))
    assert response[samples:].max() < 1e-6 < response[samples // 2 :].max()


def test_each_row_is_filtered_as_sosfiltfilt_does_it():
    sections, windows = band_pass(2, 40, 250) + notch(50, 250), make_batch("walk", [300, 1, 4])
    filtered = REFERENCE.filter_both_ways(windows, Cascade.of(sections))
    for found, row in zip(filtered.split(), windows.split(), strict=True):
        expected = signal.sosfiltfilt(as_scipy(sections), row, padtype=None)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("kind", ["walk", "extreme", "flat", "floats"])
@pytest.mark.parametrize("lengths", [[1], [63, 64, 65, 2, 300], [9] * 33 + [130] + [3] * 230])
def test_back_ends_agree_to_the_bit(backend, kind, lengths):
    for sections in notch(50, 250), band_pass(0.5, 40, 250) + notch(50, 250):
        agree(backend, "filter_both_ways", make_batch(kind, lengths), Cascade.of(sections))
