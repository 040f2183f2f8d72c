"""Whole runs against a real S3 protocol server on loopback."""

import errno
import logging
import uuid

import fsspec
import pandas as pd
import pytest
from moto.server import ThreadedMotoServer

import gpusym
from gpusym.pipeline import find_damage
from gpusym.storage import Location
from gpusym.storage.lock import LockedError, locked
from tests.engine.databases import assert_same, run, walk, write_record


@pytest.fixture(scope="module")
def s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    # With keys and an endpoint given, the client looks for neither anywhere else.
    settings = {
        "key": "testing",
        "secret": "testing",
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "client_kwargs": {"region_name": "us-east-1"},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setitem(fsspec.config.conf, "s3", settings)
        yield fsspec.filesystem("s3", use_listings_cache=False)
    server.stop()


@pytest.fixture
def bucket(s3, database):
    name = uuid.uuid4().hex
    s3.call_s3("create_bucket", Bucket=name)
    s3.put(str(database), f"{name}/db", recursive=True)
    return f"s3://{name}"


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
