"""Ectopic, missed and false beats are found by timing and by shape, and fibrillation is spared."""

import numpy as np
import pytest

from benchmarks.beat_accuracy import Annotated, kinds_of_intervals, leads_of
from gpusym.series.beats.ectopy import normal_intervals, premature_share
from gpusym.series.beats.morphology import oddness
from tests.series.beats.hearts import VENTRICULAR, ecg, sinus

BEATS = sinus(400, fs=1000)


def dropped(beats, shapes=None):
    intervals = np.diff(beats).astype(float)
    return np.flatnonzero(~normal_intervals(intervals, np.ones(len(intervals), bool), shapes))


def shapes_of(beats, *signals, fs=360):
    samples = np.rint(signals).astype(np.int16)
    return oddness(leads_of(samples), samples.shape[1], beats, fs)


def test_a_sinus_rhythm_loses_nothing_even_if_it_is_steady_to_the_tick():
    assert not dropped(BEATS).size
    assert not dropped(np.cumsum(100 + (np.arange(500) % 17 == 0))).size


@pytest.mark.parametrize("pause", ["compensatory", "reset"])
def test_a_premature_beat_costs_the_interval_on_either_side(pause):
    beats = BEATS.copy()
    beats[200 : 201 if pause == "compensatory" else None] -= 220
    assert dropped(beats).tolist() == [199, 200]


def test_a_missed_beat_costs_its_long_interval_and_no_other():
    assert dropped(np.delete(BEATS, 200)).tolist() == [199]


@pytest.mark.parametrize("lag", [250, 400, 600])
def test_a_false_beat_costs_both_parts_of_its_interval_and_at_most_one_more(lag):
    assert {200, 201} <= set(dropped(np.insert(BEATS, 201, BEATS[200] + lag))) <= {200, 201, 202}


@pytest.mark.parametrize("every", [2, 3, 4])
def test_bigeminy_and_its_kin_are_found_by_timing_alone(every):
    beats, early = BEATS.copy(), np.arange(100, 400, every)
    beats[early] -= 250
    assert dropped(beats).tolist() == sorted({*(early - 1), *early})
    assert premature_share(np.diff(beats)) == pytest.approx(len(early) / len(beats), rel=0.15)


def test_an_interval_across_a_gap_is_left_out_and_spoils_no_other():
    intervals = np.diff(BEATS).astype(float)
    intervals[[50, 300]] = 90_000, 0
    assert np.flatnonzero(~normal_intervals(intervals, intervals < 9000)).tolist() == [50, 300]


@pytest.mark.parametrize("count", range(8))
def test_a_few_intervals_are_kept(count):
    assert not dropped(BEATS[:count]).size
    assert premature_share(np.diff(BEATS[:count])) == 0


@pytest.mark.parametrize("dead_lead", [False, True])
def test_ventricular_beats_that_come_on_time_are_found_by_their_shape(dead_lead):
    beats, odd = sinus(200), [40, 90, 91, 92, 170]
    signal = ecg(np.delete(beats, odd), 200) + ecg(beats[odd], 200, waves=VENTRICULAR, noise=0)
    shapes = shapes_of(beats, *[0 * signal] * dead_lead, signal)
    assert dropped(beats, shapes).tolist() == [39, 40, 89, 90, 91, 92, 169, 170]


def test_beats_beyond_the_signal_are_judged_by_timing():
    beats = sinus(200)
    assert not dropped(beats, shapes_of(beats, ecg(beats, 100))).size


@pytest.mark.parametrize("name", ["100", "106", "200", "203", "208"])
def test_the_annotators_premature_beats_are_found_and_their_normal_ones_kept(data, name):
    record = Annotated.read(data / "mitdb" / name)
    _, kinds = kinds_of_intervals(data / "mitdb" / name, "atr")
    lost = dropped(record.beats, shapes_of(record.beats, *record.samples))
    shares = {kind: members[lost].sum() / members.sum() for kind, members in kinds.items()}
    assert shares["beside a premature beat"] > 0.9
    assert shares["between normal beats"] < 0.1


@pytest.mark.parametrize("name", ["04746", "07162", "08405"])
def test_atrial_fibrillation_is_neither_eaten_nor_warned_of(data, name):
    intervals, kinds = kinds_of_intervals(data / "afdb" / name, "qrs")
    fibrillating = kinds["in atrial fibrillation"]
    assert normal_intervals(intervals, intervals > 0)[fibrillating].mean() > 0.97
    assert premature_share(intervals[fibrillating]) < 0.01
