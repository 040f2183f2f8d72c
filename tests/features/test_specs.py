"""Reading specs, naming columns, and refusing what can't work."""

import pickle
import re

import pytest

from gpusym import UsageError
from gpusym.features import default_features, parse_features
from gpusym.features.reference import column_names
from tests.features.everything import SPECS
from tests.features.test_definitions import CASES

NAMES = {
    "apen": ["apen"],
    "apen:": ["apen"],
    "apen:m=2,r=0.20": ["apen"],
    " apen : r = .15 , m = 3.0 ": ["apen_m3_r0.15"],
    "apen:r=1e-5": ["apen_r0.00001"],
    "sampen:tolerance=20": ["sampen_tolerance20"],
    "lzc:normalize=False": ["lzc_normalize_false"],
    "words:length=8,symbols=rise": ["words_rise_length8"],
    "words:length=8,symbols=rise,as=words": ["words"],
    "irreversibility:as=back": ["back_t", "back_chi2"],
    "apen:m=1/2,r=0.1/0.2": ["apen_m1_r0.1", "apen_m1", "apen_r0.1", "apen"],
    "words:symbols=rise,length=2..3/8,as=w": ["w_length2", "w_length3", "w_length8"],
    "lzc:symbols=rise/voss,as=Δc": ["Δc_rise", "Δc_voss"],
    "surrogate_test:of=apen,m=3": ["surrogate_test_apen_m3_z", "surrogate_test_apen_m3_p"],
    "surrogate_test:of=irreversibility,as=s": ["s_t_z", "s_t_p", "s_chi2_z", "s_chi2_p"],
}


@pytest.mark.parametrize("spec", NAMES)
def test_columns_show_the_parameters_that_are_not_at_their_defaults(spec):
    assert column_names([spec]) == NAMES[spec]


def test_canonical_specs_read_back_to_the_same_columns():
    for spec in [*NAMES, *SPECS, *CASES, "apen:tolerance=1e300", "apen:r=1e-20"]:
        features = parse_features([spec])
        for again in (parse_features(features.specs), pickle.loads(pickle.dumps(features))):
            assert again == features
            assert again.outputs(100) == features.outputs(100)


def test_specs_of_equal_meaning_have_one_canonical_form():
    spellings = ["renyi", "renyi:alpha=.250,levels=6", "renyi:as=renyi"]
    canonical = {parse_features([spelling]).specs for spelling in spellings}
    assert canonical == {("renyi:symbols=uniform,levels=6,length=1,alpha=0.25",)}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("sampn", "did you mean 'sampen'"),
        ("ApEn", "did you mean 'apen'"),
        ("words:lenght=4", "did you mean 'length'"),
        ("words:symbols=rize", "did you mean 'rise'"),
        ("surrogate_test:of=apne", "did you mean 'apen'"),
        ("surrogate_test:surogates=9", "did you mean 'surrogates'"),
        ("apen(m=3)", "follow a colon"),
        ("apen,lzc", "one feature in each spec"),
        ("apen:m", "expected key=value"),
        ("apen:r=0,2", "Decimals take a point"),
        ("apen:m=2,m=3", "m is given twice"),
        ("apen:m=2.5", "m must be a whole number from 1 to 32"),
        ("apen:m=none", "m must be a whole number"),
        ("apen:r=-0.1", "r must be a number from 0"),
        ("apen:r=nan", "r must be a number"),
        ("apen:tolerance=inf", "tolerance must be a number"),
        ("apen:r=0.1,tolerance=3", "r applies only without tolerance"),
        ("voss:limit=0", "above 0"),
        ("lzc:normalize=maybe", "true or false"),
        ("words:symbols=rise,levels=4", "only with symbols=uniform or quantile"),
        ("words:length=5..2", "range 5..2 is empty"),
        ("ctm:lag=1..99999999", "at most 1,000 settings"),
        ("ctm:lag=1..100,dim=1..100", "at most 1,000 settings"),
        ("words:length=8", "vector would have 1,679,616 entries"),
        ("shannon:length=10", "histogram would have 60,466,176 entries"),
        ("filling_index:dim=100", "histogram would have over 10^15 entries"),
        ("surrogate_test:of=shannon,length=10", "histogram would have"),
        ("corr_dim:dim=129", "from 1 to 128"),
        ("corr_dim:r_min=0.6", "r_min must be less than r_max"),
        ("run_spectrum:shift=5", "needs their width"),
        ("spectrum_apen:longest=2", "longest must exceed m"),
        ("surrogate_test:of=words", "can't be used here"),
        ("surrogate_test:of=surrogate_test", "can't be used here"),
        ("apen:as=Record", "already use the name"),
        ("apen:as=fs", "already use the name"),
        ("words:as=zarr.json", "already use the name"),
        ("words:as=../up", "can't name a column"),
        ("apen:as==1+1", "can't name a column"),
        ("apen:r=0.1/0.10", "already taken"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        parse_features([spec])


@pytest.mark.parametrize(
    "specs", [["apen", "apen:m=2"], ["words", "lzc:as=Words"], ["porta", "lzc:as=porta_0v"]]
)
def test_two_features_may_not_share_a_name(specs):
    with pytest.raises(UsageError, match="already taken"):
        parse_features(specs)


@pytest.mark.parametrize("specs", [[], None, [3], {"apen": {"m": 3}}, {"apen", "lzc"}])
def test_features_must_be_a_sequence_of_text(specs):
    with pytest.raises(UsageError, match="one or more specs"):
        parse_features(specs)


@pytest.mark.parametrize(
    "spec", ["apen", "sampen", "multiscale_entropy", "corr_dim", "surrogate_test"]
)
def test_quadratic_measures_stop_at_two_million_values(spec):
    parse_features([spec]).check_length(2_000_000)
    with pytest.raises(UsageError, match=f"{spec}: .*square of the length.*2,000,001"):
        parse_features([spec]).check_length(2_000_001)


def test_linear_measures_take_a_month_of_ecg_in_one_window_but_no_more_than_their_counts_hold():
    features = parse_features(["words", "ctm", "spectrum_apen"])
    features.check_length(30 * 86400 * 500)
    with pytest.raises(UsageError, match="at most 2,147,483,647"):
        features.check_length(2**31)


def test_a_vector_that_grows_with_the_window_needs_one_length_and_has_a_limit():
    features = parse_features(["run_spectrum:longest=8,width=100,shift=50"])
    assert features.outputs(301)[0].width == 5 * 8
    with pytest.raises(UsageError, match="depends on the window's length"):
        features.outputs(None)
    with pytest.raises(UsageError, match="vector would have"):
        features.check_length(10_000_000)


@pytest.mark.parametrize(("series", "width"), [("ecg", 216), ("nn", 256), ("rr", 256)])
def test_each_default_set_has_a_vector_named_words(series, width):
    outputs = parse_features(default_features(series)).outputs(None)
    assert [(one.name, one.width, one.dtype) for one in outputs if one.width] == [
        ("words", width, "int32")
    ]
