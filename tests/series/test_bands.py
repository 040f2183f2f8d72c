"""``--bandpass`` and ``--notch``: SciPy's values, wherever the record is divided."""

import numpy as np
import pytest
from scipy import signal

import gpusym
from gpusym.errors import NoWindowsError
from tests.engine.databases import assert_same, run, walk, write_database, write_record
from tests.series.test_signals import INVALID, analysed


def by_scipy(x, fs, bandpass=None, notch=None):
    sos = [signal.butter(4, bandpass, "bandpass", fs=fs, output="sos")] if bandpass else []
    sos += [signal.tf2sos(*signal.iirnotch(notch, 30, fs))] if notch else []
    return signal.sosfiltfilt(np.vstack(sos), x, padtype="even", padlen=len(x) - 1)


@pytest.mark.parametrize("length", [1280, 25_600])
@pytest.mark.parametrize(
    "settings", [{"bandpass": (0.5, 40)}, {"notch": 50}, {"bandpass": (5, 15), "notch": 60}]
)
def test_values_are_scipys_on_the_whole_record(tmp_path, length, settings):
    x = walk(length)[:, 0]
    source = write_record(tmp_path / "db", "a", x, fs=128)
    results = run(source, tmp_path / "out", window=length // 2, features="shannon", **settings)
    np.testing.assert_allclose(analysed(results), by_scipy(x, 128, **settings), rtol=0, atol=1e-7)


def test_filtering_comes_before_resampling(tmp_path):
    x = walk(3600)[:, 0]
    source = write_record(tmp_path / "db", "a", x, fs=360)
    results = run(source, tmp_path / "out", window="5s", notch=60, resample=100)
    expected = signal.resample_poly(by_scipy(x, 360, notch=60), 5, 18, padtype="edge")
    np.testing.assert_allclose(analysed(results), expected, rtol=0, atol=1e-7)


def test_tasks_and_back_end_change_no_bit(tmp_path, monkeypatch, backend_name):
    database = write_database(tmp_path / "db", lengths=[6000, 700, 700])
    settings = {"window": "5s", "step": "7s", "channels": "all"}
    settings |= {"bandpass": (4, 30), "resample": 50, "features": ["shannon", "sampen"]}
    expected = run(database, tmp_path / "expected", workers=1, **settings)
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 1001)
    results = run(database, tmp_path / "out", backend=backend_name, **settings)
    assert results.info["computed"]["tasks"] > 2 * expected.info["computed"]["tasks"]
    assert_same(results, expected)


def test_a_value_has_the_same_bits_in_any_window(tmp_path):
    source = write_record(tmp_path / "db", "a", walk(4000))
    whole, parts = (
        analysed(run(source, tmp_path / str(n), window=n, bandpass=(4, 30))) for n in (4000, 500)
    )
    np.testing.assert_array_equal(parts, whole)


def test_an_invalid_sample_spoils_only_the_windows_that_its_transient_reaches(tmp_path):
    x = walk(8000)[:, 0]
    x[2990] = INVALID
    source = write_record(tmp_path / "db", "a", x)
    table = run(source, tmp_path / "out", window="10s", bandpass=(0.5, 40)).table
    assert np.flatnonzero(table.status == "invalid").tolist() == [2, 3]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bandpass": (0.5, 50)}, "only frequencies below 50 Hz, and --bandpass names 50 Hz"),
        ({"notch": 60}, "only frequencies below 50 Hz, and --notch names 60 Hz"),
        ({"bandpass": (10, 10.00001)}, "over 2,097,152 samples to settle"),
    ],
)
def test_a_filter_that_the_record_cannot_take_is_refused(tmp_path, caplog, settings, cause):
    write_record(tmp_path / "db", "a", walk(3000))
    with pytest.raises(NoWindowsError) as refusal:
        gpusym.run(tmp_path / "db", tmp_path / "out", report=False, **settings)
    assert cause in f"{refusal.value} {caplog.text}"
