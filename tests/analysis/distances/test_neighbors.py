"""Choosing windows and neighbours, listing them by name, and doubting ranks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusym import UsageError
from gpusym.analysis.distances import compute_distances, pairwise_distances
from gpusym.analysis.distances.export import export_neighbors
from gpusym.pipeline import run
from gpusym.results import open_results
from tests.analysis.distances.conftest import analyse
from tests.analysis.distances.definitions import matrix, nearest

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.fixture(scope="module")
def words(finished_run):
    return finished_run.vectors("words")[:]


def test_no_neighbour_is_of_the_rows_own_record(out, words, finished_run, backend_name):
    options = {"level": "window", "neighbors": 4, "backend": backend_name}
    found = compute_distances(out, exclude_same="record", **options)
    # Both databases have a sinus01, and those are different records.
    own = (finished_run.table.database + "/" + finished_run.table.record).to_numpy()
    dense = np.where(own[:, None] == own, np.nan, pairwise_distances(words, backend=backend_name))
    assert_array_equal(found.neighbors[:], nearest(dense, 4, without_self=True))


def test_a_row_with_no_subject_is_kept_from_its_own_record_alone(sources, tmp_path, words):
    (tmp_path / "who.csv").write_text("record,subject\naf01,7\naf02,7\nvf01,7\nsinus02,8\n")
    results = analyse(sources, tmp_path / "out", metadata=tmp_path / "who.csv")
    found = compute_distances(results, level="window", neighbors=21, exclude_same="subject")
    table = results.table
    own = np.where(table.record.isin(["af01", "af02", "vf01"]), "7", table.database + table.record)
    dense = np.where(own[:, None] == own, np.nan, pairwise_distances(words))
    assert_array_equal(found.neighbors[:], nearest(dense, 21, without_self=True))


def test_a_query_is_kept_from_its_own_record_in_the_other_run(out, sources, tmp_path):
    query = analyse(sources[1], tmp_path / "query")
    options = {"query": query, "neighbors": 7, "metric": "chi2"}
    assert len(compute_distances(out, **options).neighbor_table()) == 3 * 7
    pairs = compute_distances(out, exclude_same="record", **options).neighbor_table()
    assert len(pairs) == 3 * 6
    assert not ((pairs.neighbor_database == "west") & (pairs.record == pairs.neighbor_record)).any()


@pytest.mark.parametrize("metric", ["rank", "ibs"])
@pytest.mark.parametrize("options", [{}, {"exclude_same": "record"}, {"query": True}])
def test_tiles_that_go_on_from_earlier_ones_find_each_neighbour_once(
    sources, tmp_path, metric, options
):
    results = analyse(sources, tmp_path / "out", step=250)
    rows = analyse(sources[1], tmp_path / "query", step=400) if "query" in options else results
    dense = pairwise_distances(
        rows.vectors("words")[:], results.vectors("words")[:], metric=metric, backend="numba"
    )
    if "exclude_same" in options:
        own = (results.table.database + "/" + results.table.record).to_numpy()
        dense[own[:, None] == own] = np.nan
    options = {"query": rows} if "query" in options else options
    found = compute_distances(
        results, level="window", neighbors=5, metric=metric, backend="numba", **options
    )
    assert_array_equal(found.neighbors[:], nearest(dense, 5, without_self=rows is results))


def test_only_the_chosen_windows_are_compared_or_summed(out, words):
    where = ["start_s > 0", "record != af01"]
    table = open_results(out).table
    chosen = words[(table.start_s > 0) & (table.record != "af01")]
    found = compute_distances(out, level="window", where=where)
    assert_allclose(found.matrix[:], matrix(chosen, chosen), atol=1e-6)
    assert found.rows.start.tolist() == [1000, 2000] * 6
    found, sums = compute_distances(out, where=where), chosen.reshape(6, 2, -1).sum(axis=1)
    assert_allclose(found.matrix[:], matrix(sums, sums), atol=1e-6)
    assert found.rows.record.tolist() == [name for name in table.record[::3] if name != "af01"]
    assert compute_distances(out).matrix.shape == (7, 7)


def test_a_change_in_a_column_that_chose_the_rows_removes_the_distances(sources, tmp_path):
    def with_ages(*ages):
        (tmp_path / "ages.csv").write_text("record,age\naf01,{}\naf02,{}\n".format(*ages))
        return analyse(sources[0], tmp_path / "out", metadata=tmp_path / "ages.csv", overwrite=True)

    compute_distances(with_ages(60, 70), where="age > 50")
    with_ages(60, 40)
    assert not (tmp_path / "out/distances.zarr/zarr.json").exists()


def test_the_table_names_both_sides_of_each_pair(out, words):
    found, table = compute_distances(out, level="window", neighbors=2), open_results(out).table
    dense = pairwise_distances(words)
    expected = [
        (
            table.record[row],
            table.start_s[row],
            table.record[to],
            table.label[to],
            n,
            dense[row, to],
        )
        for row, others in enumerate(nearest(dense, 2, without_self=True))
        for n, to in enumerate(others, 1)
        if to >= 0
    ]
    names = ["record", "start_s", "neighbor_record", "neighbor_label", "rank", "distance"]
    assert list(found.neighbor_table()[names].itertuples(index=False, name=None)) == expected
    some = found.neighbor_table(["rank == 1", "group == af"])
    assert some.record.tolist() == table.record[table.group == "af"].tolist()


@pytest.mark.parametrize("level", ["record", "window"])
def test_an_export_holds_the_table(out, tmp_path, level):
    expected = compute_distances(out, level=level, neighbors=2).neighbor_table()
    for name, read in (("n.csv", pd.read_csv), ("n.parquet", pd.read_parquet)):
        assert export_neighbors(open_results(out), tmp_path / name) == len(expected)
        written = read(tmp_path / name)
        assert list(written) == list(expected)
        assert written.neighbor_record.tolist() == expected.neighbor_record.tolist()
        assert_array_equal(written.distance.astype(np.float32), expected.distance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude_same": "record"}, "add --neighbors"),
        ({"exclude_same": "recrod", "neighbors": 1}, "did you mean 'record'"),
        ({"exclude_same": "label", "neighbors": 1}, "add --level window"),
        ({"where": "start_s > 99"}, "no window meets"),
        ({}, "holds no neighbours"),
    ],
)
def test_a_choice_that_cannot_be_made_says_why(out, options, message):
    with pytest.raises(UsageError, match=message):
        compute_distances(out, **options).neighbor_table()


def test_ranks_of_ecg_windows_are_doubted(out, caplog):
    compute_distances(out, level="window", metric="ibs")
    assert not caplog.text
    compute_distances(out, level="window")
    assert "--metric ibs" in caplog.text


def test_ranks_of_sparse_histograms_are_doubted(data, tmp_path, caplog):
    spec = "words:symbols=rise,length=8"
    options = {"series": "rr", "window": 60, "features": spec, "report": False}
    results = run(data / "fantasia/f1y01", tmp_path, **options)
    compute_distances(results)
    assert "sparse" not in caplog.text
    compute_distances(results, level="window", where="start < 600")
    assert "about 60 values for 256 possible words" in caplog.text
