import errno
import logging
import os
import shutil
import signal
import socket
from contextlib import contextmanager

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import gpusym
from gpusym import progress
from gpusym.errors import GpusymError
from gpusym.storage import Location
from gpusym.storage.lock import locked
from gpusym.workers import Resources, open_workers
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
    assert [path.name for path in (tmp_path / "out").rglob(".*")] == [".gpusym.json"]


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

            self.open_series = task.open_series

            def open_series(record, *arguments):
                if record.name == "r1":
                    os._exit(1)
                return self.open_series(record, *arguments)

            task.open_series = open_series

        def teardown(self, worker):
            from gpusym.engine import task

            task.open_series = self.open_series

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


@pytest.fixture
def empty_cluster():
    options = {"processes": False, "dashboard_address": None, "protocol": "tcp://"}
    options |= {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as empty:
        yield empty


def test_an_adaptive_cluster_is_made_to_scale_up(tmp_path, database, undisturbed, empty_cluster):
    empty_cluster.adapt(minimum=0, maximum=2, interval="50ms")
    with Client(empty_cluster, set_as_default=False) as client:
        assert_same(run(database, tmp_path / "out", window="5s", client=client), undisturbed)


def test_a_run_says_that_it_waits_for_a_worker(tmp_path, database, empty_cluster, monkeypatch):
    monkeypatch.setattr("gpusym.workers.cluster.REMINDER_SECONDS", 0.1)
    said = []

    def start_a_worker_when_reminded(record):
        said.append(record.getMessage())
        if len(said) == 2:
            empty_cluster.scale(1)
        return True

    monkeypatch.setattr(
        logging.getLogger("gpusym.workers.cluster"), "filters", [start_a_worker_when_reminded]
    )
    with Client(empty_cluster, set_as_default=False) as client:
        assert len(run(database, tmp_path / "out", client=client).table) == 22
    assert all(
        f"waiting for a worker: the cluster at {empty_cluster.scheduler_address}" in line
        for line in said
    )
    assert "has had none for" in said[1]


def test_a_worker_stops_writing_when_the_lease_is_lost(tmp_path, client, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    folder = Location.of(tmp_path)
    with open_workers(Resources(client=client)) as pool, locked(folder):
        pool.run((folder / "in time").write, [b""], lambda *ended: None)
        shutil.rmtree(tmp_path / ".leases")
        with pytest.raises(GpusymError, match="lost its lease"):
            pool.run((folder / "too late").write, [b""], lambda *ended: None)
    assert folder.names() == ["in time"]
