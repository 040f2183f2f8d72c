import json
import logging
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from gpusym import BackendError, GpusymError, UsageError
from gpusym.analysis.distances import (
    compute_distances,
    open_distances,
    pairwise_distances,
    tiles,
)
from gpusym.backends import get_backend
from gpusym.backends.interface import METRICS
from gpusym.backends.numpy import NumpyBackend
from gpusym.pipeline import run
from gpusym.results import open_results
from gpusym.storage import Location
from gpusym.storage.lock import locked
from tests.analysis.distances.conftest import WORDS, analyse
from tests.analysis.distances.definitions import matrix, nearest

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.fixture(scope="module")
def words(finished_run):
    return finished_run.vectors("words")[:]


@pytest.fixture(scope="module")
def query(sources, tmp_path_factory):
    return analyse(sources[1], tmp_path_factory.mktemp("query"))


def test_the_matrix_of_windows_follows_the_definition(out, words, backend_name):
    found = compute_distances(out, level="window", backend=backend_name)
    assert found.matrix.dtype == np.float32
    assert_allclose(found.matrix[:], matrix(words, words), atol=1e-6)
    assert found.neighbors is None


@pytest.mark.parametrize("metric", METRICS)
def test_a_record_is_the_sum_of_its_windows(out, words, metric):
    found, sums = compute_distances(out, metric=metric), words.reshape(7, 3, -1).sum(axis=1)
    assert_allclose(found.matrix[:], matrix(sums, sums, metric), atol=1e-6)
    assert found.rows.record.tolist() == open_results(out).table.record[::3].tolist()


def test_plain_zarr_reads_the_distances_and_what_each_row_stands_for(out, recwarn):
    found = compute_distances(out, level="window")
    group, table = zarr.open_group(out / "distances.zarr", mode="r"), open_results(out).table
    assert (group.attrs["format_version"], group.attrs["complete"]) == (1, True)
    assert sorted(group.keys()) == ["groups", "matrix", "rows"]
    assert_array_equal(group["matrix"][:], found.matrix[:])
    assert_array_equal(group["groups/mean"][:], found.groups.mean)
    for name in ("database", "record", "channel", "start", "start_s", "label", "status"):
        assert group["rows"][name][:].tolist() == table[name].tolist() == found.rows[name].tolist()
    assert not [warning for warning in recwarn if "zarr" in warning.filename]


@pytest.mark.parametrize("k", [3, 25])
def test_neighbours_are_the_nearest_others_with_ties_to_the_lower_row(out, words, backend_name, k):
    found = compute_distances(out, level="window", neighbors=k, backend=backend_name)
    dense = pairwise_distances(words, backend=backend_name)
    assert_array_equal(dense[6], dense[15])  # Twins, so every row has a tie to break.
    expected = nearest(dense, k, without_self=True)
    assert_array_equal(found.neighbors[:], expected)
    picked = np.take_along_axis(dense, expected, axis=1)
    assert_array_equal(found.neighbor_distances[:], np.where(expected < 0, np.nan, picked))
    assert (expected[found.rows.status == "flat"] == -1).all()
    assert found.matrix is None


