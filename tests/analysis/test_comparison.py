import shutil
from itertools import combinations, product

import numpy as np
import pytest

import gpusym
from gpusym.errors import UsageError
from tests.analysis.cohorts import synthetic_table, write_intervals

WORDS = "words:symbols=rise,length=4,as=words"
NUMPY = {"backend": "numpy"}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The synthetic series of three groups, and the folders that hold them."""
    root = tmp_path_factory.mktemp("sources")
    memories = {"smooth": 0.9, "plain": 0.3, "jumpy": -0.7}
    series = {name: write_intervals(root / name, memory) for name, memory in memories.items()}
    return series, [root / name for name in series]


@pytest.fixture(scope="module")
def windowed(sources, tmp_path_factory):
    out = tmp_path_factory.mktemp("windowed")
    return gpusym.run(sources[1], out, features=[WORDS, "lzc"], window=150, report=False, **NUMPY)


@pytest.fixture(scope="module")
def whole(sources, tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    return gpusym.run(sources[1], out, features=[WORDS], report=False, **NUMPY)


def shares(*windows):
    """The share of each 4-bit rise word in some windows, from the definition."""
    counts = np.zeros(16)
    for window in windows:
        rises = np.lib.stride_tricks.sliding_window_view(np.diff(window) > 0, 4)
        counts += np.bincount(rises @ [8, 4, 2, 1], minlength=16)
    return counts / counts.sum()


def rank_distance(p, q):
    first, second = (np.argsort(np.argsort(-own, kind="stable")) for own in (p, q))
    return (abs(first - second) * p * q).sum() / (15 * (p * q).sum())


def figures(found, kind, reference, group):
    table = found.distances.set_index(["kind", "reference", "group"])
    return list(table.loc[kind, reference, group])


def described(distances):
    return pytest.approx([np.mean(distances), np.std(distances, ddof=1), len(distances)], abs=1e-6)


def test_distances_of_each_kind_follow_yangs_definition(sources, windowed):
    found = gpusym.compare(windowed, **NUMPY)
    smooth, jumpy = (sources[0][name].reshape(-1, 4, 150) for name in ("smooth", "jumpy"))
    halves = [rank_distance(shares(*own[:2]), shares(*own[2:])) for own in smooth]
    within = [rank_distance(shares(*a), shares(*b)) for a, b in combinations(jumpy, 2)]
    between = [rank_distance(shares(*a), shares(*b)) for a, b in product(smooth, jumpy)]
    assert figures(found, "within subject", "smooth", "smooth") == described(halves)
    assert figures(found, "within group", "jumpy", "jumpy") == described(within)
    assert figures(found, "between groups", "smooth", "jumpy") == described(between)


def test_a_subject_with_one_window_has_its_values_halved(sources, whole):
    halves = [rank_distance(shares(own[:300]), shares(own[300:])) for own in sources[0]["plain"]]
    found = gpusym.compare(whole, **NUMPY)
    assert figures(found, "within subject", "plain", "plain") == described(halves)


def test_without_the_corpus_only_the_halves_are_lost(whole, tmp_path):
    shutil.copytree(str(whole.location), tmp_path / "run", ignore=lambda *_: ["corpus.zarr"])
    pairs = gpusym.compare(tmp_path / "run", **NUMPY).distances.groupby("kind")["n"].sum()
    assert dict(pairs) == {"within subject": 0, "within group": 18, "between groups": 48}


def test_t_and_chi_squared_are_between_the_mean_histograms(sources, windowed):
    a, b = (
        np.mean([shares(*own.reshape(4, 150)) for own in sources[0][name]], axis=0)
        for name in ("smooth", "plain")
    )
    ours = gpusym.compare(windowed, **NUMPY).histograms.iloc[0]
    assert list(ours[:3]) == ["subject", "smooth", "plain"]
    expected = [np.sqrt(((a - b) ** 2).sum()), ((a - b) ** 2 / (a + b)).sum()]
    assert [ours["t"], ours["chi2"]] == pytest.approx(expected, abs=1e-6)


def test_white_noise_roots_the_tree_and_is_nearest_the_group_with_least_memory(windowed):
    found = gpusym.compare(windowed, noise=True, metric="euclidean", **NUMPY)
    to_noise = found.distances.query("kind == 'between groups' and group == 'white noise'")
    assert found.tree.children[0].name == "white noise"
    assert to_noise.set_index("reference")["mean"].idxmin() == "plain"
    assert "white noise" not in set(found.summary["group"])


def test_every_pair_of_groups_is_compared_at_both_levels():
    found = gpusym.compare(synthetic_table({"a": 0, "b": 1, "c": 2}), resamples=50)
    pairs = [("a", "b"), ("a", "c"), ("b", "c")]
    expected = [(lv, f, *pair) for lv in ("subject", "window") for f in "xy" for pair in pairs]
    for table in (found.roc, found.tests):
        assert list(table.set_index(["level", "feature", "reference", "group"]).index) == expected
    assert found.distances is None


def test_the_seed_decides_all_that_is_random():
    table = synthetic_table({"a": 0, "b": 1})
    first, again, other = (gpusym.compare(table, features="x", seed=n).roc for n in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_cautions_are_logged_and_returned(caplog):
    found = gpusym.compare(synthetic_table({"a": 0, "b": 1}, subjects=3), features="x")
    assert "Too few subjects" in found.warnings[0]
    assert found.warnings[0] in caplog.messages


@pytest.mark.parametrize(("older_by", "warns"), [(11, False), (12, True)])
def test_adjusting_for_what_the_groups_do_not_share_draws_a_warning(older_by, warns):
    table = synthetic_table({"a": 0, "b": 1}, subjects=12)
    table["age"] = 20 + np.arange(len(table)) // 20 % 12 + older_by * (table.database == "b")
    said = " ".join(gpusym.compare(table, features="x", adjust=["age"]).warnings)
    assert ("do not overlap in age (a: 20 to 31; b: 32 to 43)" in said) == warns
    assert ("overlap" in said) == warns


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "channel"}, "only 'nn'.*needs two groups"),
        ({"features": ["lcz"]}, "did you mean 'lzc'"),
        ({"of": "lzc"}, "unknown word histogram"),
        ({"metric": "rnak"}, "did you mean 'rank'"),
        ({"resamples": 0}, "at least 1"),
        ({"resamples": 10**9}, "at most 1,000,000"),
        ({"resamples": 2.5}, "a whole number"),
        ({"seed": 10**100}, "--seed must be"),
        ({"by": "start", "cuts": range(1001)}, "at most 1,000 times"),
    ],
)
def test_a_comparison_that_cannot_be_made_says_why(windowed, options, message):
    with pytest.raises(UsageError, match=message):
        gpusym.compare(windowed, **options)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.arange(240) // 20, "its 12 values.*--cut"),
        ([*"abcdefghijklmnopqrstuvwxyz1234"] * 8, "30 groups"),
    ],
)
def test_a_column_of_many_values_is_refused(values, message):
    with pytest.raises(UsageError, match=message):
        gpusym.compare(synthetic_table({"a": 0}).assign(age=values), "age")


@pytest.mark.parametrize(
    ("columns", "features"),
    [
        ({"coverage": 0.9, "clock": 23.5}, []),
        ({"coverage": 0.5, "window_coverage": 0.9}, ["coverage"]),
        ({"coverage": 250.0}, ["coverage"]),
    ],
)
def test_what_describes_a_window_is_no_feature(columns, features):
    table = synthetic_table({"a": 0, "b": 1}, subjects=3, windows=2).assign(**columns)
    found = gpusym.compare(table, resamples=5)
    assert list(found.summary.feature.unique()) == ["x", "y", *features]


@pytest.mark.parametrize(("timing", "warns"), [(None, True), (128, False)])
def test_groups_on_different_clocks_draw_a_warning_until_they_share_one(tmp_path, timing, warns):
    rng = np.random.default_rng(0)
    for rate in 128, 250:
        (tmp_path / f"at{rate}").mkdir()
        for name in "abc":
            ticks = np.rint(rng.normal(0.8, 0.05, 200) * rate)
            np.savetxt(tmp_path / f"at{rate}" / f"{name}.txt", ticks / rate, "%.3f")
    sources = [tmp_path / "at128", tmp_path / "at250"]
    results = gpusym.run(sources, tmp_path / "out", features="sampen", timing=timing, report=False)
    said = " ".join(gpusym.compare(results, "database", resamples=100).warnings)
    assert ("timed their beats (at128: 128 Hz; at250: 250 Hz)" in said) == warns
    assert "sampling rate" not in said
