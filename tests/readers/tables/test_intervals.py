from decimal import Decimal
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusym.errors import RecordError, UsageError
from gpusym.readers import ReadOptions
from tests.readers.tables.conftest import read_file


def lines(values, form="{ms}", head="", end="\n"):
    """One row for each interval: in ms, s or s with a comma (c), with its number and end time."""
    rows = (
        form.format(n=n, ms=ms, s=ms / 1000, c=f"{ms / 1000:.3f}".replace(".", ","), t=t / 1000)
        for n, (ms, t) in enumerate(zip(values, accumulate(values), strict=True), 1)
    )
    return head + end.join(rows) + end


def clock(ms):
    """A time of day that passes midnight after five minutes."""
    return (pd.Timestamp("2024-01-31 23:55") + pd.Timedelta(ms, "ms")).isoformat(
        " ", "milliseconds"
    )


SPELLINGS = {
    "milliseconds": lambda v: lines(v),
    "seconds": lambda v: lines(v, "{s}"),
    "exponents": lambda v: lines(v, "{s:.18e}"),
    "microseconds": lambda v: lines(v, "{ms}000", "RR [µs]\n"),
    "header": lambda v: lines(v, head="RR interval\n"),
    "header with a comma": lambda v: lines(v, "{ms},0", "RR, ms\n"),
    "titles": lambda v: lines(v, "{n},{ms}", "Holter export\nDate,2024-01-31\nAge,61\n\nno,IBI\n"),
    "row of units": lambda v: lines(v, "{n};{ms}", "beat;value\n-;ms\n"),
    "comments": lambda v: "# a\n" + lines(v[:700]) + "% b\n\n  \n" + lines(v[700:]),
    "blank lines": lambda v: lines(v, end="\r\r\n"),
    "old Mac line ends": lambda v: lines(v, end="\r"),
    "no last line end": lambda v: lines(v).rstrip(),
    "decimal commas": lambda v: lines(v, "{c}"),
    "quoted decimal commas": lambda v: lines(v, '{n},"{c}"'),
    "semicolons": lambda v: lines(v, "{n};{c};", "sep=;\nNr;RR\n"),
    "counter": lambda v: lines(v, "{n},{ms}"),
    "times beside": lambda v: lines(v, "  {t:9.3f}   {s:.3f}"),
    "heart rate beside": lambda v: lines(v, "{t}\t72\t{ms}", "time\tHR\trr_ms\n"),
    "subject beside": lambda v: lines(v, "s1,{ms}", "subject,RRIntervals\n"),
    "thousands spaces": lambda v: "RR;x\n" + "".join(f"{m:_};\n".replace("_", "\xa0") for m in v),
    "thousands points": lambda v: "RR\n" + "".join(f"{m:_}\n".replace("_", ".") for m in v),
    "units in cells": lambda v: lines(v, "{t},{ms} ms", "time,RR\n"),
    "summary": lambda v: lines(v, "b{n},{ms}", "name,rr\n") + "Mean,987\n",
    "summaries": lambda v: lines(v, "{n},{ms}", "no,rr\n") + "\nMean,987.5\nSD,45.2\nMin,704\n",
    "heart rate at each beat": lambda v: (
        "time,HR\n0,\n"
        + "".join(f"{t / 1000},{60000 / m:.1f}\n" for t, m in zip(accumulate(v), v, strict=True))
    ),
    "bare total": lambda v: lines([*v, sum(v)]),
    "one row": lambda v: ",".join(map(str, v)),
    "pandas": lambda v: pd.Series(v).to_csv(),
    "pandas without index": lambda v: (pd.Series(v) / 1000).to_csv(index=False),
    "R": lambda v: lines(v, '"{n}" {ms}', '"rr"\n'),
    "UTF-8 with mark": lambda v: lines(v).encode("utf-8-sig"),
    "UTF-16": lambda v: lines(v, end="\r\n").encode("utf-16"),
    "UTF-16 without mark": lambda v: lines(v).encode("utf-16-be"),
    "UTF-32": lambda v: lines(v).encode("utf-32"),
    "code page": lambda v: lines(v, head="Интервалы\n").encode("cp1251"),
    "beat times": lambda v: lines(v, "{t}", "0\n"),
    "beat times in ms": lambda v: lines(list(accumulate([17, *v]))),
    "beat times since 1970": lambda v: "\n".join(
        f"{1700000000 + t // 1000}.{t % 1000:03}" for t in accumulate([0, *v])
    ),
    "rdann": lambda v: "".join(
        f"{clock(t)[11:]:>14} {t // 4:8}     N    0    0    0\n" for t in accumulate([0, *v])
    ),
    "dates and times": lambda v: "\n".join(clock(t) for t in accumulate([0, *v])),
    "times of day": lambda v: "\n".join(clock(t)[11:] for t in accumulate([0, *v])),
    "chest strap": lambda v: (
        "Phone timestamp;RR-interval [ms]\n"
        + "".join(f"{clock(t)};{m}\n" for t, m in zip(accumulate(v), v, strict=True))
    ),
    "workbook": lambda v: {
        "About": [["Version", 2]],
        "RR": [["Study"], [], [None, "RR (s)"], *([None, m / 1000] for m in v)],
    },
    "workbook of text": lambda v: {"RR": [[f"{m / 1000:.3f}".replace(".", ",")] for m in v]},
    "array": lambda v: np.array(v),
    "array of float32": lambda v: (np.array(v) / 1000).astype(np.float32),
    "array of differences": lambda v: np.diff(np.cumsum([0, *v]) / 1000),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_nanoseconds(read, milliseconds, spelling):
    found = read(SPELLINGS[spelling](milliseconds))
    assert found.intervals == [10**6 * value for value in milliseconds]
    assert found.recording.beats.rate == 1e9
    assert found.recording.beats.breaks == ()


def test_a_day_of_real_intervals_equals_its_decimal_text(data):
    path = data / "chf2db-rr" / "chf212.txt"
    found = read_file(path)
    assert found.intervals == [Decimal(text) * 10**9 for text in path.read_text().split()]
    assert found.recording.beats.ticks[0] == 0
    assert "RR intervals in s" in found.said


@given(st.lists(st.integers(4 * 10**11, 19 * 10**11), min_size=1, max_size=30), st.integers(0, 9))
def test_seconds_and_milliseconds_agree_to_any_number_of_places(read, picoseconds, dropped):
    exact = [Decimal(value - value % 10**dropped) for value in picoseconds]
    seconds, millis = (
        read("RR\n" + "\n".join(f"{value / 10**power:f}" for value in exact)) for power in (12, 9)
    )
    assert seconds.intervals == millis.intervals == [round(value / 1000) for value in exact]


def test_three_columns_are_not_one_number_with_thousands(read):
    assert read("n,RR,x\n1,788,0\n2,801,0\n3,795,1\n").intervals == [788e6, 801e6, 795e6]


def test_five_values_along_one_line_are_a_series(read):
    assert read("800,810,790,805,820\n").intervals == [n * 10**6 for n in (800, 810, 790, 805, 820)]


def test_equal_intervals_between_full_precision_times_stay_equal(read):
    assert set(read(np.arange(5, 200_000, 293) / 360).intervals) == {813_888_889}


@pytest.mark.parametrize("cell", ["NaN", "n/a", '""', "#N/A", "inf", "0"])
def test_a_missing_interval_makes_a_break(read, cell):
    beats = read(f"RR\n800\n810\n{cell}\n{cell}\n790\n805\n{cell}\n").recording.beats
    assert (beats.ticks // 10**6).tolist() == [0, 800, 1610, 1610, 2400, 3205]
    assert beats.breaks == (3,)


def test_a_missing_beat_time_makes_a_break(read):
    beats = read("0.5\n1.3\nNaN\n2.9\n3.7\n4.5\n").recording.beats
    assert (beats.ticks // 10**6).tolist() == [500, 1300, 2900, 3700, 4500]
    assert beats.breaks == (2,)


def test_symbols_give_types_and_marks_that_are_no_beats_make_no_interval(read):
    beats = read("time,symbol\n0.05,+\n0.2,N\n1.0,N\n1.2,~\n1.5,V\n2.6,N\n").recording.beats
    assert (beats.ticks // 10**6).tolist() == [200, 1000, 1500, 2600]
    assert beats.types.tobytes() == b"NNVN"


def test_an_intervals_symbol_is_that_of_the_beat_that_ends_it(read):
    assert read("0.8 N\n0.5 V\n1.1 N\n0.8 N\n").recording.beats.types.tobytes() == b"NNVNN"


def test_beat_types_may_be_words(read):
    found = read("RR,Beat type\n800,Normal\n500,PVC\n1100,NORMAL\n600,APC\n810,Artifact\n")
    assert found.recording.beats.types.tobytes() == b"NNVNAQ"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("RR,type\n800,Normal\n500,odd\n", "'odd' is no beat type"),
        ("RR,label\n800,1\n500,5\n", "'1' is no beat type"),
        ("RR,remark\n800,Normal\n500,PVC\n", "it is not named 'type'"),
    ],
)
def test_types_that_are_not_read_draw_a_warning(read, rows, cause):
    recording = read(rows).recording
    assert recording.beats.types is None
    assert cause in recording.warnings[0]


@pytest.mark.parametrize("form", ["{s}", "{ms}"])
def test_a_rate_meant_for_other_files_does_not_make_intervals_a_signal(read, milliseconds, form):
    found = read(lines(milliseconds, form, "RR\n"), fs=250)
    assert found.intervals == [10**6 * value for value in milliseconds]


def test_unnamed_intervals_are_known_by_their_roughness_despite_a_rate(data):
    found = read_file(data / "chf2db-rr" / "chf201.txt", fs=360)
    assert len(found.intervals) == 112_184
    assert "--content ecg" in found.recording.warnings[0]


def test_sample_numbers_of_beats_take_their_unit_from_the_rate(read):
    assert read("R_peaks\n100\n300\n510\n", fs=250).intervals == [800 * 10**6, 840 * 10**6]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (
            "812,5\n790,5\n801,5\n",
            "line 2: '790,5'.*--decimal",
            {"decimal": ","},
            [812.5, 790.5, 801.5],
        ),
        ("990\n1,024\n980\n", "line 2: in '1,024'.*--decimal", {"decimal": "."}, [990, 1024, 980]),
        ("990\n1.024\n980\n", "line 2: in '1.024'.*--decimal", {"decimal": ","}, [990, 1024, 980]),
        ("RR\n110\n120\n115\n", "--units", {"units": "ms"}, [110, 120, 115]),
        ("RR (s)\n800\n790\n", "median interval.*--units", {"units": "ms"}, [800, 790]),
        ("50\n450\n860\n", "--units", {"units": "samples", "fs": 500}, [800, 820]),
        ("RR,NN\n800,801\n790,791\n", "--column", {"column": "nn"}, [801, 791]),
        ("800;700\n790;710\n810;690\n", "--column", {"column": "2"}, [700, 710, 690]),
        ("3\nRR\n800\n790\n", "line 2: 'RR'.*--skip-rows 1", {"skip_rows": 1}, [800, 790]),
        ("about 812\n800\n790\n", "line 1: 'about 812'", {"skip_rows": 1}, [800, 790]),
        ({"a": [[800], [790]], "b": [[700], [690]]}, "--sheet", {"sheet": "B"}, [700, 690]),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_flag_settles_it(
    read, text, message, options, expected
):
    with pytest.raises(RecordError, match=message):
        read(text)
    assert read(text, **options).intervals == [10**6 * value for value in expected]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("RR\n", "no rows of numbers"),
        ("RR\n800\n-1\n790\n", "line 3: -1 can't be an interval"),
        ("RR\n800\n7g0\n790\n", "line 3: '7g0'"),
        ("RR\n800\n1e300\n790\n810\n", "1e\\+300"),
        ("RR\n800\n1e308\n1e308\n-1e308\n", "line 3: 1e\\+308 is no measurement"),
        ("0.8\n0.7\n0,9\n0.8\n", "line 3: '0,9'.*--decimal"),
        ("n,RR\n1,800\n2,1,024\n3,790\n", "line 3 has 3 cells"),
        ("n,RR\n1,800\n2,790\n3", "line 4 has 1 cells"),
        ("beat time\n1.0\n1.8\n1.7\n2.6\n3.4\n", "line 4: the beat at 1.7"),
        ("subject,rr\na,800\na,790\nb,810\n", "line 4: 'b'.*another record"),
        ("id,rr\n1,800\n1,790\n1,795\n2,810\n2,805\n", "line 5: '2'.*another record"),
        ("HR (bpm)\n72\n74\n71\n", "'HR \\(bpm\\)'. is a heart rate"),
        ("time,HR\n12:00:01,72\n12:00:02,74\n12:00:03,71\n", "is a heart rate"),
        ("time (s),pulse\n1,72\n2,74\n3,71\n4,75\n", "is a heart rate"),
        ("record,age\n100,69\n101,75\n", "--metadata"),
        (bytes(range(12)) * 9, "binary"),
    ],
)
def test_a_broken_table_is_refused_with_its_name_and_line(read, text, message):
    with pytest.raises(RecordError, match=f"a.csv: .*{message}"):
        read(text)


def test_a_stray_point_among_many_decimal_commas_is_refused(read):
    with pytest.raises(RecordError, match=r"line 5001: '0\.9'"):
        read("0,812\n0,790\n" * 2500 + "0.9\n" + "0,812\n" * 2500)


def test_a_fault_deep_in_a_long_file_is_given_its_true_line(read):
    rows = ["0.812", "", "0.790"] * 100_000
    for cell, message in (("x", "'x'"), ("-2", "-2 can't")):
        rows[250_001] = cell
        with pytest.raises(RecordError, match=f"line 250002: {message}"):
            read("\n".join(rows))


@pytest.mark.parametrize(
    "options",
    [
        {"content": "hrv"},
        {"units": "ms,furlong"},
        {"encoding": "hex"},
        {"separator": "ab"},
        {"decimal": ";"},
        {"skip_rows": -1},
    ],
)
def test_a_wrong_table_option_is_refused_before_any_file_is_read(options):
    with pytest.raises(UsageError, match=f"--{next(iter(options)).replace('_', '-')}"):
        ReadOptions(**options)
