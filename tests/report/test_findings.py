"""What the page says and draws is what the data holds."""

import html
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusym
from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.covariates import Covariates
from gpusym.analysis.findings import ranked
from gpusym.analysis.samples import draw_samples
from gpusym.engine import read_window
from gpusym.report.charts.canvas import Axis
from gpusym.report.effects import effect_table
from gpusym.report.sections.daily import hourly_means
from gpusym.report.sections.samples import power_density
from gpusym.report.sections.vectors import member_means
from tests.analysis.cohorts import synthetic_table, write_intervals
from tests.report.test_page import run, sections_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

NAMES = "123456"
FEATURES = ("sdnn", "porta", "poincare", "band_power", "words:symbols=rise")


def page_of(results, *by, **options):
    return gpusym.write_report(results, *by, **options).read().decode()


def part_of(page, anchor):
    return re.search(f'<section id="{anchor}">(.*?)</section>', page, re.DOTALL)[1]


def text_of(page, anchor):
    return html.unescape(re.sub("<[^>]*>", " ", part_of(page, anchor)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three synthetic databases. In calm/3 a third of the intervals are too long to keep."""
    root = tmp_path_factory.mktemp("findings")
    memories = {"calm": 0.1, "lively": 0.9, "wild": 0.92}
    series = {name: write_intervals(root / name, one, NAMES) for name, one in memories.items()}
    series["calm"][2, 200:400:3] = 2500
    np.savetxt(root / "calm" / "3.txt", series["calm"][2], "%d")
    ages = pd.DataFrame({"record": list(NAMES), "age": [31, 64, 45, 52, 70, 38]})
    ages = ages.merge(pd.Series(list(memories), name="database"), how="cross")
    ages.assign(site="one").to_csv(root / "ages.csv", index=False)
    options = {"window": "120s", "series": "nn", "metadata": root / "ages.csv"}
    return run([root / name for name in memories], root / "out", *FEATURES, **options)


@pytest.fixture(scope="module")
def page(study):
    return page_of(study, groups=["calm", "lively"])


@pytest.mark.parametrize(
    ("test", "options"),
    [("Welch", {}), ("paired", {"subject": "record"}), ("adjusted", {"adjust": ["age"]})],
)
def test_the_page_makes_the_test_that_compare_prints(test, options):
    table = synthetic_table({"a": 0, "b": 1, "c": 3}).drop(range(40))
    cohort = select_cohort(table, Grouping("database", subject=options.get("subject")))
    covariates = Covariates.of(table, cohort, ["age"]) if test == "adjusted" else None
    subjects = [draw_samples(table, cohort, name)[0] for name in "xy"]
    ours = effect_table(subjects, [(0, 1), (0, 2), (1, 2)], covariates)
    theirs = ranked(gpusym.compare(table, resamples=10, **options).tests)
    assert set(ours["test"]) == {test}
    shared = ["feature", "reference", "group", "test", "p", "p_holm"]
    pd.testing.assert_frame_equal(ours[shared], theirs[shared], atol=0, rtol=1e-9)
    quotients = ours["estimate_low"] * ours["estimate_high"]
    assert list(quotients > 0) == list(ours["p"] < 0.05)


def test_the_opening_gives_the_direction_and_the_means(study):
    text = text_of(page_of(study, groups=["calm", "lively"]), "findings")
    assert re.search(r"lively \(6 subjects\) differs from calm \(6 subjects\) in \d+ of", text)
    told = re.findall(r"\((\w+)\) is (higher|lower) in lively.*? is (\S+) against ([\d.]*\d)", text)
    assert len(told) == 3
    means = study.table.groupby(["database", "record"])[list(study.scalars)].mean()
    for feature, way, group, reference in told:
        lively, calm = (means.loc[name, feature].mean() for name in ("lively", "calm"))
        assert (float(group), float(reference)) == pytest.approx((lively, calm), rel=0.006)
        assert (way == "higher") == (lively > calm)


def test_groups_that_are_alike_are_not_said_to_differ(study):
    text = text_of(page_of(study, groups=["lively", "wild"]), "findings")
    assert "wild (6 subjects) does not differ clearly from lively" in text


def test_the_forest_plot_shows_hedges_g(study, page):
    means = study.table.groupby(["database", "record"])["sdnn"].mean()
    t = stats.ttest_ind(means["lively"], means["calm"]).statistic
    shown = re.search(r"<title>sdnn: ([\d.]+) ", part_of(page, "findings"))[1]
    assert float(shown) == pytest.approx(t * np.sqrt(2 / 6) * (1 - 3 / 39), abs=0.02)


def test_groups_merge_and_conditions_and_covariates_are_used_and_told(study):
    options = {"where": ["start_s >= 120"], "adjust": "age"}
    page = page_of(study, groups=["calm", "both=lively,wild"], **options)
    text = text_of(page, "findings")
    assert "Only windows with start_s >= 120" in text
    assert "After adjusting for age, both (12 subjects) differs from calm" in text
    used = len(study.table.query("start_s >= 120 and status == 'ok'"))
    assert f"we used {used}, after keeping" in text_of(page, "methods")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adjust": ["agee"]}, "agee"),
        ({"by": "site", "adjust": ["site"]}, "gives the groups"),
        ({"where": ["age > 200"]}, "age > 200"),
        ({"cuts": [50]}, "--by"),
    ],
)
def test_a_bad_option_is_refused_by_name(study, options, cause):
    with pytest.raises(gpusym.UsageError, match=cause):
        gpusym.write_report(study, **options)


def test_the_worst_record_leads_and_its_flagged_window_is_drawn(page):
    quality = part_of(page, "quality")
    assert re.search("<tr><td>(.*?)</td><td>(.*?) ", quality).groups() == ("calm/3", "sparse")
    assert "A flagged window of calm/3: sparse" in quality


def test_every_panel_has_its_own_title(page):
    titles = re.findall("<figcaption>(.*?)<", part_of(page, "features"))
    assert len(set(titles)) == len(titles)
    assert sum(title.startswith("Porta") for title in titles) == 4


def test_a_tree_needs_three_groups(study, page):
    assert "Fitch" not in page
    assert "Fitch" in page_of(study)


def test_every_citation_has_its_reference(page):
    methods = part_of(page, "methods")
    cited = {int(n) for some in re.findall(r"\[([\d, ]+)\]", methods) for n in some.split(",")}
    references = re.findall("<li>(.*?)</li>", methods)
    assert cited == set(range(1, len(references) + 1))
    porta = int(re.search(r"pattern families \[(\d+)\]", methods)[1])
    assert references[porta - 1].startswith("Porta")


def test_the_poincare_plot_and_the_spectrum_agree_with_the_table(study):
    """The window has lost beats, across which no pair may be formed."""
    row = study.table.query("status == 'ok' and database == 'calm'")["coverage"].idxmin()
    described = study.table.loc[row]
    assert described["coverage"] < 0.8
    hertz, density = power_density(read_window(study, row), 0.4)
    low = density[(hertz >= 0.04) & (hertz < 0.15)].sum() * (hertz[1] - hertz[0])
    assert low == pytest.approx(described["band_power_lf"], rel=1e-3)
    where = ["database == calm", "record == 3", f"start == {described['start']}"]
    widths = re.search(r"SD1 (\S+) ms and SD2 (\S+) ms", page_of(study, where=where)).groups()
    expected = described[["poincare_sd1", "poincare_sd2"]].tolist()
    assert list(map(float, widths)) == pytest.approx(expected, abs=0.051)


def test_the_daily_course_averages_each_subject_by_the_hour():
    hours, values = np.array([0.1, 0.9, 23.5, np.nan, 0.5, 0.6]), [1, 3, 7, 100, 10, np.nan]
    means = hourly_means(np.array(values), hours, np.array([0, 0, 0, 0, 1, 1]), 2)
    assert (means[0, 0], means[0, 23], means[1, 0]) == (2, 7, 10)
    assert np.isfinite(means).sum() == 3


def test_a_holter_has_a_daily_course_and_an_untimed_record_none(data, page, tmp_path):
    results = run(data / "chfdb" / "chf01", tmp_path, "sdnn", window="30min")
    assert "daily" in sections_of(page_of(results))
    assert "daily" not in sections_of(page)


def test_the_multiscale_curve_passes_over_undefined_scales(tmp_path):
    write_intervals(tmp_path / "rr", 0.5, "12")
    results = run(tmp_path / "rr", tmp_path / "out", "multiscale_entropy:scales=4", window=100)
    vectors = pd.DataFrame(results.vectors(results.vector_names[0])[:])
    expected = vectors.groupby(results.table["record"]).mean()
    assert (vectors.isna().any() & expected.notna().all()).any()
    cohort = select_cohort(results.table, Grouping("database"))
    np.testing.assert_allclose(member_means(results, cohort, results.outputs[0]), expected)


def test_without_words_the_map_goes_by_the_features(tmp_path):
    write_intervals(tmp_path / "rr", 0.5)
    page = page_of(run(tmp_path / "rr", tmp_path / "out", "sdnn", "rmssd"))
    assert part_of(page, "distances").count("<title>rr/4</title>") == 2


@pytest.mark.parametrize(
    "values", [[], [0], [5, 5], [1e-300, 3e-300], [1e9, 1e9 + 2], [-1, np.inf]]
)
def test_an_axis_has_distinct_ticks_whatever_it_spans(values):
    axis = Axis.over(values, "")
    texts = [text for _, text in axis.ticks]
    assert axis.low < axis.high
    assert len(set(texts)) == len(texts) > 1


def test_a_run_that_judged_no_quality_shows_a_window_with_missing_samples(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", tmp_path / "old")
    quality = part_of(page_of(tmp_path / "old"), "quality")
    assert "A flagged window of synthetic/00735: invalid" in quality
    assert "nan" not in quality
