"""Each plain function is its feature, with the same parameters and defaults."""

import inspect

import dask.array as da
import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from gpusym.features.catalogue import built_in
from gpusym.features.families import variability
from tests.features import definitions
from tests.features.recordings import tied_walks

WINDOWS = tied_walks(2, 150)
WITH_FUNCTIONS = [feature for feature in built_in().values() if feature.function]
WITHOUT_BEAT_TYPES = [feature for feature in WITH_FUNCTIONS if feature.name != "turbulence"]

# A value for every parameter that is not any feature's default.
CHANGED = {
    **dict.fromkeys(["m", "dim", "grid", "radius", "scales", "surrogates", "theiler"], 3),
    **dict.fromkeys(["alpha", "lag", "length", "limit", "order", "r_max"], 2),
    **{"a": 0.01, "r": 0.5, "r_min": 0.3, "radii": 5, "symbol": 1},
    **{"longest": 5, "width": 30, "shift": 20, "symbols": "quantile", "levels": 4, "of": "lzc"},
    **{"percentile": 5, "bins": 9, "smallest": 5, "crossover": 9, "largest": 20},
    **{"ulf": 0.1, "vlf": 0.2, "lf": 0.3, "hf": 0.5},
}


def table(result):
    return np.column_stack(result if isinstance(result, tuple) else (result,))


@pytest.mark.parametrize("feature", WITH_FUNCTIONS, ids=lambda feature: feature.name)
def test_a_function_has_its_features_defaults(feature):
    declared = {parameter.name: parameter.default for parameter in feature.parameters}
    signature = inspect.signature(getattr(gpusym, feature.function)).parameters
    shared = declared.keys() & signature.keys()
    assert {name: signature[name].default for name in shared} == {
        name: declared[name] for name in shared
    }


@pytest.mark.parametrize("feature", WITHOUT_BEAT_TYPES, ids=lambda feature: feature.name)
def test_a_function_passes_on_every_parameter(feature):
    changed = {**CHANGED, "method": "iaaft" if feature.random else "welch"}
    changed["normalize"] = feature.name != "lzc"
    params = {}
    for parameter in feature.parameters:
        if parameter.applies(params):
            params[parameter.name] = changed.get(parameter.name)
    spec = f"{feature.name}:{','.join(f'{key}={value}' for key, value in params.items())}"
    options = {"seed": 5} if feature.random else {}
    options |= {"unit": 1 / 128} if feature.timed else {}
    expected = tuple(gpusym.extract(WINDOWS, [spec], **options).values())
    found = getattr(gpusym, feature.function)(WINDOWS, **params, **options)
    np.testing.assert_array_equal(table(found), table(expected))


def test_help_gives_a_functions_parameters_formula_range_and_paper():
    text = " ".join(inspect.getdoc(gpusym.sample_entropy).split())
    for expected in ("m : int Values in a template", "−ln(A / B)", "Range: 0 to", "Richman", ">>>"):
        assert expected in text


def test_voss_warns_once_of_intervals_that_are_not_in_seconds(caplog):
    variability._warn_once_of_units.cache_clear()
    gpusym.voss_measures(WINDOWS / 100)
    gpusym.voss_measures(WINDOWS * 10, limit=20)
    assert not caplog.records
    gpusym.voss_measures([WINDOWS[0] * 10, WINDOWS[1, :50] * 10])
    assert caplog.text.count("limit=20 for milliseconds") == 1


def test_numpy_scalars_serve_as_parameters():
    found = gpusym.sample_entropy(WINDOWS[0], m=np.int64(1), tolerance=np.float32(2))
    assert found == pytest.approx(definitions.sampen(WINDOWS[0], 1, 2))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("sample_entropy", {"m": 0}, "m must be"),
        ("sample_entropy", {"m": True}, "m must be"),
        ("sample_entropy", {"r": [0.1, 0.2]}, "r must be"),
        ("approximate_entropy", {"r": 0.1, "tolerance": 3}, "r applies only without tolerance"),
        ("word_histogram", {"level": 4}, "did you mean 'levels'"),
        ("symbolize", {"level": 4}, "did you mean 'levels'"),
        ("symbolize", {"symbols": "rise", "order": 4}, "only with symbols=ordinal"),
        ("surrogate_test", {"of": "porta"}, "several values"),
    ],
)
def test_a_bad_parameter_is_refused(function, options, message):
    with pytest.raises(UsageError, match=message):
        getattr(gpusym, function)(WINDOWS, **options)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({}, definitions.uniform),
        ({"symbols": "quantile"}, definitions.quantile),
        ({"symbols": "rise"}, definitions.rise),
        ({"symbols": "nonfall"}, definitions.nonfall),
        ({"symbols": "voss"}, definitions.voss_symbols),
        ({"symbols": "ordinal"}, definitions.ordinal),
        ({"levels": 1000}, lambda x: definitions.uniform(x, 1000)),
        ({"symbols": "quantile", "levels": 200}, lambda x: definitions.quantile(x, 200)),
    ],
)
def test_symbols_follow_their_rule(options, rule, backend_name):
    found = gpusym.symbolize(WINDOWS, backend=backend_name, **options)
    assert found.tolist() == [rule(window) for window in WINDOWS.tolist()]


def test_a_flat_window_has_symbols_and_a_broken_one_has_none():
    found = gpusym.symbolize([[1, np.nan, 3], [4, 4, 4], [1, 2, 3]])
    assert found.tolist() == [[-1, -1, -1], [0, 0, 0], [0, 3, 5]]


@pytest.mark.parametrize("x", [[], [1], [1, 2]])
def test_too_few_values_give_no_symbols(x):
    assert gpusym.symbolize(x, symbols="ordinal").shape == (0,)


def test_symbols_of_series_that_differ_in_length_are_refused():
    with pytest.raises(UsageError, match="one at a time"):
        gpusym.symbolize([[1, 2], [1, 2, 3]])


def test_symbols_can_be_passed_on_as_values():
    symbols = gpusym.symbolize(WINDOWS, levels=12)
    for function in (gpusym.word_histogram, gpusym.lempel_ziv_complexity):
        np.testing.assert_array_equal(function(symbols, levels=12), function(WINDOWS, levels=12))


def test_plain_functions_stay_lazy_on_dask():
    for function in (gpusym.symbolize, gpusym.sample_entropy):
        np.testing.assert_array_equal(
            function(da.from_array(WINDOWS, 1)).compute(), function(WINDOWS)
        )


@pytest.mark.parametrize(
    "text", ["0000", "a", "the quick brown fox jumps over the lazy dog", "αβ∞αβ∞α"]
)
def test_each_character_of_a_string_is_a_symbol(text):
    expected = definitions.phrases([ord(letter) for letter in text])
    assert gpusym.lempel_ziv_complexity(text, normalize=False) == expected


def test_an_empty_string_has_no_complexity():
    assert np.isnan(gpusym.lempel_ziv_complexity(""))


@pytest.mark.parametrize(
    ("options", "message"), [({"levels": 2}, "3 symbols"), ({"symbols": "rise"}, "already")]
)
def test_options_that_contradict_a_string_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        gpusym.lempel_ziv_complexity("abcabc", **options)


@pytest.mark.parametrize(("options", "warned"), [({"r": 20}, True), ({"tolerance": 20}, False)])
def test_an_absolute_tolerance_given_as_r_draws_a_warning(caplog, options, warned):
    gpusym.sample_entropy([800, 810, 790, 805, 820, 815], **options)
    assert ("r=20 is in SDs" in caplog.text) is warned
