"""Each command removes or replaces only what it wrote, never a source, and says what it removed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr

import gpusym
from gpusym.cli import main
from gpusym.errors import GpusymError
from tests.analysis.cohorts import write_intervals
from tests.engine.databases import flip_a_byte, snapshot

FIRST_RELEASE = Path(__file__).parent / "fixtures" / "format-1"
WORDS = "-f words:symbols=rise,as=words"
RUN = f"run rr -o out {WORDS} -f lzc --window 200 --no-report --backend numpy"
JOINED = f"{RUN} --metadata subjects.csv"
COMPARE = "compare out --by arm --resamples 10 --backend numpy"
DISTANCES = "distances out --backend numpy"
MINE = b"years of work\n"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line beside the database ``rr``, expect a status, and give its notes."""
    monkeypatch.chdir(tmp_path)
    write_intervals(tmp_path / "rr", 0.5, "abcd")
    Path("subjects.csv").write_text("record,arm\na,x\nb,x\nc,y\nd,y\n")

    def call(line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        notes = capsys.readouterr().err
        assert stopped.value.code == status, notes
        return notes

    return call


def put(name, content=MINE):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def append(name):
    return put(name, Path(name).read_bytes() + MINE)


def add_a_record():
    shutil.copy("rr/a.txt", "rr/e.txt")


@pytest.mark.parametrize("name", ["groups.csv", "summary.csv", "distances.csv", "tree.svg"])
def test_compare_writes_nothing_where_a_users_file_is_in_the_way(command, name):
    command(JOINED)
    put(f"paper/{name}")
    assert f"{name} was not written by gpusym" in command(f"{COMPARE} -o paper", 1)
    assert snapshot(Path("paper")) == {name: MINE}


def test_compare_keeps_a_users_file_that_it_has_nothing_for(command):
    command(JOINED.replace(WORDS, ""))
    theirs = [put("paper/distances.csv"), put("paper/tree.svg")]
    for seed in (0, 1):
        notes = command(f"{COMPARE} -o paper --seed {seed}")
    assert "replaced summary.csv" in notes
    assert [path.read_bytes() for path in theirs] == [MINE] * 2


def test_an_edited_table_is_its_editors(command):
    command(JOINED)
    command(COMPARE)
    edited = append("out/compare/arm/roc.csv").read_bytes()
    assert "roc.csv has been changed since" in command(COMPARE, 1)
    add_a_record()
    assert "removed groups.csv, summary.csv" in command(JOINED)
    assert [name for name in snapshot(Path("out/compare/arm")) if name[0] != "."] == ["roc.csv"]
    assert Path("out/compare/arm/roc.csv").read_bytes() == edited


def test_a_copy_of_a_comparison_outlives_the_rows(command):
    command(JOINED)
    command(COMPARE)
    shutil.copytree("out/compare/arm", "out/compare/submitted")
    before = snapshot(Path("out/compare/submitted"))
    add_a_record()
    assert "submitted was made from the earlier rows" in command(JOINED)
    assert snapshot(Path("out/compare/submitted")) == before
    assert not Path("out/compare/arm").exists()


def test_a_comparison_from_before_ledgers_is_replaced_and_not_lost(command):
    command(JOINED)
    command(f"{COMPARE} -o paper")
    Path("paper/.gpusym.json").unlink()
    earlier = Path("paper/summary.csv").read_bytes()
    assert "kept the earlier summary.csv" in command(f"{COMPARE} -o paper --seed 1 --metric chi2")
    assert Path("paper/summary.csv.bak").read_bytes() == earlier
    assert "kept" not in command(f"{COMPARE} -o paper --seed 2")


@pytest.mark.parametrize(
    "name",
    [
        "compare/old/summary.csv",
        "compare/arm/summary.csv",
        "distances.zarr/notes",
        "run.log",
        "report.html",
        "parts/list",
        ".lock",
        "records.parquet",
        ".notes.unfinished",
    ],
)
def test_a_run_among_a_users_files_leaves_them(command, name):
    theirs = put(f"out/{name}")
    command(f"{JOINED} --overwrite")
    add_a_record()
    command(JOINED)
    assert theirs.read_bytes() == MINE


@pytest.mark.parametrize(
    "name", ["features.parquet", "run.json", "vectors.zarr", "vectors.zarr/words/c.0.0", "parts"]
)
def test_a_run_is_refused_where_a_users_file_is_in_the_way(command, name):
    put(f"out/{name}")
    assert "won't be replaced" in command(f"{RUN} --overwrite", 1)
    assert snapshot(Path("out")) == {name: MINE}


@pytest.mark.parametrize(
    "name", ["vectors.zarr", "vectors.zarr/words", "distances.zarr", "compare/arm"]
)
def test_a_source_under_one_of_the_runs_names_survives(command, name):
    command(JOINED)
    command(DISTANCES)
    shutil.copytree("rr", f"out/{name}/new")
    command(JOINED.replace("run rr", f"run out/{name}/new") + " --overwrite")
    assert snapshot(Path(f"out/{name}/new")) == snapshot(Path("rr"))


def test_a_corpus_may_not_lie_in_the_runs_stores(command):
    assert "different folders" in command(f"{RUN} --corpus out/vectors.zarr/words", 2)


@pytest.mark.parametrize("source", ["subjects.csv", "rr/e.csv"])
def test_an_export_never_replaces_a_source(command, source):
    shutil.copy("rr/a.txt", "rr/e.csv")
    command(JOINED)
    before = Path(source).read_bytes()
    assert "is a source of this run" in command(f"export out {source} --overwrite", 2)
    assert Path(source).read_bytes() == before


def test_a_users_arrays_beside_the_vectors_stay(command):
    command(RUN)
    shutil.copytree("out/vectors.zarr/words", "out/vectors.zarr/copy")
    zarr.create_array("out/vectors.zarr/pca", data=np.arange(5))
    before = snapshot(Path("out/vectors.zarr"))
    command(f"{RUN} --overwrite")
    assert snapshot(Path("out/vectors.zarr")) == before
    assert "pca was not written" in command(f"{RUN} -f words:as=pca --overwrite", 1)
    assert len(gpusym.open_results("out").table) == 12


def test_an_edited_table_stops_a_run_and_a_damaged_one_is_set_aside(command):
    command(RUN)
    table = Path("out/features.parquet")
    sound = table.read_bytes()
    pd.read_parquet(table).assign(checked=True).to_parquet(table)
    assert "has been changed since" in command(f"{RUN} --overwrite", 1)
    assert pd.read_parquet(table).checked.all()
    flip_a_byte(put(table, sound))
    damaged = table.read_bytes()
    command(RUN)
    assert (table.read_bytes(), Path(f"{table}.bak").read_bytes()) == (sound, damaged)


def test_an_edited_report_and_log_are_kept(command, monkeypatch):
    monkeypatch.setattr("gpusym.report.page._TOPICS", ())
    command(RUN)
    command("report out")
    edited = {path: path.read_bytes() for path in map(append, ["out/report.html", "out/run.log"])}
    command("report out", 1)
    add_a_record()
    assert "report could not be written" in command(RUN.replace("--no-report", ""))
    assert {path: path.read_bytes() for path in edited} == edited
    assert "records found: 5" in Path("out/run.2.log").read_text()


def test_export_replaces_its_own_file_and_sets_another_aside(command):
    command(RUN)
    put("table.csv")
    command("export out table.csv --overwrite")
    assert "replaced table.csv" in command("export out table.csv --overwrite --vector words")
    assert [path.read_bytes() for path in Path().glob("table.csv.*")] == [MINE]


def test_a_study_keeps_a_users_table(command):
    put("paper/study.csv")
    assert "not written by gpusym" in command("study rank-order rr -o paper", 1)
    assert snapshot(Path("paper")) == {"study.csv": MINE}


def test_other_distances_leave_a_users_files_in_the_store(command):
    command(RUN)
    command(DISTANCES)
    theirs = [put("out/distances.zarr/matrix/README"), put("out/distances.zarr/rows/mine/c.0")]
    assert "replacing the earlier rank distances" in command(f"{DISTANCES} --metric chi2")
    assert [path.read_bytes() for path in theirs] == [MINE] * 2


def test_overwrite_computes_a_finished_run_afresh(command):
    command(RUN)
    assert "to compute everything afresh" in command(f"{RUN} --overwrite")
    assert gpusym.open_results("out").info["computed"]["windows"] == 12


def test_an_interrupted_fresh_start_goes_on_and_keeps_the_distances(command, monkeypatch):
    command(RUN)
    command(DISTANCES)
    with monkeypatch.context() as patch:
        patch.setattr("gpusym.engine.assembly.assemble", lambda *_: 1 / 0)
        command(f"{RUN} --overwrite", 1)
    command(f"{RUN} --overwrite")
    assert gpusym.open_results("out").info["computed"]["windows"] == 0
    assert "is up to date" in command(DISTANCES)


def test_a_new_version_with_the_same_rows_keeps_what_was_made_from_them(command, monkeypatch):
    command(JOINED)
    command(DISTANCES)
    command(COMPARE)
    made = [snapshot(Path("out", name)) for name in ("distances.zarr", "compare")]
    monkeypatch.setattr("gpusym.engine.planner.__version__", "99")
    command(JOINED)
    assert gpusym.open_results("out").info["computed"]["windows"] == 12
    assert [snapshot(Path("out", name)) for name in ("distances.zarr", "compare")] == made
    assert "is up to date" in command(DISTANCES)


def test_the_first_releases_distances_outlive_its_rows_being_computed_again(tmp_path):
    out = shutil.copytree(FIRST_RELEASE, tmp_path / "out")
    recipe = {"features": ["words", "lzc", "apen"], "window": "2s", "report": False}
    again = gpusym.run(out / "corpus.zarr", out, **recipe)
    assert again.info["computed"]["windows"] == 10
    assert "quality" in again.table
    assert gpusym.compute_distances(out, metric="chi2").matrix.shape == (2, 2)
    assert snapshot(out / "distances.zarr") == snapshot(FIRST_RELEASE / "distances.zarr")
    assert not list(out.rglob("*.bak"))


def test_distances_go_exactly_when_what_they_were_made_from_changes(command):
    command(JOINED)
    command(f"{DISTANCES} --by arm")
    command(f"{JOINED} -f shannon --overwrite")
    assert gpusym.open_distances("out").by == "arm"
    Path("subjects.csv").write_text("record,arm\na,x\nb,y\nc,y\nd,y\n")
    assert "removed" in command(f"{JOINED} -f shannon").partition("distances.zarr")[0]
    assert not Path("out/distances.zarr").exists()


def test_a_querys_distances_follow_its_rows_and_its_folder(command):
    for line in (RUN, RUN.replace("-o out", "-o new"), f"{DISTANCES} --query new"):
        command(line)
    command(RUN.replace("-o out", "-o new") + " -f shannon --overwrite")
    Path("new").rename("moved")
    assert "is up to date" in command(f"{DISTANCES} --query moved")
    command(RUN.replace("-o out", "-o moved") + " --window 100 --overwrite")
    with pytest.raises(GpusymError, match="out of date"):
        gpusym.open_distances("out")


@pytest.mark.parametrize("key", ["format", "recipe", "outputs", "complete"])
def test_overwrite_rebuilds_a_damaged_description_and_keeps_the_distances(command, key):
    command(RUN)
    command(DISTANCES)
    info = json.loads(Path("out/run.json").read_text())
    del info[key]
    Path("out/run.json").write_text(json.dumps(info))
    assert "--overwrite" in command(RUN, 1)
    command(f"{RUN} --overwrite")
    assert json.loads(Path("out/run.json.bak").read_text()) == info
    assert "is up to date" in command(DISTANCES)
