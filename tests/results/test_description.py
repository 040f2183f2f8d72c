"""run.json, and the table that describes the records of a large run."""

import json
import shutil

import pandas as pd
import pytest

import gpusym
from gpusym.cli.summaries import print_results
from gpusym.results import layout
from tests.engine.databases import assert_same, flip_a_byte, run, write_database


@pytest.fixture
def many(monkeypatch):
    monkeypatch.setattr(layout, "MOST_LISTED", 2)


def paths_in(document):
    """Each key that has a place in the format."""
    yield from ((key,) for key in document if not key.startswith("format"))
    yield from (("recipe", key) for key in document["recipe"])
    for name in ("records", "outputs", "backends"):
        yield from ((name, 0, key) for key in document[name][0])


def test_no_missing_key_gives_an_unexplained_error(tmp_path, undisturbed):
    out = shutil.copytree(undisturbed.location.path, tmp_path / "out")
    whole = (out / "run.json").read_text()
    refused = set()
    for *way, key in paths_in(json.loads(whole)):
        document = inner = json.loads(whole)
        for step in way:
            inner = inner[step]
        del inner[key]
        (out / "run.json").write_text(json.dumps(document))
        try:
            results = gpusym.open_results(out)
        except gpusym.DamagedDataError as error:
            refused.add(key)
            message = str(error)
        else:
            assert len(gpusym.read_window(results, 0).values) == 500
            print_results(results)
            continue
        assert f"{key} is missing; run again with --overwrite" in message
    assert {"complete", "identity", "records", "series", "fingerprint"} <= refused


@pytest.mark.parametrize("spoil", [dict.pop, lambda info, key: info.update({key: 3.5})])
@pytest.mark.parametrize("key", ["complete", "recipe", "records", "identity"])
def test_overwrite_rebuilds_a_spoilt_run(tmp_path, database, undisturbed, spoil, key):
    out = run(database, tmp_path / "out", window="5s").location.path
    info = json.loads((out / "run.json").read_text())
    spoil(info, key)
    (out / "run.json").write_text(json.dumps(info))
    with pytest.raises(gpusym.DamagedDataError, match=key):
        run(database, out, window="5s")
    assert_same(run(database, out, window="5s", overwrite=True), undisturbed)


def test_many_records_are_described_in_a_table(tmp_path, database, undisturbed, many):
    out = run(database, tmp_path / "out", window="5s").location.path
    assert json.loads((out / "run.json").read_text())["records"] == "records.parquet"
    listed = gpusym.open_results(out).info["records"]
    assert json.loads(json.dumps(listed)) == undisturbed.info["records"]
    table = pd.read_parquet(out / "records.parquet")
    assert list(table.fingerprint) == [record["fingerprint"] for record in listed]
    assert run(database, out, window="5s").info["records"] == listed


def test_a_run_of_many_records_takes_more_and_keeps_those_it_has(tmp_path, database, many):
    run(database, tmp_path / "out", window="5s")
    write_database(database, [500], first=4)
    grown = run(database, tmp_path / "out", window="5s")
    assert (len(grown.info["records"]), grown.info["computed"]["windows"]) == (5, 1)
    with pytest.raises(gpusym.GpusymError, match="lack 4 of its records"):
        run(database / "r0", tmp_path / "out", window="5s")


@pytest.mark.parametrize("damage", [flip_a_byte, lambda file: file.unlink()])
def test_a_damaged_table_of_records_is_named_and_rebuilt(
    tmp_path, database, undisturbed, many, damage
):
    out = run(database, tmp_path / "out", window="5s").location.path
    damage(out / "records.parquet")
    with pytest.raises(gpusym.DamagedDataError, match=r"records\.parquet"):
        gpusym.open_results(out).info["records"]
    again = run(database, out, window="5s")
    assert again.info["records"] == undisturbed.info["records"]
    assert again.info["computed"]["windows"] == 0
