"""Time is kept: gaps stay gaps, and several intervals in a cell are several."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from gpusym.errors import RecordError

START = pd.Timestamp("2024-01-31 23:55")
STAMPS = {
    "seconds": lambda ms: ms / 1000,
    "milliseconds": lambda ms: ms,
    "since 1970": lambda ms: START.value // 10**6 + ms,
    "whole seconds": lambda ms: ms // 1000,
    "times of day": lambda ms: (START + pd.to_timedelta(ms, "ms")).strftime("%H:%M:%S"),
    "dates": lambda ms: START + pd.to_timedelta(ms, "ms"),
    "late packets": lambda ms: np.maximum.accumulate(
        ms // 1000 + np.where(np.arange(len(ms)) % 97 == 50, 3.0, 0.0) + np.sin(ms // 1000) / 20
    ).round(3),
}


def timed(milliseconds, stamp, lost=(), opening=False):
    values = np.array(milliseconds)
    times = np.cumsum(values) - opening * values
    table = pd.DataFrame({"time": STAMPS[stamp](times), "RR": values}).drop(index=list(lost))
    return table.to_csv(index=False)


def runs(found):
    """The intervals between breaks, in milliseconds."""
    beats = found.recording.beats
    return [(np.diff(run) // 10**6).tolist() for run in np.split(beats.ticks, beats.breaks)]


@pytest.mark.parametrize("opening", [False, True])
@pytest.mark.parametrize("stamp", STAMPS)
def test_times_beside_intervals_show_a_gap_and_invent_none(read, milliseconds, stamp, opening):
    assert runs(read(timed(milliseconds, stamp, opening=opening))) == [milliseconds]
    found = read(timed(milliseconds, stamp, range(300, 700), opening))
    assert runs(found) == [milliseconds[:300], milliseconds[700:]]
    slack = 0 if stamp in ("seconds", "milliseconds", "since 1970", "dates") else 1.2
    assert found.recording.duration == pytest.approx(sum(milliseconds) / 1000, abs=slack + 1e-6)


def test_exact_times_show_a_single_missed_beat(read, milliseconds):
    found = read(timed(milliseconds, "seconds", [5, 7]))
    assert runs(found) == [milliseconds[:5], [milliseconds[6]], milliseconds[8:]]


def test_times_tell_how_long_a_missing_interval_lasted(read):
    beats = read("t,RR\n0.8,800\n1.61,810\n2.4,\n3.22,820\n4.0,780\n").recording.beats
    assert (beats.ticks // 10**6).tolist() == [0, 800, 1610, 2400, 3220, 4000]
    assert beats.breaks == (3,)


def test_the_times_can_be_left_aside(read, milliseconds):
    text = timed(milliseconds, "seconds", range(300, 700))
    assert len(runs(read(text, time_column="none"))) == 1
    found = read(text.replace("\n", "\n?x,800\n", 20).replace("\n?x,800", "", 19))
    assert "a gap would go unseen" in found.said


def test_a_resampled_tachogram_is_not_taken_for_beats(read, milliseconds):
    text = "time (s),RR\n" + "".join(f"{n / 4},{v}\n" for n, v in enumerate(milliseconds))
    with pytest.raises(RecordError, match="not one for each beat"):
        read(text)


CELLS = {
    "quoted commas": lambda v: '"' + ",".join(v) + '"',
    "spaces": " ".join,
    "semicolons": ";".join,
    "bars": "|".join,
    "lists": lambda v: '"[' + ", ".join(v) + ']"',
    "spilling into more cells": ",".join,
    "seconds": lambda v: " ".join(str(int(each) / 1000) for each in v),
}


@pytest.mark.parametrize("speed", [1, 2.5])
@pytest.mark.parametrize("cell", CELLS)
def test_several_intervals_in_a_cell_are_several(read, milliseconds, cell, speed):
    values = [round(value / speed) for value in milliseconds]
    seconds = (np.cumsum(values) // 1000).tolist()
    pairs = groupby(zip(seconds, map(str, values), strict=True), lambda pair: pair[0])
    by_second = {second: [value for _, value in some] for second, some in pairs}
    text = "Timestamp,BPM,RR\n" + "".join(
        f"{START + pd.Timedelta(second, 's')},70,{CELLS[cell](by_second.get(second, []))}\n"
        for second in range(seconds[0], seconds[-1] + 1)
        if not 100 <= second < 160
    )
    timed = list(zip(seconds, values, strict=True))
    assert runs(read(text)) == [[v for s, v in timed if s < 100], [v for s, v in timed if s >= 160]]


@pytest.mark.parametrize("form", [".3f", "g"])
def test_a_decimal_comma_before_three_digits_is_still_one(read, milliseconds, form):
    values = [round(round(value * 1.024) / 1.024, 3) for value in milliseconds]
    text = "n;RR\n" + "".join(f"{n};{v:{form}}\n" for n, v in enumerate(values))
    written = [round(float(f"{value:{form}}") * 10**6) for value in values]
    assert read(text.replace(".", ",")).intervals == written


def test_a_list_that_first_comes_late_in_a_file_is_still_several(read):
    found = read("n,RR\n" + "".join(f"{n},{800 + n % 7}\n" for n in range(5000)) + "5000,610 620\n")
    assert found.intervals[-2:] == [610 * 10**6, 620 * 10**6]


@pytest.mark.parametrize("options", [{}, {"fs": 250}])
@pytest.mark.parametrize(
    "pauses", [[300_000, 200_000, 100_000], [60_000, 180_000, 240_000, 90_000]]
)
def test_a_list_that_opens_with_pauses_of_minutes_is_no_ecg(read, milliseconds, pauses, options):
    values = [*pauses, *milliseconds]
    assert runs(read("\n".join(map(str, values)), **options)) == [values]


@pytest.mark.parametrize(
    ("stamp", "expected"), [("dates", 86_100), ("since 1970", 86_100), ("seconds", None)]
)
def test_stamps_give_the_time_of_day_of_the_first_beat(read, milliseconds, stamp, expected):
    start = read(timed(milliseconds, stamp)).recording.start_time
    assert start == (expected and pytest.approx(expected, abs=1e-3))


def test_a_stopwatch_gives_no_time_of_day(read):
    text = "time,RR\n0:00:00.800,800\n0:00:01.610,810\n0:00:02.400,790\n"
    assert read(text).recording.start_time is None


@pytest.mark.parametrize("shorter", [0, 200])
def test_a_list_that_is_more_gaps_than_runs_keeps_them_all(read, milliseconds, shorter):
    values = [value - shorter for value in milliseconds]
    lost = [n for n in range(len(values)) if n % 8 in (2, 4, 6, 7)]
    found = runs(read(timed(values, "seconds", lost)))
    assert found[:3] == [values[:2], [values[3]], [values[5]]]
    assert len(found) == 3 * len(values) // 8
