"""Fuzzy, distribution and dispersion entropy, recurrence quantification and DFA."""

import tracemalloc
import warnings

import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from gpusym.features import clouds
from tests.features import panel_definitions as d
from tests.features.recordings import ecg, henon, normal_intervals, tied_walks

CASES = {
    "fuzzy_entropy": d.fuzzy_entropy,
    "fuzzy_entropy:m=1,r=0.5": lambda x: d.fuzzy_entropy(x, 1, 0.5),
    "fuzzy_entropy:m=4": lambda x: d.fuzzy_entropy(x, 4),
    "fuzzy_entropy:r=0.0002": lambda x: d.fuzzy_entropy(x, 2, 0.0002),
    "distribution_entropy": d.distribution_entropy,
    "distribution_entropy:m=5,bins=7": lambda x: d.distribution_entropy(x, 5, 7),
    "dispersion_entropy": d.dispersion_entropy,
    "dispersion_entropy:levels=3,length=4,normalize=true": lambda x: (
        d.dispersion_entropy(x, 3, 4) / np.log(3**4)
    ),
    "rqa:r=0.4": lambda x: d.rqa(x, 2, 0.4),
    "rqa:m=1": lambda x: d.rqa(x, 1),
    "rqa:m=5,r=1": lambda x: d.rqa(x, 5, 1),
    "dfa": lambda x: (d.dfa(x, range(4, 17)), d.dfa(x, range(16, 65))),
    "dfa:smallest=3,crossover=5,largest=9": lambda x: (d.dfa(x, [3, 4, 5]), d.dfa(x, range(5, 10))),
}
WINDOWS = [tied_walks(1, 70)[0].tolist(), (1000 + henon(81)).tolist()]


@pytest.mark.parametrize("spec", CASES)
def test_a_feature_equals_its_definition_on_whole_numbers_and_on_fractions(spec):
    found = np.column_stack(list(gpusym.extract(WINDOWS, [spec]).values()))
    np.testing.assert_allclose(found, [np.ravel(CASES[spec](x)) for x in WINDOWS], rtol=1e-9)


def test_the_reference_values(data):
    x = normal_intervals(data / "fantasia/f1y01")[:1000]
    assert gpusym.fuzzy_entropy(x) == pytest.approx(1.31169174564, abs=1e-11)
    assert gpusym.distribution_entropy(x) == pytest.approx(0.63888291047, abs=1e-11)
    assert gpusym.dfa(x).alpha1 == pytest.approx(0.61196862967, abs=1e-11)
    expected = (0.027779282, 0.38561525, 0.094165222, 7, 0.6885867)
    assert gpusym.rqa(x) == pytest.approx(expected, rel=5e-8)


@pytest.mark.parametrize("series", ["intervals", "millivolts"])
def test_other_libraries_agree_wherever_they_have_the_same_definition(series, data):
    if series == "intervals":
        x = normal_intervals(data / "fantasia/f1y01")[:400] * 4.0
    else:
        x = ecg(data / "mitdb/100")[:400] / 200 + np.random.default_rng(0).normal(0, 0.002, 400)
    r = 0.2 * x.std()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import EntropyHub
        import neurokit2 as nk

        fuzzy = nk.entropy_fuzzy(x, dimension=2, tolerance=r)[0]
        graded = EntropyHub.FuzzEn(x, r=(r, 1))[0][-1]
        distribution = nk.entropy_distribution(x, dimension=2, bins=512)[0]
        binned = EntropyHub.DistEn(x, Bins=512)[0]
        dispersion = EntropyHub.DispEn(x, c=6)[0]
        scales = list(range(4, 17)), list(range(16, 65))
        alphas = [nk.fractal_dfa(x, scale=scale, overlap=False)[0] for scale in scales]
        # NeuroKit2's distance is Euclid's, which is Chebyshev's for single values.
        plot = nk.complexity_rqa(x, dimension=1, tolerance=r)[0].iloc[0]
    assert [gpusym.fuzzy_entropy(x)] * 2 == pytest.approx([fuzzy, graded], rel=1e-10)
    assert [gpusym.distribution_entropy(x)] * 2 == pytest.approx([distribution, binned], rel=1e-10)
    assert gpusym.dispersion_entropy(x) == pytest.approx(dispersion, rel=1e-10)
    assert gpusym.dfa(x) == pytest.approx(alphas, rel=1e-10)
    rate, determinism, _, longest, entropy = gpusym.rqa(x, m=1)
    expected = plot.RecurrenceRate, plot.Determinism, 1 / plot.Divergence, plot.LEn
    assert (rate, determinism, longest, entropy) == pytest.approx(expected, rel=1e-10)


def test_points_that_share_a_hash_are_still_told_apart(monkeypatch):
    specs = ["fuzzy_entropy", "distribution_entropy"]
    expected = gpusym.extract(WINDOWS[0], specs)
    monkeypatch.setattr(clouds, "_GOLDEN_RATIO", np.uint64(0))
    assert gpusym.extract(WINDOWS[0], specs) == pytest.approx(expected, rel=1e-12)


def test_an_outlier_of_thousands_of_tolerances_does_not_overflow(backend_name):
    x = [*WINDOWS[0], 100_000, *WINDOWS[0][:9]]
    found = gpusym.fuzzy_entropy(x, tolerance=2, backend=backend_name)
    assert found == pytest.approx(d.fuzzy_entropy(x, r=2 / np.std(x)), rel=1e-10)


def test_what_is_undefined_is_nan():
    rising = np.arange(40.0) ** 3
    assert np.isnan([gpusym.fuzzy_entropy(rising, r=r) for r in (0, 1e-12, 1e-8)]).all()
    np.testing.assert_array_equal(gpusym.rqa(rising, r=0), [0, np.nan, np.nan, 0, np.nan])
    assert np.isfinite(gpusym.dfa(rising)).tolist() == [True, False]
    assert np.isnan(gpusym.dfa([0.1] * 64 + [0.7])[1])


def test_boxes_that_do_not_grow_are_refused():
    with pytest.raises(UsageError, match="boxes must grow"):
        gpusym.dfa(WINDOWS[0], smallest=16)


@pytest.mark.parametrize("spec", ["fuzzy_entropy", "distribution_entropy", "rqa"])
@pytest.mark.parametrize(("backend", "length"), [("numba", 6000), ("numpy", 1500)])
def test_memory_is_linear_even_when_no_two_values_are_equal(spec, backend, length):
    x = np.random.default_rng(0).normal(size=length)
    gpusym.extract(x[:50], [spec], backend=backend)
    tracemalloc.start()
    try:
        gpusym.extract(x, [spec], backend=backend)
        assert tracemalloc.get_traced_memory()[1] < 400 * length
    finally:
        tracemalloc.stop()
