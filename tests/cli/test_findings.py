"""The compare, report and study commands."""

import shutil

import pandas as pd
import pytest

import gpusym
from gpusym.cli import main
from tests.analysis.cohorts import write_intervals


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    root = tmp_path_factory.mktemp("findings")
    write_intervals(root / "rr", 0.5, "123456")
    subjects = {
        "record": list("123456"),
        "../arm": ["=1+1", "control"] * 3,
        "age": range(30, 90, 10),
    }
    pd.DataFrame(subjects).to_csv(root / "subjects.csv", index=False)
    recipe = {"features": ["words:symbols=rise", "lzc"], "window": 200, "report": False}
    gpusym.run(root / "rr", root / "out", metadata=root / "subjects.csv", backend="numpy", **recipe)
    return root / "out"


@pytest.fixture
def command(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return call


def test_compare_prints_one_screen_and_saves_what_python_gives(command, out):
    status, printed, notes = command(
        "compare", out, "--by", "age", "--cut", 55, "--backend", "numpy"
    )
    assert status == 0
    assert "age >= 55 vs age < 55" in printed
    assert len(printed.splitlines()) <= 24
    assert "Too few subjects" in notes
    found = gpusym.compare(out, "age", cuts=[55], backend="numpy")
    folder = out / "compare" / "age"
    pd.testing.assert_frame_equal(pd.read_csv(folder / "roc.csv"), found.roc)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "distance_tests.csv"), found.distance_tests)
    assert (folder / "tree.nwk").read_text() == found.tree.newick() + "\n"
    assert "age &gt;= 55" in (folder / "tree.svg").read_text()


def test_a_column_name_is_no_path_and_a_group_name_is_no_formula(command, out):
    assert command("compare", out, "--by", "../arm", "--backend", "numpy")[0] == 0
    groups = pd.read_csv(out / "compare" / "%2E%2E%2Farm" / "groups.csv")
    assert list(groups["group"]) == ["'=1+1", "control"]


def test_a_comparison_without_words_leaves_no_earlier_tree_behind(command, out, tmp_path):
    sources = out.parent / "rr"
    gpusym.run(sources, tmp_path / "plain", features="lzc", backend="numpy", report=False)
    for run in (out, tmp_path / "plain"):
        arguments = ("--by", "record", "--group", 1, "--group", 2, "--backend", "numpy")
        assert command("compare", run, *arguments, "-o", tmp_path / "tables")[0] == 0
        assert (tmp_path / "tables" / "tree.nwk").exists() == (run == out)


@pytest.mark.parametrize("name", ["compare", "report"])
def test_an_unknown_column_is_bad_usage(command, out, name):
    status, printed, notes = command(name, out, "--by", "aeg")
    assert (status, printed) == (2, "")
    assert "did you mean 'age'" in notes


def test_report_groups_as_asked(command, out):
    status, printed, _ = command("report", out, "--by", "age", "--cut", 55)
    assert (status, printed) == (0, f"Wrote {out / 'report.html'}\n")
    assert "age &gt;= 55 vs age &lt; 55" in (out / "report.html").read_text()


def test_a_study_with_a_broken_record_finishes_with_status_3(command, data, tmp_path):
    (tmp_path / "mitdb").mkdir()
    for file in (data / "mitdb").glob("10[01].*"):
        shutil.copyfile(file, tmp_path / "mitdb" / file.name)
    (tmp_path / "mitdb" / "101.dat").write_bytes(bytes(30))
    status, printed, notes = command("study", "chaos-features", tmp_path, "-o", tmp_path / "out")
    assert status == 3
    assert "100, lead 1: CTM" in printed
    assert "mitdb/101" in notes
    assert "Missing" in notes
