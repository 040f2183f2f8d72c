"""The beats behind windows of intervals."""

import numpy as np
import pytest

from gpusym.features.beats import BeatContext, Timeline

TACHOGRAM = [800] * 5 + [500, 1100] + list(range(780, 855, 5))


def timeline(intervals, premature, **options):
    ticks = np.cumsum([0, *intervals])
    types = np.full(len(ticks), ord("N"), dtype=np.uint8)
    types[premature] = ord("V")
    normal = types == ord("N")
    return Timeline(ticks, 1000, normal[:-1] & normal[1:], types=types, **options)


def cut(line, *windows):
    return line.cut(*np.array(windows).T)


def test_removed_beats_leave_a_gap_and_a_window_starts_afresh():
    line = timeline([800, 810, 500, 1100, 820, 830], [3])
    context = cut(line, (0, 4), (4, 0), (2, 2))
    assert context.adjacent.tolist() == [False, True, False, True, False, True]
    assert context.gaps.tolist() == [0, 0, 1600, 0, 0, 0]


def test_a_premature_beat_belongs_to_the_windows_that_span_its_tachogram():
    line = timeline([800, *TACHOGRAM, 850], [7])
    context = cut(line, (1, 20), (2, 20), (0, 20), (0, 22))
    assert context.owners.tolist() == [0, 3]
    assert context.tachograms.tolist() == [TACHOGRAM[:5] + TACHOGRAM[7:]] * 2


@pytest.mark.parametrize(
    ("place", "last_accepted", "first_refused"),
    [(5, 640, 641), (6, 960, 959), (21, 960, 961), (7, 640, 639)],
)
def test_the_filters_of_turbulence_hold_at_their_borders(place, last_accepted, first_refused):
    for value, count in ((last_accepted, 1), (first_refused, 0)):
        intervals = [*TACHOGRAM[:place], value, *TACHOGRAM[place + 1 :]]
        assert len(cut(timeline(intervals, [6]), (0, 20)).owners) == count


def test_no_tachogram_spans_a_break_or_a_second_premature_beat():
    assert not len(cut(timeline(TACHOGRAM, [6], breaks=[22]), (0, 20)).owners)
    assert not len(cut(timeline(TACHOGRAM, [6, 15]), (0, 18)).owners)


def test_joining_and_selecting_equal_cutting_those_windows():
    line = timeline(TACHOGRAM * 3, [6, 28, 50])
    windows = [(0, 45), (20, 40), (5, 3), (40, 20)]
    joined = BeatContext.join([cut(line, *windows[:2]), cut(line, *windows[2:])])
    found = joined.select(np.array([3, 1, 1, 2]))
    expected = cut(line, *(windows[row] for row in (3, 1, 1, 2)))
    assert found.owners.tolist() == [0, 1, 1, 2, 2]
    for name, values in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), values)
