"""Every count has a stated limit, and r beside a tolerance means the same everywhere."""

import math

import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from gpusym.features import parse_features
from gpusym.features.catalogue import REGISTERED, built_in

X = np.cos(np.linspace(0, 30, 100))


def test_every_count_of_every_feature_has_a_limit():
    counts = [(f.name, p) for f in built_in().values() for p in f.parameters if p.kind == "integer"]
    assert len(counts) > 40
    assert not [(name, p.name) for name, p in counts if not math.isfinite(p.high - p.low)]


def register(**options):
    return gpusym.register_feature(lambda windows: None, name="vast", **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: register(width=10**9), "width must be a whole number from 1 to 1,048,576"),
        (lambda: register(shortest=10**12), "shortest must be .* to 2,147,483,647"),
        (lambda: register(parts=[f"p{k}" for k in range(20_001)]), "at most 20,000 parts"),
        (lambda: gpusym.choose_word_length(X, longest=10**9), "longest must be .* to 24"),
        (lambda: gpusym.correlation_dimension_curve(X, highest=10**9), "highest must be .* 128"),
        (
            lambda: parse_features([f"porta:levels=2..251,as=p{k}" for k in range(4000)]),
            "more than 20,000 columns",
        ),
    ],
)
def test_a_count_past_its_limit_is_refused_by_its_own_name(call, message):
    with pytest.raises(UsageError, match=message):
        call()


def inside_a_feature(**params):
    gpusym.register_feature(lambda windows: windows.feature("sampen", **params), name="inner")
    try:
        return gpusym.extract(X, ["inner"])["inner"]
    finally:
        del REGISTERED["inner"]


def by_spec(name, **params):
    spec = ",".join(f"{key}={value}" for key, value in params.items())
    return gpusym.extract(X, [f"{name}:{spec},as=x"])["x"]


@pytest.mark.parametrize(
    ("call", "default"),
    [
        (lambda **params: gpusym.sample_entropy(X, **params), 0.2),
        (lambda **params: gpusym.approximate_entropy(X, **params), 0.2),
        (lambda **params: gpusym.multiscale_entropy(X, **params), 0.15),
        (lambda **params: gpusym.surrogate_test(X, surrogates=2, **params), 0.2),
        (lambda **params: by_spec("sampen", **params), 0.2),
        (lambda **params: by_spec("apen", **params), 0.2),
        (lambda **params: by_spec("multiscale_entropy", **params), 0.15),
        (inside_a_feature, 0.2),
    ],
)
def test_a_tolerance_replaces_the_default_r_and_clashes_with_any_other(call, default):
    np.testing.assert_array_equal(call(r=default, tolerance=0.3), call(tolerance=0.3))
    with pytest.raises(UsageError, match="r applies only without tolerance"):
        call(r=0.25, tolerance=0.3)
