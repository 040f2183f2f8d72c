"""A record that was read with wfdb gives what its files give."""

import logging
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import wfdb

import gpusym
from gpusym.corpus.record import physical
from gpusym.errors import GpusymError, UsageError
from gpusym.readers.loaded.record import copy_of
from gpusym.readers.loaded.source import source_of
from tests.engine.databases import run, walk, write_record
from tests.readers.files import read

FEATURES = ["words", "lzc", "sampen", "apen:tolerance=0.02,as=absolute", "filling_index", "ctm"]
WAYS = {
    "physical": {},
    "digital": {"physical": False},
    "float32": {"return_res": 32},
    "int16": {"physical": False, "return_res": 16},
    "expanded": {"smooth_frames": False},
    "expanded digital": {"smooth_frames": False, "physical": False},
}


@pytest.fixture
def path(tmp_path):
    """Blood pressure, then two leads in µV at an awkward gain; the first has a missing sample."""
    samples = walk(3000, channels=3)
    samples[1234, 1] = -32768
    about = {"names": ["ABP", "II", "V5"], "units": ["mmHg", "uV", "uV"]}
    return write_record(tmp_path / "db", "r", samples, gain=0.29637, baseline=17, **about) / "r"


@pytest.fixture
def segmented(tmp_path):
    """Two segments of different gains, with a gap between."""
    folder = tmp_path / "multi"
    write_record(folder, "a", walk(1200, 1), names=["II"], gain=300)
    write_record(folder, "b", walk(1300, 2), names=["II"], gain=700, baseline=5)
    (folder / "layout.hea").write_text("layout 1 100 0\n~ 0 200/mV 16 0 0 0 0 II\n")
    (folder / "m.hea").write_text("m/4 1 100 3000\nlayout 0\na 1200\n~ 500\nb 1300\n")
    return folder / "m"


def assert_same_rows(found, expected):
    left, right = (one.table.drop(columns="database") for one in (found, expected))
    pd.testing.assert_frame_equal(left, right, check_exact=True)
    np.testing.assert_array_equal(found.vectors()[:], expected.vectors()[:])


def assert_extracted(found, results):
    for name, values in found.items():
        expected = results.vectors(name)[:] if values.ndim == 2 else results.table[name]
        np.testing.assert_array_equal(values, expected, name)


@pytest.mark.parametrize("way", WAYS)
def test_a_record_gives_the_values_of_its_files(path, tmp_path, way):
    record, settings = wfdb.rdrecord(path, **WAYS[way]), {"features": FEATURES, "window": "5s"}
    expected = run(path, tmp_path / "files", **settings)
    assert expected.table.sampen.isna().tolist() == [False, False, True, False, False, False]
    found = run(record, tmp_path / "loaded", **settings)
    assert_same_rows(found, expected)
    assert set(found.table.database) == {"loaded"}
    assert_extracted(gpusym.extract(record, **settings), expected)


@pytest.mark.parametrize("is_physical", [True, False])
def test_every_real_record_is_copied_as_its_files_are_read(data, is_physical):
    compared = 0
    for header in sorted((data / "formats" / "wfdb").rglob("*.hea")):
        try:
            record = wfdb.rdrecord(
                header.with_suffix(""), smooth_frames=False, m2s=False, physical=is_physical
            )
        except (FileNotFoundError, ValueError, AttributeError):
            continue
        if not record.n_sig or not any(getattr(record, "segments", [None, record])[1:]):
            continue
        found, expected = copy_of(record), read(header)
        channels = tuple(replace(one, doubt=None) for one in expected.recording.channels)
        if not header.read_bytes().isascii():  # wfdb drops such characters from units.
            pairs = zip(channels, found.channels, strict=True)
            channels = tuple(replace(one, units=other.units) for one, other in pairs)
        assert found.channels == channels, header
        assert found.start_time == expected.recording.start_time, header
        assert found.comments == expected.recording.comments, header
        assert not found.notes
        for ours, theirs in zip(found.samples, expected.stored, strict=True):
            assert np.array_equal(ours, theirs), header
        compared += 1
    assert compared > 50


@pytest.mark.parametrize(
    ("name", "is_joined"),
    [("041s/041s", True), ("s25047/s25047-2704-05-04-10-44", False)],
    ids=["one gain, joined", "ten gains, apart"],
)
def test_real_segments_give_the_values_of_their_files(data, tmp_path, name, is_joined):
    path = data / "formats" / "wfdb" / "multi-segment" / name
    settings = {"features": FEATURES, "window": "4s"}
    record = wfdb.rdrecord(path, smooth_frames=False, m2s=is_joined)
    assert_extracted(gpusym.extract(record, **settings), run(path, tmp_path / "files", **settings))


