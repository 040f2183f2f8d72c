import io
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import wfdb

from gpusym.errors import RecordError
from gpusym.readers import ReadOptions, RecordSource, open_recording
from gpusym.storage import Location
from tests.readers.tables.conftest import read_file


def lines(ecg, form="{t:.3f},{a},{b}", head="", times=None):
    times = np.arange(len(ecg)) / 360 if times is None else times
    rows = enumerate(zip(times.tolist(), ecg.tolist(), strict=True))
    return head + "".join(
        form.format(n=n, t=t, ms=1000 * t, a=a, b=b, clock=f"0:{t:06.3f}") + "\n"
        for n, (t, (a, b)) in rows
    )


def savetxt(values, **options):
    text = io.StringIO()
    np.savetxt(text, values, **options)
    return text.getvalue()


def timed(ecg):
    return np.column_stack([np.arange(len(ecg)) / 360, ecg])


def dated(ecg):
    index = pd.Timestamp("2024-03-31 00:59:55Z") + pd.to_timedelta(np.arange(len(ecg)) / 360, "s")
    return pd.DataFrame(ecg, index.tz_convert("Europe/Berlin"), ["I", "II"])


WITH_TIMES = {
    "three decimals": lambda x: lines(x),
    "two decimals, coarser than the samples": lambda x: lines(x, "{t:.2f},{a},{b}", "t,I,II\n"),
    "whole milliseconds": lambda x: lines(x, "{ms:.0f},{a},{b}"),
    "time last": lambda x: lines(x, "{a}\t{b}\t{t}", "MLII [mV]\tV5 [mV]\tTime [s]\n"),
    "counter and time": lambda x: lines(x, "{n},{t:.4f},{a},{b}", ",time,MLII,V5\n"),
    "German": lambda x: lines(x, "{t:.3f};{a};{b}", "Zeit;EKG1;EKG2\n").replace(".", ","),
    "spaces and commas": lambda x: lines(x, "{t:8.3f} {a:7.3f} {b:7.3f} ").replace(".", ","),
    "separator after data only": lambda x: lines(x, "{t:.3f},{a},{b},", "time,I,II\n"),
    "empty rows": lambda x: (
        lines(x, head="t,I,II\n-,-,-\n").replace("\n5.000", "\n,,\n5.000") + ",,\n"
    ),
    "rdsamp": lambda x: lines(
        x, "'{clock}',{a},{b}", "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n"
    ),
    "a time left out": lambda x: lines(x, head="t,I,II\n").replace("\n5.000,", "\n,"),
    "accountants' negatives": lambda x: re.sub(r"-([\d.]+)", r"(\1)", lines(x, head="t,I,II\n")),
    "units in cells": lambda x: lines(x, "{t:.3f},{a} mV,{b}mV", "t,I,II\n"),
    "savetxt": lambda x: savetxt(timed(x), header="time I II"),
    "since 1970": lambda x: lines(x, "{t},{a},{b}", times=1.7e9 + np.arange(len(x)) / 360),
    "dates across a change of clocks": lambda x: dated(x).to_csv(),
    "dates and no names": lambda x: dated(x).set_axis([0, 1], axis=1).to_csv(),
    "rate in a title": lambda x: lines(x, "{a},{b}", "Name,A B\nSample Rate,360 hertz\n\n"),
    "workbook": lambda x: {"ECG": [["time", "I", "II"], *timed(x).tolist()]},
    "array": timed,
    "array of float32": lambda x: timed(x).astype(np.float32),
    "array with fields": lambda x: np.asarray(np.rec.fromarrays(timed(x).T, names="t,I,II")),
}
WITHOUT_TIMES = {
    "bare": lambda x: lines(x, "{a},{b}"),
    "counter": lambda x: lines(x, "{n},{a},{b}", "'sample #','MLII','V5'\n"),
    "pandas": lambda x: pd.DataFrame(x).to_csv(index=False),
    "float noise": lambda x: savetxt((np.rint(x * 200) + 1024) * 0.005 - 5.12),
    "float32 as text": lambda x: savetxt(x.astype(np.float32)),
    "leads along rows": lambda x: np.ascontiguousarray(x.T),
    "Fortran order": np.asfortranarray,
    "transposed view": lambda x: np.ascontiguousarray(x).T,
    "big-endian": lambda x: x.astype(">f8"),
}


