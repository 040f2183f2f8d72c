"""Every feature equals its definition, on input full of ties, on every back end."""

import math
from fractions import Fraction
from statistics import pstdev

import numpy as np
import pytest

import gpusym
from gpusym.features import parse_features
from gpusym.features.catalogue import built_in
from tests.features import definitions as d
from tests.features.everything import INTERVAL_SPECS
from tests.features.recordings import tied_walks
from tests.features.test_complexity import CASES as COMPLEXITY_CASES


def spectrum_apen(spectrum, m, r):
    return d.apen(spectrum, m, r * pstdev(spectrum))


CASES = {
    "words": lambda x: d.words(d.uniform(x), 6, 3),
    "words:levels=12,length=2": lambda x: d.words(d.uniform(x, 12), 12, 2),
    "words:symbols=quantile,levels=7,length=2": lambda x: d.words(d.quantile(x, 7), 7, 2),
    "words:symbols=rise,length=5": lambda x: d.words(d.rise(x), 2, 5),
    "words:symbols=nonfall,length=5": lambda x: d.words(d.nonfall(x), 2, 5),
    "words:symbols=voss,a=0.02": lambda x: d.words(d.voss_symbols(x, Fraction(1, 50)), 4, 3),
    "words:symbols=ordinal,order=4,lag=2,length=2": lambda x: d.words(d.ordinal(x, 4, 2), 24, 2),
    "shannon": lambda x: d.shannon(d.uniform(x), 3),
    "modified_shannon:symbols=rise": lambda x: d.modified_shannon(d.rise(x), 3),
    "renyi": lambda x: d.renyi(d.uniform(x), 1, 0.25),
    "renyi:alpha=0,length=2": lambda x: d.renyi(d.uniform(x), 2, 0),
    "renyi:alpha=1,length=2": lambda x: d.shannon(d.uniform(x), 2),
    "renyi:alpha=40,length=2": lambda x: d.renyi(d.uniform(x), 2, 40),
    "lzc": lambda x: d.phrases(d.uniform(x)) * math.log(len(x), 6) / len(x),
    "lzc:symbols=rise": lambda x: d.phrases(d.rise(x)) * math.log2(len(x) - 1) / (len(x) - 1),
    "lzc:symbols=ordinal,order=5,normalize=false": lambda x: d.phrases(d.ordinal(x, 5)),
    "irreversibility": lambda x: d.irreversibility(x, d.uniform, 3),
    "irreversibility:symbols=rise,length=4": lambda x: d.irreversibility(x, d.rise, 4),
    "run_spectrum": lambda x: d.run_spectrum(x, 0, 64),
    "run_spectrum:symbol=1,longest=3": lambda x: d.run_spectrum(x, 1, 3),
    "run_spectrum:longest=4,width=20": lambda x: d.run_spectrum(x, 0, 4, 20),
    "run_spectrum:symbol=1,longest=9,width=8,shift=3": lambda x: d.run_spectrum(x, 1, 9, 8, 3),
    "spectrum_apen": lambda x: spectrum_apen(d.run_spectrum(x, 0, 64), 2, 0.2),
    "spectrum_apen:symbol=1,longest=6,width=20,shift=10,m=1,r=0.5": lambda x: spectrum_apen(
        d.run_spectrum(x, 1, 6, 20, 10), 1, 0.5
    ),
    "apen": lambda x: d.apen(x, 2, 0.2 * pstdev(x)),
    "apen:m=3,tolerance=1": lambda x: d.apen(x, 3, 1),
    "sampen:m=1,r=0.5": lambda x: d.sampen(x, 1, 0.5 * pstdev(x)),
    "sampen:tolerance=0": lambda x: d.sampen(x, 2, 0),
    "multiscale_entropy:scales=4,r=0.5": lambda x: d.multiscale_entropy(x, 4, 2, 0.5 * pstdev(x)),
    "multiscale_entropy:scales=25,m=1,tolerance=1.4": lambda x: d.multiscale_entropy(
        x, 25, 1, Fraction(7, 5)
    ),
    "ctm": lambda x: d.ctm(x, 2, 1),
    "ctm:dim=3,lag=2,radius=3": lambda x: d.ctm(x, 3, 2, 3),
    "filling_index:grid=50": lambda x: d.filling_index(x, 2, 1, 50),
    "filling_index:dim=3,lag=4,grid=31": lambda x: d.filling_index(x, 3, 4, 31),
    "corr_dim": lambda x: d.corr_dim(x, 2, 1, 0),
    "corr_dim:dim=5,lag=2,theiler=3,radii=9,r_max=3": lambda x: d.corr_dim(x, 5, 2, 3, 9, r_max=3),
    "permutation_entropy": lambda x: d.shannon(d.ordinal(x), 1) / math.log(6),
    "permutation_entropy:order=5,lag=3": lambda x: d.shannon(d.ordinal(x, 5, 3), 1) / math.log(120),
    "porta": lambda x: d.porta(x, 6),
    "porta:levels=11": lambda x: d.porta(x, 11),
    "voss:limit=2": lambda x: d.voss(x, Fraction(1, 20), 2),
    "voss:a=0.01,limit=1": lambda x: d.voss(x, Fraction(1, 100), 1),
}


@pytest.mark.parametrize("spec", CASES)
def test_a_feature_equals_its_definition(spec, backend_name):
    windows = tied_walks(2, 70)
    found = np.column_stack(list(gpusym.extract(windows, [spec], backend=backend_name).values()))
    expected = [np.ravel(CASES[spec](window)) for window in windows.tolist()]
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


def test_every_feature_that_is_not_random_is_held_to_a_definition():
    specs = [*CASES, *COMPLEXITY_CASES, *INTERVAL_SPECS]
    covered = {request.feature.name for request in parse_features(specs).requests}
    assert covered == {name for name, feature in built_in().items() if not feature.random}


def test_values_exactly_on_a_voss_border_take_the_lower_band(backend_name):
    # In binary, 1.15 × 100 falls just short of 115.
    x = [115, 116, 100, 85, 84, 86, 114]
    found = gpusym.symbolize(x, symbols="voss", a=0.15, backend=backend_name)
    assert found.tolist() == [0, 1, 2, 3, 3, 2, 0]


def test_voss_bands_lie_around_a_negative_mean_too():
    assert gpusym.symbolize([-90, -98, -102, -110], symbols="voss").tolist() == [1, 0, 2, 3]


@pytest.mark.parametrize(("length", "forbidden"), [(1001, 62), (1002, 63)])
def test_a_word_is_forbidden_up_to_one_in_a_thousand(length, forbidden):
    assert gpusym.voss_measures([100] * (length - 1) + [101]).forbidden == forbidden


def test_modified_shannon_of_a_single_word_is_zero():
    assert gpusym.modified_shannon_entropy(range(20), symbols="rise") == 0


def test_sample_entropy_with_no_match_is_nan_and_the_batch_goes_on():
    found = gpusym.sample_entropy([[1, 2, 3, 4, 5, 6], [1, 2, 1, 2, 9, 6], [1, 2, 1, 2, 1, 2]])
    np.testing.assert_array_equal(found, [np.nan, np.nan, 0])


def test_correlation_dimension_needs_pairs_at_two_radii():
    assert np.isnan(gpusym.correlation_dimension([0, 10, 30, 70]))
