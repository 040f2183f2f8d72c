"""Whole runs against a real S3 protocol server on loopback."""

import errno
import hashlib
import threading
import time
from contextlib import contextmanager, nullcontext

import fsspec
import pandas as pd
import pytest

import gpusym
from gpusym import progress
from gpusym.errors import GpusymError
from gpusym.pipeline import find_damage
from gpusym.storage import Location
from gpusym.storage.lock import LockedError, locked
from tests.buckets import serving, without_keys
from tests.engine.databases import assert_same, run, snapshot, walk, write_record


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("aws")) as server:
        yield server


@pytest.fixture
def s3(server):
    yield fsspec.filesystem("s3", use_listings_cache=False)
    server.watch = None


@pytest.fixture
def bucket(server, s3, database):
    return server.bucket(database)


@pytest.fixture
def quick_leases(monkeypatch):
    monkeypatch.setattr("gpusym.storage.lease.RENEWAL_SECONDS", 0.05)


@contextmanager
def once_in(stage, action):
    """Call ``action`` when the first task of ``stage`` is done."""
    waiting = [action]

    @contextmanager
    def watch(title, total):
        yield lambda _: title == stage and waiting and waiting.pop()()

    with progress.shown_by(watch):
        yield
    assert not waiting


@contextmanager
def outage(server, stage, seconds):
    """Refuse every connection for a while."""
    mending = threading.Timer(seconds, server.start)
    try:
        with once_in(stage, lambda: (server.stop(), mending.start())):
            yield
    finally:
        mending.join()


def test_a_run_reads_from_and_writes_to_s3(s3, bucket, undisturbed, monkeypatch):
    for rename in ("mv", "_mv_file", "_cp_file"):
        monkeypatch.setattr(type(s3), rename, None, raising=False)
    settings = {"window": "5s", "corpus": f"{bucket}/corpus.zarr"}
    results = run(f"{bucket}/db", f"{bucket}/out", report=True, **settings)
    assert_same(gpusym.open_results(f"{bucket}/out"), undisturbed)
    pd.testing.assert_frame_equal(
        pd.read_parquet(s3.open(f"{bucket}/out/features.parquet")), results.table
    )
    assert gpusym.compute_distances(f"{bucket}/out").matrix[:].shape == (4, 4)
    assert Location(f"{bucket}/out").names() == [
        ".gpusym.json",
        *("distances.zarr", "features.parquet", "parts", "report.html", "run.json", "run.log"),
        "vectors.zarr",
    ]
    assert find_damage(results.location) == find_damage(Location(settings["corpus"])) == []


def test_a_run_on_s3_resumes_and_takes_new_records(s3, bucket, database, tmp_path, monkeypatch):
    def fill_up(*arguments):
        raise OSError(errno.EDQUOT, "quota")

    source, out = f"{bucket}/db", f"{bucket}/out"
    with monkeypatch.context() as patch:
        patch.setattr("gpusym.engine.assembly._table", fill_up)
        with pytest.raises(OSError, match="quota"):
            run(source, out)
    assert not s3.exists(f"{out}/features.parquet")
    write_record(database, "new", walk(2000))
    s3.put([str(database / "new.hea"), str(database / "new.dat")], f"{source}/")
    with locked(Location(out)), pytest.raises(LockedError):
        run(source, out)
    results = run(source, out)
    assert results.info["computed"]["windows"] == 1
    assert_same(results, run(database, tmp_path / "local"))


@pytest.mark.parametrize(
    ("stage", "seconds"),
    [
        ("Features", 1),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("Ingesting", 1), ("Writing", 1), ("Features", 60)]
        ),
    ],
)
def test_a_run_rides_out_an_outage(
    server, bucket, undisturbed, small_tasks, caplog, stage, seconds
):
    with outage(server, stage, seconds):
        results = run(f"{bucket}/db", f"{bucket}/out", window="5s")
    assert_same(results, undisturbed)
    assert sum("does not answer" in message for message in caplog.messages) == 1
    assert not Location(f"{bucket}/out/.lock").names()


def test_a_busy_server_is_not_taken_for_an_absent_file(server, bucket):
    for question in (Location(f"{bucket}/db").is_folder, Location(f"{bucket}/db/r0.hea").exists):
        answers = [503, 500]
        server.watch = lambda *request, answers=answers: answers and answers.pop()
        assert question()
        assert not answers


def test_a_read_goes_on_where_an_outage_cut_it(server, bucket, database):
    with Location(f"{bucket}/db/r2.dat").open() as file:
        file.seek(-1000, 2)
        answers = [500]
        server.watch = lambda *request: answers and answers.pop()
        assert file.read() == (database / "r2.dat").read_bytes()[-1000:]
    assert not answers