@pytest.mark.parametrize("spelling", [*WITH_TIMES, *WITHOUT_TIMES])
def test_every_spelling_gives_the_converters_own_integers(read, ecg, spelling):
    if spelling in WITH_TIMES:
        found = read(WITH_TIMES[spelling](ecg))
    else:
        found = read(WITHOUT_TIMES[spelling](ecg), fs=360)
    np.testing.assert_array_equal(found.stored, np.rint(ecg * 200))
    np.testing.assert_array_equal(found.physical, ecg)
    assert {(channel.fs, channel.units) for channel in found.recording.channels} == {(360, "mV")}
    assert found.recording.warnings == []


def test_real_text_equals_numpys_reading(data):
    folder = data / "formats" / "text"
    for name in ("aami3a.csv", "aami3b.csv"):
        found = read_file(folder / name, fs=720)
        np.testing.assert_array_equal(found.physical[:, 0], np.loadtxt(folder / name))
    found = read_file(folder / "chfdbchf15.txt")
    np.testing.assert_array_equal(found.physical, np.loadtxt(folder / "chfdbchf15.txt")[:, 1:])
    assert (found.recording.channels[0].fs, found.recording.duration) == (250, 60)


@pytest.mark.parametrize(
    "fs", [100, 128, 130, 250, 256, 257, 333, 360, 512, 720, 1024, 204.8, 499.7]
)
@pytest.mark.parametrize("places", [3, 6])
def test_the_rate_comes_out_exact_from_rounded_times(read, ecg, fs, places):
    times = np.round(12.3456 + np.arange(len(ecg)) / fs, places)
    channel = read(np.column_stack([times, ecg])).recording.channels[0]
    assert (channel.fs, channel.length) == (fs, len(ecg))


@pytest.mark.parametrize(("form", "fs"), [("{t:.3f},{a},{b}", None), ("{ms:.0f},{a},{b}", 360)])
def test_gaps_in_the_times_become_invalid_samples(read, ecg, form, fs):
    expected = ecg.copy()
    expected[[100, *range(1000, 1900), 1901, 3598]] = np.nan
    kept = np.flatnonzero(~np.isnan(expected[:, 0]))
    found = read(lines(ecg[kept], form, times=kept / 360), fs=fs)
    np.testing.assert_array_equal(found.physical, expected)
    assert found.recording.channels[0].fs == 360


def test_gaps_in_a_count_of_samples_become_invalid_samples(read, ecg):
    rows = np.column_stack([np.arange(len(ecg)), ecg])
    found = read(np.delete(rows, range(50, 60), axis=0), fs=360)
    assert np.flatnonzero(np.isnan(found.physical[:, 0])).tolist() == list(range(50, 60))


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A"])
def test_missing_cells_become_invalid_samples(read, ecg, leads, missing):
    expected = ecg[:, :leads].copy()
    expected[[0, 7, 2000]] = expected[30, 0] = np.nan
    text = pd.DataFrame(expected, columns=["I", "II"][:leads]).to_csv(index=False, na_rep=missing)
    np.testing.assert_array_equal(read(text, fs=360).physical, expected)


def test_raw_counts_near_a_thousand_are_not_taken_for_milliseconds(read, data):
    counts = wfdb.rdrecord(str(data / "mitdb" / "100"), sampto=3600, physical=False).d_signal
    text = savetxt(counts[:, 0], fmt="%d")
    with pytest.raises(RecordError, match="--fs"):
        read(text)
    found = read(text, fs=360)
    np.testing.assert_array_equal(found.stored[:, 0], counts[:, 0])
    assert found.recording.channels[0].units == "adu"


def test_a_title_with_a_comma_does_not_split_decimal_commas(read, ecg):
    microvolts = (ecg[:, 0] * 1000.3).round(3)
    cells = "".join(f"{value:.3f}\n" for value in microvolts).replace(".", ",")
    found = read("Name,Synthetic\nEinheit,Mikrovolt\n\n" + cells, fs=360)
    np.testing.assert_array_equal(found.physical[:, 0], microvolts)


def test_a_flat_line_with_a_rate_is_a_signal(read):
    assert read("1.0\n" * 500, fs=250).recording.duration == 2


def test_a_column_that_flags_beats_does_not_make_an_ecg_a_list_of_beats(read, ecg):
    table = pd.DataFrame({"ECG_Raw": ecg[:, 0], "ECG_R_Peaks": (ecg[:, 0] > 0.9).astype(int)})
    np.testing.assert_array_equal(read(table.to_csv(), fs=360).physical[:, 0], ecg[:, 0])


def test_counts_divided_by_an_odd_gain_are_recovered(read, ecg):
    counts = np.rint(ecg * 200)
    np.testing.assert_array_equal(read(counts / 2963.77, fs=360).stored, counts)


