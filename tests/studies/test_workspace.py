import shutil

import numpy as np
import pandas as pd
import pytest

import gpusym
from gpusym.errors import GpusymError, OccupiedError, UsageError
from gpusym.storage import Location
from gpusym.studies.catalogue import STUDIES
from gpusym.studies.vtvf_entropy import later_half
from gpusym.studies.word_lengths import ORDER, has_papers_tree
from gpusym.studies.workspace import Workspace


def test_the_whole_database_is_preferred_where_it_has_what_is_needed(tmp_path):
    files = [
        "nsrdb/1.9.0/a.atr",
        "nsrdb/1.10.0/a.atr",
        "nsrdb-excerpt/a.atr",
        "nsrdb-excerpt/a.dat",
    ]
    for file in files:
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).touch()
    work = Workspace(Location.of(tmp_path), Location.of(tmp_path / "out"), "numpy", None)
    assert work.find("nsrdb", signals=False).path == tmp_path / "nsrdb" / "1.10.0"
    assert work.find("nsrdb", signals=True).path == tmp_path / "nsrdb-excerpt"


def test_a_study_names_what_is_missing_and_runs_on_the_rest(data, tmp_path, caplog):
    (tmp_path / "cudb").mkdir()
    for file in (data / "cudb").glob("cu01.*"):
        shutil.copy(file, tmp_path / "cudb")
    table = gpusym.run_study("vtvf-entropy", tmp_path, tmp_path / "out", backend="numpy")
    missing = [message for message in caplog.messages if message.startswith("Missing")]
    assert ["nsrdb" in missing[0], "vfdb" in missing[1], len(missing)] == [True, True, 2]
    found = table.dropna(subset="ours")["quantity"]
    assert len(found) == 4
    assert found.str.contains(", VF: ").all()
    assert (table.loc[table["ours"].isna(), "n"] == 0).all()


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_with_none_of_its_databases_fails_and_writes_nothing(tmp_path, name):
    with pytest.raises(GpusymError, match=r"found nothing.*folders named \w+"):
        gpusym.run_study(name, tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_wrong_name_or_folder_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="did you mean 'rank-order'"):
        gpusym.run_study("rank_order", tmp_path, tmp_path / "out")
    with pytest.raises(UsageError, match="not a folder"):
        gpusym.run_study("rank-order", tmp_path / "none", tmp_path / "out")


def test_the_second_group_is_the_later_half_of_each_groups_records():
    windows = pd.DataFrame({"group": [*"aaaaa", *"bbb"], "record": [*"44132", *"zxy"]})
    assert later_half(windows)["record"].tolist() == [*"443z"]


@pytest.mark.parametrize(
    ("places", "is_papers"), [((0, 1, 2, 3, 4), True), ((0, 2, 1, 3, 4), False)]
)
def test_only_a_tree_in_the_papers_order_counts_as_the_papers(places, is_papers):
    rows = [(name, name, "within group", 0.0) for name in ORDER] + [
        (ORDER[a], ORDER[b], "between groups", 1.0 + abs(places[a] - places[b]))
        for a, b in zip(*np.triu_indices(5, 1), strict=True)
    ]
    distances = pd.DataFrame(rows, columns=["reference", "group", "kind", "mean"])
    assert has_papers_tree(distances) is is_papers


@pytest.mark.slow
def test_a_study_of_a_few_subjects_keeps_a_tree_that_was_edited(data, tmp_path):
    (tmp_path / "fantasia").mkdir()
    for file in (data / "fantasia").glob("f1[yo]01.*"):
        shutil.copy(file, tmp_path / "fantasia")
    out = tmp_path / "out"
    ours = gpusym.run_study("rank-order", tmp_path, out).set_index("quantity")["ours"]
    assert ours["rank distance, young to elderly: mean"] == pytest.approx(0.056696497)
    assert ours.filter(regex="above|AF, word|tree").isna().all()
    (out / "tree.nwk").write_text("(mine,too);")
    with pytest.raises(OccupiedError, match=r"tree\.nwk has been changed"):
        gpusym.run_study("rank-order", tmp_path, out)
    assert (out / "tree.nwk").read_text() == "(mine,too);"