@pytest.mark.slow
def test_a_lasting_outage_stops_the_run_and_fails_no_record(
    server, bucket, undisturbed, small_tasks, monkeypatch
):
    monkeypatch.setattr("gpusym.storage.retry.OUTAGE_SECONDS", 0.3)
    with once_in("Features", server.stop), pytest.raises(GpusymError, match="has not answered"):
        run(f"{bucket}/db", f"{bucket}/out", window="5s")
    server.start()
    assert_same(run(f"{bucket}/db", f"{bucket}/out", window="5s"), undisturbed)


def test_one_request_that_always_fails_is_given_up(server, bucket, quick_leases, monkeypatch):
    monkeypatch.setattr("gpusym.storage.retry.OUTAGE_SECONDS", 0.5)
    server.watch = lambda method, path: path.endswith("cursed") and 500
    with locked(Location(bucket)), pytest.raises(GpusymError, match="has not answered"):
        Location(f"{bucket}/cursed").write(b"")


def test_the_lease_is_renewed_again_after_an_outage(server, bucket, quick_leases):
    leases = Location(f"{bucket}/out/.lock")
    with locked(leases.parent):
        (lease,) = (leases / name for name in leases.names() if name.endswith(".json"))
        server.stop()
        time.sleep(0.3)
        server.start()
        after_outage = lease.read()
        assert any(time.sleep(0.05) or lease.read() != after_outage for _ in range(200))


def test_a_run_that_has_lost_its_lease_stops_writing(server, s3, bucket, small_tasks, quick_leases):
    written = []

    def take_over():
        s3.rm(f"{bucket}/out/.lock", recursive=True)
        time.sleep(0.5)  # For the writes that were on their way.
        server.watch = lambda method, path: written.append(path) if method == "PUT" else None

    with once_in("Features", take_over), pytest.raises(GpusymError, match="lost its lease"):
        run(f"{bucket}/db", f"{bucket}/out", window="5s", workers=1)
    # A renewal that was under way may land late. It can't bring the lease back.
    assert [path for path in written if "/.lock/" not in path] == []
    assert not s3.exists(f"{bucket}/out/features.parquet")


@pytest.mark.parametrize("keys", ["absent", "refused"])
def test_a_public_bucket_is_read_unsigned(server, bucket, tmp_path, undisturbed, keys):
    server.public.add(bucket)
    server.closed_to_keys.add(bucket)
    with without_keys() if keys == "absent" else nullcontext():
        assert_same(run(f"{bucket}/db", tmp_path / "out", window="5s"), undisturbed)


def test_a_private_bucket_says_that_credentials_are_missing(bucket, database):
    with without_keys(), pytest.raises(PermissionError, match="no AWS credentials were found"):
        run(database, f"{bucket}/out")


def test_physionet_downloads_from_its_mirror(server, s3, database, tmp_path, monkeypatch):
    files, mirror = snapshot(database), server.bucket()
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    for name, body in {**files, "SHA256SUMS.txt": sums.encode()}.items():
        s3.pipe_file(f"{mirror}/db/1.10.0/{name}", body)
    s3.pipe_file(f"{mirror}/db/1.9.0/SHA256SUMS.txt", b"superseded")
    server.public.add(mirror)
    monkeypatch.setenv("GPUSYM_PHYSIONET_URL", mirror)
    monkeypatch.setenv("GPUSYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("gpusym.readers.physionet.bucket._PIECE", 10_000)
    with without_keys():
        through_cache = run("physionet:db", tmp_path / "cached")
        assert_same(run(f"{mirror}/db/1.10.0", tmp_path / "direct"), through_cache)
        with pytest.raises(GpusymError, match="knows no such database"):
            run("physionet:other", tmp_path / "other")
    assert files.items() <= snapshot(tmp_path / "cache/physionet/db/1.10.0").items()


@pytest.mark.slow
def test_foreign_objects_outlive_a_fresh_start(s3, bucket):
    out = f"{bucket}/out"
    run(f"{bucket}/db", out)
    gpusym.compute_distances(out)
    theirs = [f"{out}/{name}/[mine].txt" for name in ("vectors.zarr/words", "distances.zarr")]
    for name in theirs:
        Location(name).write(b"mine")
    run(f"{bucket}/db", out, window="10s", overwrite=True)
    assert [Location(name).read() for name in theirs] == [b"mine"] * 2
    assert Location(f"{out}/distances.zarr").names() == ["[mine].txt", "zarr.json"]