def test_beats_are_detected_as_in_files_without_annotations(data, tmp_path):
    path, settings = data / "mitdb" / "100", {"series": "nn", "features": ["words", "sdnn"]}
    expected = run(path, tmp_path / "files", beat_annotator="none", **settings)
    found = run(wfdb.rdrecord(path), tmp_path / "loaded", **settings)
    columns = ["sdnn", "length", "age", "sex"]
    pd.testing.assert_frame_equal(found.table[columns], expected.table[columns], check_exact=True)


def test_a_part_of_a_record_is_timed_from_its_own_start(path, tmp_path):
    header = path.with_suffix(".hea")
    header.write_text(header.read_text().replace("100 3000", "100 3000 08:00:00"))
    whole = run(path, tmp_path / "files", window="5s", channels="V5").table
    part = wfdb.rdrecord(path, sampfrom=1000, sampto=2500, channels=[2])
    found = run(part, tmp_path / "loaded", window="5s").table
    assert found.start_s.tolist() == [0, 5, 10]
    assert found.lzc.tolist() == whole.lzc[2:5].tolist()
    np.testing.assert_allclose(found.clock, whole.clock[2:5])


@pytest.mark.parametrize("way", [{}, {"m2s": False}, {"m2s": False, "physical": False}], ids=str)
def test_segments_keep_their_gains_and_gaps(segmented, tmp_path, way):
    record = wfdb.rdrecord(segmented, **way)
    settings = {"features": FEATURES, "window": 500}
    expected = run(segmented, tmp_path / "files", **settings)
    assert_same_rows(run(record, tmp_path / "loaded", **settings), expected)
    assert_extracted(gpusym.extract(record, **settings), expected)


def test_what_wfdb_has_changed_in_reading_draws_a_warning(segmented, tmp_path, caplog):
    gpusym.extract(wfdb.rdrecord(segmented, return_res=32), ["lzc"])
    assert "m2s=False" in caplog.text
    walk(2000).astype("<i2").tofile(tmp_path / "fast.dat")
    (tmp_path / "fast.hea").write_text("fast 1 100 1000\nfast.dat 16x2 200/mV 16 0 0 0 0 II\n")
    run(wfdb.rdrecord(tmp_path / "fast"), tmp_path / "out", window="5s")
    assert "recorded at 200 Hz" in caplog.text
    caplog.clear()
    every = wfdb.rdrecord(tmp_path / "fast", smooth_frames=False)
    found = gpusym.extract(every, ["words:as=words"], window="5s")["words"]
    assert (found.sum(axis=1).tolist(), caplog.text) == ([998, 998], "")


@pytest.mark.parametrize(
    "change",
    [np.sin, lambda x: x * 1000, lambda x: x + 1e-4, lambda x: np.where(x > 9, np.inf, x)],
    ids=["filtered", "past the format", "shifted", "infinite"],
)
def test_values_that_the_caller_changed_are_not_rounded_to_the_converters_steps(path, change):
    record = wfdb.rdrecord(path, channels=[2], sampto=1000)
    record.p_signal = change(record.p_signal * record.adc_gain[0] / 200)
    record.adc_gain = [200.0]
    copy = copy_of(record)
    expected = np.where(np.isfinite(record.p_signal), record.p_signal, np.nan)[:, 0]
    found = physical(copy.channels[0], copy.samples[0], 0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * np.nanmax(np.abs(expected)))


def test_microvolts_that_wfdb_takes_for_volts_draw_a_warning(path, caplog):
    header = path.with_suffix(".hea")
    header.write_text(header.read_text().replace("uV", "µV"), encoding="utf-8")
    gpusym.extract(wfdb.rdrecord(path), ["lzc"])
    assert "put uV in the record's units" in caplog.text


def test_a_record_made_by_hand_needs_only_samples_and_a_rate():
    counts = walk(1000)
    for record in (
        wfdb.Record(p_signal=counts / 200, fs=100),
        wfdb.Record(d_signal=counts, fs=100),
    ):
        found = gpusym.extract(record, ["apen:tolerance=0.02,as=a"])
        assert found == gpusym.extract(counts[:, 0], ["apen:tolerance=4,as=a"])


