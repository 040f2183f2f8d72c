"""The ecg series: each row must be the features of the values that the definitions say."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly

import gpusym
from gpusym.errors import NoWindowsError
from tests.engine.databases import (
    CHEAP,
    assert_same,
    run,
    walk,
    write_annotations,
    write_database,
    write_record,
)

INVALID = -32768


def analysed(results):
    rows = range(len(results.table))
    return np.concatenate([gpusym.read_window(results, row).values for row in rows])


@pytest.mark.parametrize(("window", "step"), [(300, 300), (300, 70), (100, 450), ("all", None)])
def test_rows_are_the_features_of_whole_windows(tmp_path, window, step):
    x = walk(2350)[:, 0]
    source = write_record(tmp_path / "db", "a", x + 1024, baseline=1024)
    results = run(source, tmp_path / "out", window=window, step=step)
    size = len(x) if window == "all" else window
    starts = np.arange(0, len(x) - size + 1, step or size)
    expected = gpusym.extract(np.stack([x[at : at + size] for at in starts]), CHEAP)
    table = results.table
    assert table.start.tolist() == starts.tolist()
    assert table.start_s.tolist() == (starts / 100).tolist()
    assert set(table.length) == {size}
    np.testing.assert_array_equal(table.apen, expected["apen"])
    np.testing.assert_array_equal(results.vectors("words")[:], expected["words"])


@pytest.mark.parametrize(("fs", "up", "down"), [(128, 125, 64), (360, 25, 36), (500, 1, 2)])
def test_resampling_is_scipys_on_the_whole_record(tmp_path, fs, up, down):
    x = walk(fs * 6)[:, 0]
    source = write_record(tmp_path / "db", "a", x, fs=fs)
    results = run(source, tmp_path / "out", window="1s", resample=250)
    expected = resample_poly(x.astype(float), up, down, padtype="edge")
    np.testing.assert_allclose(analysed(results), expected, rtol=0, atol=1e-9)
    assert set(results.table.fs) == {fs}


@pytest.mark.parametrize("width", [4, 5])
def test_smoothing_follows_resampling_and_is_aligned_like_scipys(tmp_path, width):
    x = walk(600)[:, 0]
    source = write_record(tmp_path / "db", "a", x)
    results = run(source, tmp_path / "out", window=250, resample=250, smooth=width)
    resampled = resample_poly(x / 200, 5, 2, padtype="edge")
    millivolts = analysed(results) / gpusym.read_window(results, 0).scale
    np.testing.assert_allclose(
        millivolts, uniform_filter1d(resampled, width, mode="nearest"), atol=1e-9
    )


@pytest.mark.parametrize("settings", [{}, {"resample": 250, "smooth": 5, "step": "7s"}])
def test_chunks_tasks_workers_and_back_end_change_no_bit(tmp_path, monkeypatch, settings):
    database = write_database(tmp_path / "db", lengths=[9000, 700, 2100])
    features = ["words", "shannon", "sampen", "nonrandomness:surrogates=1"]
    settings = {"window": "2s", "channels": "all", "features": features, **settings}
    expected = run(database, tmp_path / "expected", workers=1, **settings)
    monkeypatch.setattr("gpusym.corpus.writer.CHUNK_SAMPLES", 1016)
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 5001)
    monkeypatch.setattr("gpusym.engine.batches._FEWEST_BLOCK_VALUES", 1)
    monkeypatch.setattr("gpusym.backends.numpy.NumpyBackend.batch_values", lambda self: 2000)
    results = run(database, tmp_path / "out", workers=3, backend="numpy", **settings)
    assert results.info["computed"]["tasks"] > 4 * expected.info["computed"]["tasks"]
    assert_same(results, expected)
    assert results.info["table_digest"] == expected.info["table_digest"]


def test_invalid_and_flat_windows_get_a_status_and_no_values(tmp_path):
    x = walk(500)[:, 0]
    x[199], x[300:400], x[400:499] = INVALID, 17, 17
    results = run(write_record(tmp_path / "db", "a", x), tmp_path / "out", window=100)
    assert results.table.status.tolist() == ["ok", "invalid", "ok", "flat", "ok"]
    assert results.table.apen.isna().tolist() == [False, True, False, True, False]
    assert results.vectors("words")[:].sum(axis=1).tolist() == [98, 0, 98, 0, 98]


def test_flatness_is_judged_before_resampling_and_invalid_samples_spread_with_it(tmp_path):
    x = walk(600)[:, 0]
    x[199], x[400:500] = INVALID, 17
    results = run(
        write_record(tmp_path / "db", "a", x), tmp_path / "out", window="1s", resample=250
    )
    assert results.table.status.tolist() == ["ok", "invalid", "invalid", "ok", "flat", "ok"]


@pytest.fixture
def rhythmic(tmp_path):
    marks = [(100, "(N"), (250, "(N"), (430, "(AFIB"), (800, "(N"), (900, "["), (1100, "]")]
    return write_annotations(write_record(tmp_path / "db", "a", walk(1200)), "a", marks)


def test_a_label_covers_all_of_its_window(tmp_path, rhythmic):
    labels = run(rhythmic, tmp_path / "out", window=100).table.label.tolist()
    assert labels == ["", "N", "N", "N", "mixed", "AFIB", "AFIB", "AFIB", "N", "VF", "VF", "N"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"window": 150, "rhythms": "(AFIB"}, [(430, 150, "AFIB"), (580, 150, "AFIB")]),
        ({"window": "all", "rhythms": ["VF", "AFIB"]}, [(430, 370, "AFIB"), (900, 200, "VF")]),
        ({"window": "2s", "rhythms": "VF", "resample": 250}, [(2250, 500, "VF")]),
    ],
)
def test_windows_of_a_rhythm_start_with_each_episode(tmp_path, rhythmic, settings, expected):
    table = run(rhythmic, tmp_path / "out", **settings).table
    assert list(zip(table.start, table.length, table.label, strict=True)) == expected


def test_a_rhythm_that_no_record_has_is_named(tmp_path, rhythmic, caplog):
    run(rhythmic, tmp_path / "some", rhythms=["VF", "afib"], window=10)
    assert "the rhythm 'afib'; the labels are: AFIB, N, VF" in caplog.text
    with pytest.raises(NoWindowsError, match="episode of AF;"):
        run(rhythmic, tmp_path / "out", rhythms="AF", window=10)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [(None, ["MLII"]), ("all", ["RESP", "BP", "MLII", "V5"]), (["v5", 0, "V5"], ["RESP", "V5"])],
)
def test_channels_are_chosen_by_name_or_number_and_an_ecg_by_default(tmp_path, wanted, expected):
    names = ["RESP", "BP", "MLII", "V5"]
    source = write_record(tmp_path / "db", "a", walk(300, channels=4), names=names)
    results = run(source, tmp_path / "out", window="all", channels=wanted)
    assert results.table.channel.tolist() == expected
    last = gpusym.read_window(results, -1).values
    np.testing.assert_array_equal(last, walk(300, channels=4)[:, names.index(expected[-1])])


def test_a_record_without_the_channel_fails_alone_and_lists_its_own(tmp_path, database):
    write_record(database, "odd", walk(3000, channels=2), names=["RESP", "ABP"])
    (failure,) = run(database, tmp_path / "out", channels="ECG0").failures
    assert failure.record == "odd"
    assert "0 (RESP), 1 (ABP)" in failure.cause


def test_gain_sign_and_units_change_no_feature(tmp_path):
    x = walk(1000)
    write_record(tmp_path / "db", "plain", x)
    write_record(tmp_path / "db", "inverted", -x, gain=-200)
    write_record(tmp_path / "db", "microvolts", 5 * x, gain=1, units=["uV"])
    features = ["sampen:tolerance=0.05,as=absolute", "lzc:symbols=rise,as=rising"]
    table = run(tmp_path / "db", tmp_path / "out", window="all", features=features).table
    assert (
        table.absolute.tolist() == [gpusym.extract(x.T, ["sampen:tolerance=10,as=s"])["s"][0]] * 3
    )
    assert table.rising.nunique() == 1


def test_a_window_across_a_change_of_gain_holds_the_physical_values(tmp_path):
    x = walk(600)[:, 0]
    write_record(tmp_path / "db", "one", 3 * x[:300], gain=300)
    write_record(tmp_path / "db", "two", 2 * x[300:] + 7, gain=200, baseline=7)
    (tmp_path / "db" / "both.hea").write_text("both/2 1 100 600\none 300\ntwo 300\n")
    results = run(tmp_path / "db" / "both", tmp_path / "out", window=200)
    np.testing.assert_array_equal(analysed(results), 6 * x)
    assert gpusym.read_window(results, 1).scale == 600


def test_a_real_record_gives_the_reference_values(data, tmp_path):
    results = gpusym.run(data / "mitdb" / "100", tmp_path / "out", window=5000, report=False)
    first = results.table.iloc[0]
    assert list(results.table)[:8] == [
        *("database", "record", "channel", "start", "length", "start_s", "label", "status")
    ]
    assert (first.database, first.record, first.channel) == ("mitdb", "100", "MLII")
    expected = [0.23661775917, 0.18131607651, 0.35265655367, 0.11218345027]
    found = first[["apen", "sampen", "modified_shannon", "lzc"]].tolist()
    assert found == pytest.approx(expected, rel=1e-9)
    assert (len(results.table), results.vectors("words")[0, 43]) == (130, 3081)


@pytest.mark.parametrize("fs", [512.508, 250.001, 99.98765432, 1000.0173])
def test_any_rate_resamples_and_keeps_time(tmp_path, fs):
    x = np.rint(10_000 * np.sin(2 * np.pi * 3 * np.arange(round(21 * fs)) / fs))
    source = write_record(tmp_path / "db", "a", x, fs=fs)
    results = run(source, tmp_path / "out", resample=250, features="shannon")
    assert results.table.length.tolist() == [5000]
    expected = 10_000 * np.sin(2 * np.pi * 3 * np.arange(5000) / 250)
    np.testing.assert_allclose(analysed(results)[50:], expected[50:], rtol=0, atol=30)


def test_the_clock_is_the_time_of_day_where_the_header_has_one(tmp_path):
    for name in "dated", "undated":
        write_record(tmp_path / "db", name, walk(9000))
    header = tmp_path / "db" / "dated.hea"
    header.write_text(header.read_text().replace(" 9000", " 9000 23:59:00", 1))
    clock = run(tmp_path / "db", tmp_path / "out", window="30s").table.clock
    np.testing.assert_allclose(clock, [24 - 1 / 60, 24 - 1 / 120, 0, *[np.nan] * 3])


@pytest.mark.parametrize("baseline", [0, 1024, 32_000, -32_000, 70_000])
def test_a_baseline_is_taken_off_without_overflow(tmp_path, baseline):
    x = np.tile([-32_767, 5, 32_767, -900], 50) // (1 if abs(baseline) > 2000 else 2)
    results = run(
        write_record(tmp_path / "db", "a", x, baseline=baseline), tmp_path / "out", window=200
    )
    values = analysed(results)
    np.testing.assert_allclose(values / values[1], (x - baseline) / (x[1] - baseline))
