import os
import signal
import socket
from contextlib import contextmanager

import dask
import numpy as np
import pandas as pd
import psutil
import pytest

import gpusym
from gpusym import progress
from gpusym.errors import GpusymError
from tests.emulator import environment
from tests.engine.clusters import cluster
from tests.engine.databases import assert_same, run, write_database


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster"), [None, None]) as client:
        yield client


@pytest.fixture
def client(two_workers):
    two_workers.wait_for_workers(2, timeout=120)
    return two_workers


@contextmanager
def on_a_worker(client, statement, undo):
    """Run Python text on one worker for the length of the block."""
    address = min(client.nthreads())
    client.run(exec, statement, {}, workers=[address])
    try:
        yield address
    finally:
        client.run(exec, undo, {}, workers=[address])


def test_a_cluster_gives_the_local_result(tmp_path, database, undisturbed, client, small_tasks):
    results = run(database, tmp_path / "out", window="5s", scheduler=client.scheduler.address)
    assert_same(results, undisturbed)
    on_cluster = gpusym.compute_distances(results.location, client=client).matrix[:]
    local = gpusym.pairwise_distances(undisturbed.record_vectors("words")[1])
    assert on_cluster.tolist() == local.tolist()
    assert not list((tmp_path / "out").rglob(".*"))


def test_a_worker_of_another_version_is_named_before_work(tmp_path, database, client):
    change = "import gpusym._version as v; v.was, v.__version__ = v.__version__, '0.0.1'"
    undo = "import gpusym._version as v; v.__version__ = v.was"
    with on_a_worker(client, change, undo) as address, pytest.raises(GpusymError) as raised:
        run(database, tmp_path / "out", client=client)
    assert f"worker {address}: a worker has gpusym 0.0.1" in str(raised.value)
    assert not (tmp_path / "out").exists()


def test_a_worker_blind_to_the_storage_is_named_before_work(tmp_path, database, client):
    location = "from gpusym.storage import Location as L; "
    blind = location + "L.was, L.exists = L.exists, lambda self: False"
    with (
        on_a_worker(client, blind, location + "L.exists = L.was") as address,
        pytest.raises(GpusymError, match=f"{address}: a worker can't see {tmp_path}/out"),
    ):
        run(database, tmp_path / "out", client=client)
    assert not (tmp_path / "out" / "corpus.zarr").exists()


@contextmanager
def losing_a_worker(client, stage):
    """Kill a worker when the first task of ``stage`` is done."""
    victims = [min(client.run(os.getpid).values())]

    @contextmanager
    def watch(title, total):
        yield lambda _: title == stage and victims and os.kill(victims.pop(), signal.SIGKILL)

    with progress.shown_by(watch):
        yield
    assert not victims


def test_a_worker_killed_mid_run_costs_nothing(
    tmp_path, database, undisturbed, client, small_tasks
):
    with losing_a_worker(client, "Features"):
        results = run(database, tmp_path / "out", window="5s", client=client)
    assert_same(results, undisturbed)


def test_a_worker_killed_among_distances_costs_nothing(tmp_path, database, client, monkeypatch):
    monkeypatch.setattr("gpusym.analysis.distances.tiles.BLOCK_ROWS", 4)
    results = run(database, tmp_path / "out", window="5s")
    with losing_a_worker(client, "Distances"):
        found = gpusym.compute_distances(results, level="window", client=client)
    np.testing.assert_array_equal(
        found.matrix[:], gpusym.pairwise_distances(results.vectors("words")[:])
    )


def test_a_task_that_kills_its_workers_fails_only_its_record(tmp_path, client):
    from distributed import WorkerPlugin

    class Poison(WorkerPlugin):
        def setup(self, worker):
            from gpusym.engine import task

            self.select = task.select

            def select(piece, recipe):
                if piece.track.record.name == "r1":
                    os._exit(1)
                return self.select(piece, recipe)

            task.select = select

        def teardown(self, worker):
            from gpusym.engine import task

            task.select = self.select

    database = write_database(tmp_path / "db", lengths=[2000, 2000])
    client.register_plugin(Poison(), name="poison")
    try:
        results = run(database, tmp_path / "out", client=client)
    finally:
        client.wait_for_workers(2, timeout=120)
        client.unregister_worker_plugin("poison")
    (failure,) = results.failures
    assert (failure.record, "killing its worker" in failure.cause) == ("r1", True)
    pd.testing.assert_frame_equal(results.table, run(database / "r0", tmp_path / "alone").table)


@pytest.mark.cuda
def test_cpu_and_gpu_workers_mix(tmp_path, database, undisturbed, small_tasks):
    without_gpu = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}
    with cluster(tmp_path, [environment(), without_gpu]) as client:
        results = run(database, tmp_path / "out", window="5s", backend="auto", client=client)
        with pytest.raises(GpusymError, match="the cluster is not ready"):
            run(database, tmp_path / "forced", backend="cuda", client=client)
    assert [one["backend"] for one in results.info["backends"]] == ["cuda", "numba"]
    assert_same(results, undisturbed)


def test_a_scheduler_that_is_not_there_is_named(tmp_path, database):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(GpusymError, match=f"can't reach a Dask scheduler at {address}"):
            run(database, tmp_path / "out", scheduler=address)


def test_a_local_run_listens_on_no_socket(tmp_path, database):
    def listening():
        return {one.laddr for one in psutil.Process().net_connections() if one.status == "LISTEN"}

    before, during = listening(), []

    @contextmanager
    def watch(title, total):
        yield lambda _: during.append(listening())

    with progress.shown_by(watch):
        run(database, tmp_path / "out")
    assert during
    assert all(now <= before for now in during)
