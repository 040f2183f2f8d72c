"""Agreement with other libraries on real data, and differences that docs/conventions.md lists."""

import math
from importlib import import_module

import numpy as np
import pytest

import gpusym
from tests.conftest import unavailable
from tests.features.recordings import ecg, normal_intervals


def _peer(module):
    @pytest.fixture(scope="module")
    def library():
        try:
            return import_module(module)
        except ImportError:
            return unavailable(f"{module} is not installed")

    return library


antropy, neurokit, hub, ordpy = map(_peer, ("antropy", "neurokit2", "EntropyHub", "ordpy"))


@pytest.fixture(params=["ecg", "nn"])
def x(request, data):
    if request.param == "ecg":
        return ecg(data / "mitdb/101")[:900].astype(float)
    return normal_intervals(data / "fantasia/f1y01")[:900].astype(float)


@pytest.fixture
def untied(x):
    return x + np.random.default_rng(0).uniform(0, 0.1, len(x))


def close(value):
    return pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("record", ["mitdb/100", "cudb/cu01", "nsrdb-excerpt/16265"])
def test_apen_sampen_and_phrases_equal_antropys_on_real_windows(antropy, data, record):
    windows = ecg(data / record, 0, 10_000).reshape(2, 5000)
    found = gpusym.extract(windows, ["apen", "sampen", "lzc:normalize=false,as=c"])
    assert found["apen"] == close([antropy.app_entropy(one) for one in windows])
    assert found["sampen"] == close([antropy.sample_entropy(one) for one in windows])
    assert found["c"].tolist() == list(map(antropy.lziv_complexity, gpusym.symbolize(windows)))


@pytest.mark.parametrize("m", [2, 3])
def test_apen_and_sampen_equal_all_three_libraries(antropy, neurokit, hub, x, m):
    r = 0.2 * x.std()
    apen, sampen = gpusym.approximate_entropy(x, m=m), gpusym.sample_entropy(x, m=m)
    assert apen == close(antropy.app_entropy(x, m))
    assert apen == close(neurokit.entropy_approximate(x, dimension=m, tolerance=r)[0])
    assert apen == close(hub.ApEn(x, m)[0][-1])
    assert sampen == close(antropy.sample_entropy(x, m))
    assert sampen == close(neurokit.entropy_sample(x, dimension=m, tolerance=r)[0])
    assert sampen == close(hub.SampEn(x, m)[0][-1])


def test_multiscale_entropy_equals_entropyhubs_and_neurokits(neurokit, hub, x):
    ours, r = gpusym.multiscale_entropy(x, scales=4), 0.15 * x.std()
    assert ours == close(hub.MSEn(x, hub.MSobject("SampEn", m=2, r=r), Scales=4)[0])
    _, info = neurokit.entropy_multiscale(x, scale=[1, 2, 3, 4], dimension=2, tolerance=r)
    assert ours == close(info["Value"])


@pytest.mark.parametrize(("order", "lag"), [(3, 1), (4, 2), (6, 1)])
def test_permutation_entropy_equals_antropys_and_ordpys_ties_and_all(antropy, ordpy, x, order, lag):
    ours = gpusym.permutation_entropy(x, order=order, lag=lag)
    assert ours == close(antropy.perm_entropy(x, order, lag, normalize=True))
    assert ours == close(ordpy.permutation_entropy(x, dx=order, taux=lag))


def test_permutation_entropy_equals_neurokits_and_entropyhubs_without_ties(neurokit, hub, untied):
    ours = gpusym.permutation_entropy(untied, order=4)
    assert ours == close(neurokit.entropy_permutation(untied, dimension=4)[0])
    assert ours == close(hub.PermEn(untied, m=4)[0][-1] / math.log2(24))


def test_shannon_and_renyi_entropy_of_symbols_equal_neurokits(neurokit, x):
    symbols = gpusym.symbolize(x)
    in_bits = neurokit.entropy_shannon(symbols)[0]
    assert gpusym.shannon_entropy(x, length=1) == close(in_bits * math.log(2))
    assert gpusym.renyi_entropy(x) == close(neurokit.entropy_renyi(symbols, alpha=0.25)[0])


def test_lempel_ziv_equals_neurokits_on_its_symbols(neurokit, x):
    ours = gpusym.lempel_ziv_complexity(x > x.mean(), levels=2)
    assert ours == close(neurokit.complexity_lempelziv(x)[0])


def test_antropy_normalises_phrases_by_the_symbols_that_occur(antropy):
    symbols = np.array([0, 5, 5, 2, 0, 0, 2, 5, 0, 2, 2, 5])
    theirs = antropy.lziv_complexity(symbols, normalize=True)
    assert gpusym.lempel_ziv_complexity(symbols) == close(theirs * math.log(3, 6))
    assert gpusym.lempel_ziv_complexity("".join(map(str, symbols))) == close(theirs)


def test_correlation_dimension_equals_neurokits_at_its_radii(neurokit, untied):
    theirs, info = neurokit.fractal_correlation(untied, radius="nolds")
    radii = info["Radius"] / untied.std()
    ours = gpusym.correlation_dimension(untied, radii=len(radii), r_min=radii[0], r_max=radii[-1])
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_antropys_sampen_leaves_out_exact_ties_below_5000_values(antropy, data):
    x = ecg(data / "mitdb/100")
    short = x[:4999]
    assert antropy.sample_entropy(x, tolerance=3) == close(gpusym.sample_entropy(x, tolerance=3))
    assert antropy.sample_entropy(short, tolerance=3) == close(
        gpusym.sample_entropy(short, tolerance=2)
    )


def test_neurokits_default_tolerance_uses_the_sample_sd(neurokit):
    untied = np.random.default_rng(0).normal(size=900)
    r = 0.2 * math.sqrt(len(untied) / (len(untied) - 1))
    assert neurokit.entropy_sample(untied)[0] == close(gpusym.sample_entropy(untied, r=r))
    assert gpusym.sample_entropy(untied, r=r) != gpusym.sample_entropy(untied)


def test_where_no_long_template_matches_others_give_infinity(antropy, neurokit, hub):
    x = np.array([1.0, 2, 1, 2, 9, 20, 30, 40, 50, 60, 70, 80])
    assert np.isnan(gpusym.sample_entropy(x, tolerance=0.5))
    assert antropy.sample_entropy(x, tolerance=0.5) == np.inf
    assert neurokit.entropy_sample(x, tolerance=0.5)[0] == np.inf
    assert hub.SampEn(x, r=0.5)[0][-1] == np.inf


def test_neurokit_drops_the_sign_of_a_negative_apen(antropy, neurokit, hub):
    ramp = np.arange(20.0)
    ours = gpusym.approximate_entropy(ramp, tolerance=0.1)
    assert ours == close(math.log(18 / 19))
    assert ours == close(antropy.app_entropy(ramp, tolerance=0.1))
    assert ours == close(hub.ApEn(ramp, r=0.1)[0][-1])
    assert -ours == close(neurokit.entropy_approximate(ramp, tolerance=0.1)[0])


def test_renyi_entropy_of_ordinal_patterns_equals_ordpys(ordpy, x):
    ours = gpusym.renyi_entropy(x, symbols="ordinal", alpha=2)
    assert ours / math.log(6) == close(ordpy.renyi_entropy(x, alpha=2))