def test_full_precision_floats_keep_nine_digits_and_say_so(read, ecg):
    filtered = ecg + np.random.default_rng(0).normal(0, 0.01, ecg.shape)
    found = read(filtered, fs=360)
    np.testing.assert_allclose(found.physical, filtered, rtol=0, atol=5.1e-9)
    assert "rounded to steps of 1e-09" in found.said


def test_a_late_sample_with_more_decimals_loses_none(read, ecg):
    long = np.append(np.tile(ecg[:, 0], 80), 0.12345)
    np.testing.assert_array_equal(read(long, fs=360).physical[:, 0], long)


def test_a_time_column_wins_over_a_rate_with_a_warning_unless_it_is_turned_off(read, ecg):
    found = read(lines(ecg), fs=250)
    assert found.recording.channels[0].fs == 360
    assert "--time-column none" in found.recording.warnings[0]
    channels = read(lines(ecg), fs=250, time_column="none").recording.channels
    assert [channel.fs for channel in channels] == [250, 250]


def test_slight_jitter_is_a_warning(read, ecg):
    times = np.arange(len(ecg)) / 250 + np.random.default_rng(0).uniform(0, 0.0015, len(ecg))
    found = read(np.column_stack([times, ecg]))
    assert (found.recording.channels[0].fs, len(found.stored)) == (250, len(ecg))
    assert "stray" in found.recording.warnings[0]


def test_leads_keep_their_names_and_units_and_can_be_chosen(read, ecg):
    text = lines(ecg, "{t:.3f},{a},{b},{b},72", "t,ECG (µV),ECG (V),RESP,HR\n")
    named = [(each.name, each.units) for each in read(text).recording.channels]
    assert named == [("ECG", "uV"), ("ECG_2", "V"), ("RESP", "mV")]
    chosen = read(text, column="resp,2", units="uV").recording.channels
    assert [(each.name, each.units) for each in chosen] == [("RESP", "uV"), ("ECG", "uV")]


def test_a_title_that_names_the_patient_goes_no_further(read, ecg):
    found = read(lines(ecg, "{a}", "Patient: Synthetic Name\n"), fs=360)
    assert "Synthetic" not in repr(found.recording)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n5.000,", "\n4.000,", "line 1801: the time 4 is no later"),
        ("\n9.997,", "\n,", "line 3600 has no time"),
        ("\n9.997,", "\n9e9,", "line 3600: .*over a week"),
        ("\n5.000,", "\n5.000,1e30", "line 1801: '1e30-"),
        ("0.000,-0.145", "0.000,1e30", r"1e\+30 is not the size"),
        ("0.000,-0.145", "0.000,oops", "line 1: 'oops'"),
        ("-0.145", "(0.145)", r"line 1: '\(0.145\)'"),
    ],
)
def test_a_broken_signal_is_refused_with_its_line(read, ecg, old, new, message):
    with pytest.raises(RecordError, match=message):
        read(lines(ecg).replace(old, new))


def test_a_step_of_one_may_count_samples_or_milliseconds(read, ecg):
    text = lines(ecg, "{n},{a},{b}")
    with pytest.raises(RecordError, match=r"--units ms.*--fs"):
        read(text)
    assert read(text, units="ms").recording.channels[0].fs == 1000


def test_times_in_bursts_are_refused(read, ecg):
    with pytest.raises(RecordError, match="--time-column none"):
        read(lines(ecg, head="time,I,II\n", times=np.arange(len(ecg)) // 5 / 72))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, {}]), "holds object"),
        (np.ones(9, complex), "holds complex"),
        (np.ones((3, 4, 5)), "shape"),
        (np.ones(0), "shape"),
        (np.ones((100, 200)), "too many leads"),
    ],
)
def test_an_array_that_is_no_recording_is_refused(read, array, message):
    with pytest.raises(RecordError, match=message):
        read(array, fs=360)


def test_memory_does_not_grow_with_the_length_of_a_table(tmp_path, ecg):
    block = lines(ecg, "{a},{b}")

    def peak(copies):
        (tmp_path / "long.csv").write_text(block * copies)
        source = RecordSource("db", "long", "table", Location.of(tmp_path), ("long.csv",))
        tracemalloc.start()
        try:
            with open_recording(source, ReadOptions(fs=360)) as recording:
                assert sum(len(samples) for _, samples in recording.blocks()) == 7200 * copies
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(450) < 1.2 * peak(150)
