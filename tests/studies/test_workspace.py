import shutil

import pytest

import gpusym
from gpusym.errors import GpusymError, UsageError
from gpusym.storage import Location
from gpusym.studies.catalogue import STUDIES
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
