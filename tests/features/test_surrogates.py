"""Shuffled and phase-randomised copies, and the features made from them."""

import math
from statistics import fmean, pstdev

import numpy as np
import pytest

import gpusym
from gpusym.features.batch import Batch
from gpusym.features.families.surrogates import phase_randomised, shuffled
from tests.features import definitions as d
from tests.features.recordings import henon, normal_intervals, tied_walks


def copies(make, backend, x, count):
    batch = Batch(backend, backend.upload(x[None]), np.ones(1))
    return [copy.values()[0] for copy in make(batch, count)]


def test_shuffled_copies_hold_the_same_values_in_new_orders(backend):
    x = tied_walks(1, 100)[0]
    made = copies(shuffled, backend, x, 3)
    assert all(sorted(copy) == sorted(x) for copy in made)
    assert len({tuple(one) for one in (x, *made)}) == 4


@pytest.mark.parametrize("length", [100, 101])
def test_phase_randomised_copies_keep_the_mean_and_the_spectrum_alone(backend, length):
    x = tied_walks(1, length)[0]
    for copy in copies(phase_randomised, backend, x, 2):
        turn = np.fft.rfft(copy) / np.fft.rfft(x)
        np.testing.assert_allclose(np.abs(turn), 1, rtol=1e-9)
        assert copy.mean() == pytest.approx(x.mean())
        assert abs(turn.mean()) < 0.4


def test_nonrandomness_is_the_mean_rank_distance_to_the_copies(backend, backend_name):
    x = tied_walks(1, 200)[0]
    own, *others = (d.words(d.rise(one), 2, 4) for one in (x, *copies(shuffled, backend, x, 5)))
    found = gpusym.nonrandomness_index(x, length=4, surrogates=5, backend=backend_name)
    assert found == pytest.approx(fmean(d.rank_distance(own, other) for other in others))


def test_the_surrogate_test_gives_the_z_score_and_rank_among_the_copies(backend, backend_name):
    x = np.random.default_rng(3).normal(size=150)
    made = copies(phase_randomised, backend, x, 9)
    value, *null = (d.shannon(d.ordinal(one), 1) / math.log(6) for one in (x, *made))
    as_far = min(sum(one >= value for one in null), sum(one <= value for one in null))
    found = gpusym.surrogate_test(x, of="permutation_entropy", surrogates=9, backend=backend_name)
    assert found == pytest.approx(((value - fmean(null)) / pstdev(null), (1 + as_far) / 5))


def test_a_heartbeat_is_less_random_than_its_shuffle(data):
    beats = normal_intervals(data / "fantasia/f1y01")
    heart, noise = gpusym.nonrandomness_index([beats, np.random.default_rng(0).permutation(beats)])
    assert noise < 0.08 < 0.15 < heart


def test_chaos_is_told_from_its_surrogates():
    found = gpusym.surrogate_test(henon(500), surrogates=39)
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