def test_each_pair_is_computed_once(out, monkeypatch):
    pairs, real = [], NumpyBackend.distances

    def counted(rows, columns=None):
        n = len(rows.shares)
        pairs.append(n * (n - 1) // 2 if columns is None else n * len(columns.shares))
        return real(rows, columns)

    monkeypatch.setattr(NumpyBackend, "distances", staticmethod(counted))
    compute_distances(out, level="window", neighbors=2, by="database", backend="numpy")
    assert sum(pairs) == 21 * 20 // 2


def test_neither_the_tiling_nor_the_workers_change_a_bit(out, monkeypatch):
    first = compute_distances(out, level="window", workers=3).matrix[:]
    monkeypatch.setattr(tiles, "BLOCK_ROWS", 2048)
    assert_array_equal(compute_distances(out, level="window", workers=1).matrix[:], first)


def test_a_search_for_neighbours_never_holds_the_matrix(sources, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "BLOCK_ROWS", 256)
    results = analyse(sources, tmp_path, "words:levels=2,length=2", step=4)
    compute_distances(results, neighbors=1)
    tracemalloc.start()
    found = compute_distances(results, level="window", neighbors=2, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found.rows) > 3000
    assert peak < len(found.rows) ** 2 * 4 / 10


@pytest.mark.parametrize("by", ["label", "group", "record"])
def test_means_of_windows_are_streamed_and_equal_the_matrixs(out, words, by):
    found, table = compute_distances(out, level="window", by=by), open_results(out).table
    assert found.matrix is None
    labels = table.database + "/" + table.record if by == "record" else table[by]
    dense = matrix(words, words)
    np.fill_diagonal(dense, np.nan)
    assert set(found.groups.groups) == set(labels.dropna()) - {""}
    for pair in found.groups.table.itertuples():
        part = dense[np.ix_(labels == pair.group, labels == pair.other_group)]
        part = part[~np.isnan(part)]
        assert pair.n == len(part) / (2 if pair.group == pair.other_group else 1)
        if pair.n:
            assert_allclose((pair.mean, pair.sd), (part.mean(), part.std()), atol=1e-6)


def test_a_query_gives_the_rows_and_the_run_the_columns(out, words, query):
    asked = query.vectors("words")[:]
    found = compute_distances(out, level="window", query=query)
    dense = found.matrix[:]
    assert_allclose(dense, matrix(asked, words), atol=1e-6)
    assert (set(found.rows.database), set(found.columns.database)) == ({"west"}, {"east", "west"})
    halves = np.split(dense, [12], axis=1)
    assert_allclose(found.groups.mean, [[np.nanmean(half) for half in halves]], atol=1e-6)
    found = compute_distances(out, level="window", query=query, neighbors=3)
    assert_array_equal(found.neighbors[:], nearest(dense, 3, without_self=False))


def test_a_query_of_other_words_is_refused(out, sources, tmp_path):
    other = analyse(sources[1], tmp_path / "other", "words:symbols=rise,length=4,as=words")
    with pytest.raises(UsageError, match=r"symbols=rise.*run both with the same feature"):
        compute_distances(out, query=other)


def test_a_query_prepared_otherwise_gets_a_warning(out, sources, tmp_path, caplog):
    compute_distances(out, query=analyse(sources[1], tmp_path / "other", smooth=3))
    assert "--smooth is 3 in the query but off" in caplog.text


def test_the_only_word_histogram_is_the_default_whatever_its_name(sources, tmp_path):
    assert compute_distances(analyse(sources[1], tmp_path, "words:length=2,as=w")).of == "w"


@pytest.mark.parametrize(
    ("features", "message"),
    [(["shannon"], "no word histograms"), (["words:as=a", "words:length=2,as=b"], "--of: a, b")],
)
def test_no_default_histogram_is_guessed(sources, tmp_path, features, message):
    with pytest.raises(UsageError, match=message):
        compute_distances(analyse(sources[1], tmp_path, features))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "wrods"}, "did you mean 'words'"),
        ({"metric": "chi"}, "did you mean 'chi2'"),
        ({"level": "windows"}, "did you mean 'window'"),
        ({"neighbors": 0}, "whole number from 1"),
        ({"neighbors": 2.5}, "whole number from 1"),
        ({"neighbors": 10**8}, "only 7 rows"),
        ({"by": "grop"}, "did you mean 'group'"),
        ({"by": "label"}, "add --level window"),
        ({"query": "nowhere"}, "holds no gpusym run"),
    ],
)
def test_a_wrong_option_is_refused_and_leaves_earlier_distances(out, options, message):
    compute_distances(out)
    with pytest.raises(UsageError, match=message):
        compute_distances(out, **options)
    assert open_distances(out).matrix.shape == (7, 7)


def test_a_matrix_too_large_for_the_disk_is_refused_at_the_start(out, monkeypatch):
    cramped = shutil.disk_usage(out)._replace(free=1500)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: cramped)
    with pytest.raises(GpusymError, match=r"21 × 21 .* 1\.8 kB.*1\.5 kB.*--neighbors K"):
        compute_distances(out, level="window")
    assert not (out / "distances.zarr").exists()
    assert compute_distances(out, level="window", neighbors=1).neighbors.shape == (21, 1)


