"""The studies on real recordings.

Expected values are the papers', or were computed from the definitions with plain NumPy, apart from
this package. A test here holds the figures of docs/papers.md to the studies' tables.
"""

import re
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusym
from gpusym.studies.catalogue import STUDIES

EXPECTED = {
    "rank-order": {
        "rank distance, young, within subject": {"mean": 0.055, "SD": 0.050},
        "rank distance, young, within group": {"mean": 0.160, "SD": 0.107},
        "rank distance, elderly, within subject": {"mean": 0.077, "SD": 0.053},
        "rank distance, elderly, within group": {"mean": 0.207, "SD": 0.109},
        "rank distance, CHF, within subject": {"mean": 0.045, "SD": 0.038},
        "rank distance, CHF, within group": {"mean": 0.089, "SD": 0.049},
        "rank distance, AF, within subject": {"mean": 0.045},
        "rank distance, young to elderly": {"mean": 0.209},
    },
    "chf-symbolic": {
        "heart rate, modified Shannon, normal": {"mean": 0.630},
        "heart rate, modified Shannon, CHF": {"mean": 0.511},
        "heart rate, Lempel-Ziv, normal": {"mean": 0.373},
        "heart rate, Lempel-Ziv, CHF": {"mean": 0.257},
        "heart rate, modified Shannon, normal against CHF": {"AUC of record means": 0.863},
        "heart rate, Lempel-Ziv, normal against CHF": {"AUC of record means": 0.878},
        "ECG, modified Shannon, normal": {"mean": 0.342, "SD": 0.094},
        "ECG, modified Shannon, CHF": {"mean": 0.481},
        "ECG, Lempel-Ziv, normal": {"mean": 0.122},
        "ECG, Lempel-Ziv, CHF": {"mean": 0.140},
    },
    "vtvf-entropy": {
        "ECG, modified Shannon, normal": {"mean": 0.557},
        "ECG, modified Shannon, VF": {"mean": 0.817},
        "ECG, Renyi, normal": {"mean": 1.536},
        "ECG, Renyi, VF": {"mean": 1.678},
        "ECG, modified Shannon, normal against VF": {"AUC": 0.948},
        "ECG, Renyi, normal against VF": {"AUC": 0.922},
    },
    "sequential-spectrum": {
        "ECG, ApEn0, CHF": {"mean": 0.058},
        "ECG, ApEn0, CHF passed through 128 Hz": {"mean": 0.109},
    },
    "chaos-features": {
        "100, lead 1": {"CTM": 0.942, "filling index x 1000": 4.475},
        "100, lead 2": {"CTM": 0.940},
        "101, lead 1": {"CTM": 0.958},
        "101, lead 2": {"CTM": 0.574, "filling index x 1000": 4.351},
        "16265, lead 1": {"filling index x 1000": 7.322},
    },
}


@pytest.fixture(scope="module")
def studied(data, tmp_path_factory):
    """Run a study at most once, and give its folder."""

    @cache
    def folder_of(name):
        out = tmp_path_factory.mktemp(name)
        gpusym.run_study(name, data, out, backend="numba")
        return out

    return folder_of


def table_in(folder):
    return pd.read_csv(folder / "study.csv", index_col="quantity")


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_reference_values(studied, name):
    ours = table_in(studied(name))["ours"]
    expected = {
        f"{topic}: {figure}": value
        for topic, figures in EXPECTED[name].items()
        for figure, value in figures.items()
    }
    assert dict(ours[list(expected)]) == pytest.approx(expected, abs=0.0005)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_fills_every_row_with_one_number_a_cell_and_draws_figures(studied, name):
    table = table_in(studied(name))
    assert dict(table.dtypes) == {"paper": float, "ours": float, "n": int}
    assert table.index.is_unique
    assert table["ours"].notna().all()
    assert len(list(studied(name).glob("*.png"))) == len(list(studied(name).glob("*.svg"))) >= 4


