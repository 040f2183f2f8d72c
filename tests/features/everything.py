"""Specs that between them use every feature and every rule for symbols."""

import numpy as np

from gpusym.features.catalogue import built_in
from gpusym.features.symbols import RULES

_CHEAPER = {
    "dfa": "dfa:crossover=8,largest=20",
    "multiscale_entropy": "multiscale_entropy:scales=3,r=0.4",
    "nonrandomness": "nonrandomness:length=3,surrogates=3",
    "surrogate_test": "surrogate_test:of=shannon,surrogates=3",
}
INTERVAL_SPECS = [name for name, feature in built_in().items() if feature.intervals]
"""These need the intervals' unit, or the beats behind them. The others take any series."""
SPECS = [
    *(_CHEAPER.get(name, name) for name in built_in() if name not in INTERVAL_SPECS),
    "surrogate_test:of=shannon,surrogates=2,method=iaaft",
    *(f"words:symbols={rule},length=2" for rule in RULES),
]


def assert_identical(found, expected):
    """The same names, types, shapes and values, to the last bit."""
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)


def rows_of(results, rows):
    return {name: values[rows] for name, values in results.items()}


def is_blank(values):
    return not values.any() if values.dtype.kind == "i" else np.isnan(values).all()
