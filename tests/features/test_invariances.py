"""What each definition implies under a change of gain, offset, sign, scale or direction."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gpusym
from gpusym.backends import get_backend
from gpusym.features import evaluate, parse_features
from tests.features.everything import SPECS
from tests.features.recordings import tied_walks

series = st.lists(st.integers(1, 12), min_size=12, max_size=60).map(np.array)
few = settings(max_examples=15)


def assert_same_features(specs, x, changed, **tolerance):
    # One identity for both, so that random features draw the same copies.
    found = evaluate(
        parse_features(specs),
        get_backend("numba"),
        np.stack([x, changed]),
        scales=np.ones(2),
        seed=0,
        identities=np.zeros(2, np.uint64),
    )
    for name, values in found.items():
        np.testing.assert_allclose(
            *values, **{"rtol": 1e-9, "atol": 1e-12, **tolerance}, err_msg=name
        )


@few
@given(series, st.sampled_from([2, 1024, 2**40, 0.125]))
def test_gain_changes_no_feature(x, gain):
    assert_same_features(SPECS, x, x * gain, rtol=0, atol=0)


@pytest.mark.parametrize("offset", [-1024, 7, 10**6])
def test_offset_changes_only_the_features_that_measure_from_zero(offset):
    specs = [spec for spec in SPECS if "voss" not in spec and "filling_index" not in spec]
    x = tied_walks(1, 200)[0]
    assert_same_features(specs, x, x + offset)


@few
@given(series)
def test_features_of_order_survive_any_rising_transform(x):
    specs = [
        *(f"words:symbols={rule}" for rule in ("quantile", "rise", "nonfall", "ordinal")),
        *("permutation_entropy", "run_spectrum", "spectrum_apen", "nonrandomness:length=3"),
    ]
    assert_same_features(specs, x, np.exp(x), rtol=0, atol=0)


@few
@given(series)
def test_features_of_distances_ignore_the_sign(x):
    specs = ["apen", "sampen", "multiscale_entropy:scales=3", "corr_dim", "ctm"]
    assert_same_features(specs, x, -x, rtol=0, atol=0)


@pytest.mark.parametrize("seed", range(4))
def test_reversal_only_renames_words_and_points(seed):
    specs = [
        "shannon",
        "modified_shannon",
        "renyi:length=3",
        "irreversibility",
        "porta",
        "voss:limit=2",
    ]
    specs += ["apen", "corr_dim", "ctm", "filling_index"]
    x = tied_walks(1, 200, seed)[0]
    assert_same_features(specs, x, x[::-1])


@few
@given(series)
def test_a_palindrome_is_reversible(x):
    assume(np.ptp(x))
    assert gpusym.time_irreversibility(np.r_[x, x[::-1]]) == (0, 0)


@few
@given(series)
def test_values_stay_within_their_stated_ranges(x):
    assume(np.ptp(x))
    found = gpusym.extract(x, SPECS)
    highest = {
        **dict.fromkeys(["modified_shannon", "permutation_entropy", "ctm", "voss_plvar"], 1),
        "shannon": 3 * math.log(6),
        "renyi": math.log(6) + 1e-12,
        "irreversibility_t": math.sqrt(2),
        "irreversibility_chi2": 2,
        "filling_index": 10**-2,
        "voss_forbidden": 63,
    }
    assert [name for name, most in highest.items() if not 0 <= found[name] <= most] == []
    assert sum(found[f"porta_{part}"] for part in ("0v", "1v", "2lv", "2uv")) == pytest.approx(1)
    assert found["words"].sum() == len(x) - 2


@few
@given(series)
def test_the_two_run_spectra_share_out_all_steps(x):
    assume(np.ptp(x))
    spectra = gpusym.extract(x, ["run_spectrum:symbol=0/1"]).values()
    assert sum(map(np.sum, spectra)) == pytest.approx(1)


@few
@given(series)
def test_renyi_entropy_never_rises_with_its_order(x):
    assume(np.ptp(x))
    entropies = list(gpusym.extract(x, ["renyi:length=2,alpha=0/0.25/1/2/40"]).values())
    assert (np.diff(entropies) <= 1e-12).all()