@pytest.mark.parametrize("name", STUDIES)
def test_the_page_on_the_papers_quotes_the_study(studied, name):
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
    section = page.partition(f"## `{name}`")[2].partition("\n## ")[0]
    quoted = re.findall(r"^\| (.+: .+?) \| (\S+) \| (\S+) \| ([\d,]+) \|$", section, re.MULTILINE)
    table = table_in(studied(name))
    assert len(quoted) >= 6
    for quantity, *cells in quoted:
        for cell, value in zip(cells, table.loc[quantity], strict=True):
            written = float(cell.replace(",", "").replace("–", "nan"))
            last_digit = 10.0 ** Decimal(cell).as_tuple().exponent if "." in cell else 0
            assert written == pytest.approx(value, abs=0.51 * last_digit, nan_ok=True), quantity


def test_the_tree_has_the_order_of_yangs_third_figure(studied):
    shape = re.sub(r":[\d.e-]+", "", (studied("rank-order") / "tree.nwk").read_text())
    assert re.fullmatch(
        r"\('white noise',\(AF,\(CHF,\((elderly,young|young,elderly)\)\)\)\);\n", shape
    )


def test_yangs_t_test_is_students_on_the_distances_themselves(studied):
    run = gpusym.open_results(studied("rank-order") / "runs" / "healthy")
    young = run.table.index[run.table["age"] < 50]
    series = [gpusym.read_window(run, row).values for row in young]
    tests = pd.read_csv(studied("rank-order") / "word-lengths.csv", index_col=["measure", "length"])
    for length in (4, 8, 12):
        own = [gpusym.within_subject_distance(one, length=length) for one in series]
        counts = [gpusym.word_histogram(one, symbols="rise", length=length) for one in series]
        pairs = gpusym.pairwise_distances(np.array(counts))[np.triu_indices(len(young), 1)]
        found = tests.sort_index().loc["rank distance, young", length].squeeze()
        assert [found["t"], found["p"]] == pytest.approx(stats.ttest_ind(pairs, own), rel=1e-3)
        welch = stats.ttest_ind(pairs, own, equal_var=False)
        assert found["welch_p"] == pytest.approx(welch.pvalue, rel=1e-3, abs=0)


def test_the_words_moved_in_af_are_ten_a_subject_and_are_counted_from_that_list(studied):
    moved = pd.read_csv(studied("rank-order") / "af-moved-words.csv", dtype={"word": str})
    assert moved.groupby("record").size().tolist() == [10] * 10
    counts = table_in(studied("rank-order"))["ours"].filter(like="AF, word ")
    assert len(counts) >= 4
    for quantity, count in counts.items():
        assert count == (moved["word"] == re.search("[01]{8}", quantity)[0]).sum()


def test_the_t_of_windows_follows_from_their_means_and_sds(studied):
    table = table_in(studied("vtvf-entropy"))
    for topic in ("ECG, modified Shannon", "ECG, second group, Renyi"):
        sides = [
            (*table.loc[[f"{topic}, {group}: mean", f"{topic}, {group}: SD"], "ours"], n)
            for group in ("normal", "VF")
            for n in [table.loc[f"{topic}, {group}: mean", "n"]]
        ]
        t = stats.ttest_ind_from_stats(*sides[0], *sides[1]).statistic
        assert table.loc[f"{topic}, normal against VF: t", "ours"] == pytest.approx(t, rel=1e-3)


def test_jovics_apen_is_that_of_all_annotations_and_not_of_beats(studied):
    table = table_in(studied("chaos-features"))
    errors = (table["ours"] - table["paper"]).abs()
    plain, variant = (errors.filter(like=f"{name}: ApEn") for name in ("intervals", "annotations"))
    assert len(plain) == len(variant) == 20
    assert variant.mean() == pytest.approx(0.07, abs=0.005)
    assert plain.mean() > 0.4
    summary = table.loc["ApEn, all annotations, m = 1: mean difference from the paper", "ours"]
    assert summary == pytest.approx(variant.mean(), abs=1e-5)


def test_keeping_every_beat_nears_kamaths_chf_means_but_loses_his_separation(studied):
    table = table_in(studied("chf-symbolic"))
    for measure, reference in (("modified Shannon", 0.361), ("Lempel-Ziv", 0.179)):
        name = f"heart rate, all beats, {measure}"
        # The reference counted twice the 19 beats that chf04's annotations repeat.
        assert table.loc[f"{name}, CHF: mean", "ours"] == pytest.approx(reference, abs=0.002)
        assert table.loc[f"{name}, normal against CHF: AUC of record means", "ours"] < 0.6