def test_other_settings_replace_earlier_distances_with_a_note(out, caplog):
    caplog.set_level(logging.INFO)
    compute_distances(out)
    compute_distances(out, metric="chi2", neighbors=2)
    assert "replacing the earlier rank distances of records" in caplog.text
    assert not (out / "distances.zarr/matrix").exists()


def test_distances_of_other_features_are_never_served(out, sources, tmp_path):
    compute_distances(out)
    newer = analyse(sources, tmp_path / "newer", WORDS, smooth=5)
    shutil.copytree(out / "distances.zarr", tmp_path / "newer/distances.zarr")
    with pytest.raises(GpusymError, match="out of date"):
        open_distances(newer)
    sums = newer.record_vectors("words")[1]
    assert_allclose(compute_distances(newer).matrix[:], matrix(sums, sums), atol=1e-6)


def test_distances_from_a_query_that_has_changed_are_never_served(out, sources, tmp_path):
    compute_distances(out, query=analyse(sources[1], tmp_path / "query"))
    analyse(sources[1], tmp_path / "query", smooth=5, overwrite=True)
    with pytest.raises(GpusymError, match=r"features in .*query have changed"):
        open_distances(out)


def test_a_run_without_distances_says_how_to_get_them(out):
    with pytest.raises(UsageError, match="run `gpusym distances`"):
        open_distances(out)


def test_a_newer_format_is_neither_read_nor_replaced(out):
    compute_distances(out)
    metadata = out / "distances.zarr/zarr.json"
    document = json.loads(metadata.read_text())
    document["attributes"]["format_version"] = 3
    metadata.write_text(json.dumps(document))
    for action in (open_distances, compute_distances):
        with pytest.raises(GpusymError, match="upgrade gpusym"):
            action(out)


def test_someones_own_store_is_not_overwritten(out):
    zarr.open_group(out / "distances.zarr").create_array("matrix", data=np.ones(3))
    with pytest.raises(UsageError, match="not written by gpusym"):
        compute_distances(out)
    assert zarr.open_group(out / "distances.zarr")["matrix"][:].sum() == 3


def test_a_second_writer_is_refused(out):
    with locked(Location.of(out)), pytest.raises(GpusymError, match="another gpusym process"):
        compute_distances(out)


@pytest.mark.cuda
def test_a_gpu_that_disagrees_with_the_cpu_stops_the_work(out, cuda, monkeypatch):
    kind = type(get_backend("cuda"))
    real = kind.profiles
    monkeypatch.setattr(kind, "profiles", lambda self, counts, metric: real(self, counts, "chi2"))
    with pytest.raises(BackendError, match="where the CPU gives"):
        compute_distances(out, level="window", neighbors=2, backend="cuda")
    with pytest.raises(GpusymError, match="unfinished"):
        open_distances(out)


def test_a_cluster_gives_the_same_neighbours(out, words):
    from distributed import Client

    local = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **local) as client:
        found = compute_distances(out, level="window", neighbors=3, by="label", client=client)
    assert_array_equal(found.neighbors[:], nearest(pairwise_distances(words), 3, without_self=True))


def test_a_run_at_a_url_gets_its_distances_there(out, words, tmp_path, monkeypatch):
    import fsspec

    system, url = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    system.put(str(out), url, recursive=True)
    monkeypatch.setattr(type(system), "mv", lambda *names: pytest.fail("renamed"))
    compute_distances(url, neighbors=2)
    compute_distances(url, level="window")
    assert_allclose(open_distances(url).matrix[:], matrix(words, words), atol=1e-6)
    system.rm(url, recursive=True)


def test_fantasia_gives_the_mean_distances_of_yangs_paper(data, tmp_path):
    spec = "words:symbols=rise,length=8,as=words"
    results = run(data / "fantasia", tmp_path, series="nn", features=spec, report=False)
    found = compute_distances(results)
    dense = pd.DataFrame(found.matrix[:]).mask(np.eye(40, dtype=bool)).to_numpy()
    young = found.rows.record.str.match("f[12]y").to_numpy()
    pairs = ((young, young), (~young, ~young), (young, ~young))
    means = [np.nanmean(dense[np.ix_(*pair)]) for pair in pairs]
    assert_allclose(means, [0.161, 0.209, 0.211], atol=0.003)
    assert_allclose(means, [0.160, 0.207, 0.209], atol=0.0005)