def test_extract_takes_the_first_lead_or_the_one_named(path, caplog):
    record, counts = wfdb.rdrecord(path, sampto=1000), walk(3000, channels=3)[:1000]
    caplog.set_level(logging.INFO)
    for channel, column in [(None, 1), ("v5", 2), (0, 0)]:
        found = gpusym.extract(record, ["sampen"], channel=channel)
        assert found == gpusym.extract(counts[:, column], ["sampen"])
    assert "II is used" in caplog.text
    both = gpusym.extract([record, wfdb.rdrecord(path, channels=[2])], ["sampen"])["sampen"]
    series = [counts[:, 1], walk(3000, channels=3)[:, 2]]
    assert both.tolist() == gpusym.extract(series, ["sampen"])["sampen"].tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: gpusym.extract(r, ["lzc"], channel="V1"), r"channel= can be 0 \(ABP\)"),
        (lambda r: gpusym.extract(r, ["lzc"], channel="all"), "one channel at a time"),
        (lambda r: gpusym.extract(r, ["sdnn"]), "series='nn'"),
        (lambda r: gpusym.extract(r, ["lzc"], unit="ms"), "for intervals"),
        (lambda r: gpusym.extract([r, r], ["lzc"], window=100), "each in turn"),
        (lambda r: gpusym.extract([r, [1, 2]], ["lzc"]), "not a list"),
        (lambda r: gpusym.extract([1, 2], ["lzc"], channel=0), "for a wfdb.Record"),
        (lambda r: run(r, "memory://unused", beat_annotator="atr"), "no annotations"),
        (lambda r: gpusym.sample_entropy(r), "only gpusym.extract"),
        (lambda r: gpusym.extract(wfdb.Annotation("r", "atr", [1]), ["lzc"]), "record's path"),
    ],
)
def test_a_wrong_call_says_what_to_do(path, call, message):
    with pytest.raises(UsageError, match=message):
        call(wfdb.rdrecord(path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda r: {"p_signal": None}, "holds no samples"),
        (lambda r: {"p_signal": r.p_signal[:0]}, "is empty"),
        (lambda r: {"p_signal": r.p_signal.T}, "3,000 signals, but its sig_name lists 3"),
        (lambda r: {"p_signal": r.p_signal[:, 1]}, "1 signals, but its sig_name lists 3"),
        (lambda r: {"p_signal": r.p_signal * 1j}, "real numbers"),
        (lambda r: {"p_signal": None, "d_signal": r.p_signal}, "belong in p_signal"),
        (lambda r: {"d_signal": r.adc(), "p_signal": -r.p_signal}, "differ; set the one"),
        (lambda r: {"e_p_signal": list(r.p_signal.T)}, "both p_signal and e_p_signal"),
        (lambda r: {"units": "mV"}, "must be a list"),
        (lambda r: {"fs": None}, "sampling rate"),
    ],
)
def test_a_record_that_contradicts_itself_is_refused(path, tmp_path, changes, message):
    record = wfdb.rdrecord(path)
    vars(record).update(changes(record))
    with pytest.raises(UsageError, match=f"wfdb.Record r can't be used.*{message}"):
        run(record, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_records_mix_with_paths_and_each_name_means_one(path, tmp_path):
    first, again, second = (wfdb.rdrecord(path, sampfrom=start) for start in (0, 0, 500))
    with pytest.raises(UsageError, match=r"two different wfdb\.Record objects are named r"):
        run([first, second], tmp_path / "out")
    second.record_name = "late/r"
    table = run(iter([first, again, second, path]), tmp_path / "out", report=True).table
    found = list(zip(table.database, table.record, strict=True))
    assert found == [("loaded", "r"), ("loaded", "late/r"), ("db", "r")]
    assert (tmp_path / "out" / "report.html").exists()


def test_a_run_resumes_by_the_records_content(path, tmp_path):
    out, other = tmp_path / "out", wfdb.rdrecord(path, sampfrom=2000)
    run(wfdb.rdrecord(path), out, window="5s")
    same = run(wfdb.rdrecord(path, physical=False), out, window="5s")
    assert same.info["computed"]["windows"] == 0
    assert gpusym.read_window(same, 0).units == "mV"

    with pytest.raises(GpusymError, match=r"a different wfdb\.Record named r.*overwrite=True"):
        run(other, out, window="5s")
    assert len(gpusym.open_results(out).table) == 6
    other.record_name = "s"
    grown = run([wfdb.rdrecord(path), other], out, window="5s")
    assert (len(grown.table), grown.info["computed"]["windows"]) == (8, 2)
    other.record_name = "r"
    assert len(run(other, out, window="5s", overwrite=True).table) == 2


def test_many_records_are_packed_and_a_cluster_can_take_them(tmp_path):
    from distributed import Client

    about = {"fs": 100, "sig_name": ["II"]}
    records = [wfdb.Record(d_signal=walk(300, n), record_name=f"r{n}", **about) for n in range(101)]
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        results = run(records, tmp_path / "out", client=client)
    assert (tmp_path / "out" / "corpus.zarr" / "_packs").is_dir()
    assert_extracted(gpusym.extract(records, ["lzc", "apen"]), results)


def test_neither_other_input_nor_a_workers_copy_imports_wfdb(path, tmp_path):
    (tmp_path / "source").write_bytes(pickle.dumps(source_of(wfdb.rdrecord(path))))
    program = (
        "import gpusym, pickle, sys; gpusym.extract([[1, 3, 2, 4]], ['lzc'], backend='numpy');"
        "gpusym.run('db', 'out', features='lzc', backend='numpy', report=False);"
        "pickle.load(open('source', 'rb')); sys.exit('wfdb' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
