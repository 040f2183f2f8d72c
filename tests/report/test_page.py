import html
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gpusym
from gpusym.analysis.cohort import Cohort, Grouping
from gpusym.corpus.catalogue import Catalogue
from gpusym.demo import write_database
from gpusym.report.view import View, choose_view, spread_over
from tests.analysis.cohorts import write_intervals

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def run(sources, out, *features, **options):
    return gpusym.run(sources, out, features=features, backend="numpy", report=False, **options)


def page_of(results, *by):
    return gpusym.write_report(results, *by).read().decode()


def sections_of(page):
    """The sections between those that every page has."""
    found = re.findall(r'<section id="(\w+)">', page)
    assert found[:2] + found[-2:] == ["findings", "quality", "recipe", "methods"]
    return found[2:-2]


@pytest.fixture(scope="module")
def intervals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page") / "rr"
    write_intervals(folder, 0.5)
    return folder


def test_a_single_window_is_a_table_of_its_values(intervals, tmp_path):
    results = run(intervals / "1.txt", tmp_path, "lzc")
    page = page_of(results)
    assert sections_of(page) == ["features", "samples"]
    assert f"{results.table['lzc'][0]:.4f}" in page


def test_a_run_of_vectors_alone_has_no_feature_sections(intervals, tmp_path):
    results = run(intervals, tmp_path, "words:symbols=rise,length=16", window=300)
    page = page_of(results)
    assert sections_of(page) == ["distances", "words", "samples"]
    assert "65,536 possible words" in page
    assert len(page) < 1_500_000


def test_a_feature_without_values_is_counted_and_not_drawn(intervals, tmp_path):
    results = run(intervals / "1.txt", tmp_path, "sampen:m=20,as=never", "lzc", window=30)
    page = page_of(results)
    assert re.search(r"<td>never</td><td>20</td>", page)
    assert "never (nats)" not in page
    assert "lzc (normalised)" in page


def test_a_run_without_a_usable_window_says_so(tmp_path):
    np.savetxt(tmp_path / "paced.txt", np.full(200, 800), "%d")
    page = page_of(run(tmp_path / "paced.txt", tmp_path / "out", "words", "lzc", window=50))
    assert sections_of(page) == []
    assert "No window is usable" in page


def test_a_failed_record_is_named_and_a_lost_corpus_costs_only_the_samples(intervals, tmp_path):
    (tmp_path / "cut.hea").write_text("cut 1 250 5000\ncut.dat 16 200 16 0 0 0 0 II\n")
    results = run(
        [intervals / "1.txt", tmp_path / "cut.hea"],
        tmp_path / "out",
        "lzc",
        window=100,
        series="nn",
    )
    shutil.rmtree(tmp_path / "out" / "corpus.zarr")
    page = page_of(results)
    assert sections_of(page) == ["features", "timelines"]
    assert results.failures[0].cause in html.unescape(page)


@pytest.mark.not_on_physionet("formats/ishne")
def test_of_twelve_leads_the_first_is_shown_unless_another_is_named(data, tmp_path):
    results = run(data / "formats" / "ishne", tmp_path, "renyi", channels="all")
    first, *_, last = results.table["channel"].unique()
    assert f", {first}\n" in page_of(results)
    assert f", {last}\n" in gpusym.write_report(results, channel=last).read().decode()


def test_the_page_is_written_to_a_url_and_is_the_same_each_time(intervals, tmp_path):
    results = run(intervals / "1.txt", f"memory://{tmp_path.name}", "lzc", window=100)
    assert page_of(results) == page_of(results)


def test_the_grouping_prefers_databases_then_metadata_then_rhythms(tmp_path):
    for name in "ab":
        write_database(tmp_path / name, kinds=("sinus", "af"), subjects=2, seconds=20)

    def chosen(sources, **options):
        results = run(sources, tmp_path / "out", "renyi", window="5s", overwrite=True, **options)
        return choose_view(results, Grouping("")).by

    metadata = tmp_path / "a" / "subjects.csv"
    assert chosen([tmp_path / "a", tmp_path / "b"], metadata=metadata) == "database"
    assert chosen(tmp_path / "a", metadata=metadata) == "group"
    assert chosen(tmp_path / "a") == "label"


def test_a_cohort_past_the_limits_is_thinned_and_says_so(tmp_path):
    names = [f"{number:03}" for number in range(240)]
    write_intervals(tmp_path / "rr", 0.5, names, beats=60)
    sites = pd.DataFrame({"record": names, "site": [f"s{place % 9}" for place in range(240)]})
    sites.to_csv(tmp_path / "sites.csv", index=False)
    features = ("words:symbols=rise", "renyi")
    results = run(
        tmp_path / "rr", tmp_path / "out", *features, window=30, metadata=tmp_path / "sites.csv"
    )
    page = page_of(results, "site")
    for note in ("the 8 largest of 9 groups", "200 of 214 subjects", "100 of 214"):
        assert note in page


def test_thinning_keeps_a_small_group_whole():
    kept = spread_over(np.repeat([0, 1], [1000, 3]), 20)
    assert list(kept[-3:]) == [1000, 1001, 1002]
    assert np.diff(kept[:-3]).max() < 100


def test_a_report_imports_none_of_the_slowest_libraries(intervals, tmp_path):
    write_intervals(tmp_path / "other", 0.1)
    run([intervals, tmp_path / "other"], tmp_path / "out", "lzc", "words")
    script = "import sys, gpusym; gpusym.write_report(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "out"], text=True)
    assert '<section id="roc">' in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert not {"sklearn", "scipy.stats", "matplotlib"} & set(loaded.split())


def test_a_tiny_first_group_is_not_the_reference():
    groups = np.repeat([0, 1, 2], [2, 12, 40])
    cohort = Cohort(("N", "unlabelled", "VF"), np.arange(54), groups, np.arange(54))
    assert View(None, "label", cohort).pairs == [(1, 2), (1, 0)]


def test_scattered_episodes_are_shaded_only_where_they_lie(data, tmp_path):
    results = run(data / "mitdb" / "207", tmp_path, "renyi", window="10s", rhythms="VF")
    blocks = re.findall(r"M(\d+) 0H(\d+)V", page_of(results))
    shaded = sum(int(stop) - int(start) for start, stop in blocks) / 1000
    starts = results.table["start_s"]
    assert shaded == pytest.approx(10 * len(starts) / (starts.max() + 10), abs=0.005)


def test_the_corpus_is_not_listed_anew_for_each_record(tmp_path, monkeypatch):
    write_intervals(tmp_path / "rr", 0.5, "abcdefgh")
    results = run(tmp_path / "rr", tmp_path / "out", "words:symbols=rise")
    looks, refresh = [], Catalogue.refresh
    monkeypatch.setattr(Catalogue, "refresh", lambda self: looks.append(refresh(self)))
    assert "<td>within subject</td>" in page_of(results)
    assert len(looks) == 2  # For the halves of all eight, and for the sample window.
