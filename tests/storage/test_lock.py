import errno
import os
import pickle
import socket
import subprocess
import sys
import threading
import uuid

import pytest

from gpusym.errors import StorageError
from gpusym.storage import Location
from gpusym.storage import lease as leasing
from gpusym.storage.fence import fenced
from gpusym.storage.lock import LockedError, locked

HOLD = """
import sys
from gpusym.storage import Location
from gpusym.storage.lock import locked
with locked(Location.of(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def bucket(monkeypatch):
    monkeypatch.setattr(leasing, "RENEWAL_SECONDS", 0.05)
    return Location.of(f"memory://{uuid.uuid4().hex}")


def test_a_lock_lasts_as_long_as_its_process(tmp_path):
    folder = Location.of(tmp_path)
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(LockedError, match="another gpusym process"), locked(folder):
            pass
        holder.kill()
    with locked(folder):
        pass
    assert folder.names() == []


def test_a_waiting_writer_goes_second(tmp_path):
    folder, order = Location.of(tmp_path), []

    def follow():
        with locked(folder, wait=True):
            order.append("second")

    follower = threading.Thread(target=follow)
    with locked(folder):
        follower.start()
        follower.join(0.2)
        order.append("first")
    follower.join()
    assert order == ["first", "second"]


def test_a_living_lease_keeps_others_out(bucket):
    with locked(bucket), pytest.raises(LockedError), locked(bucket):
        pass
    assert (bucket / ".lock").names() == []


@pytest.mark.parametrize("host", [socket.gethostname(), "a-lost-node"])
def test_a_dead_lease_is_cleared(bucket, host):
    dead = bucket / ".lock" / "dead.json"
    dead.write_json({"host": host, "pid": os.getpid(), "born": 1.0, "renewal": 7})
    with locked(bucket):
        assert not dead.exists()


def test_a_lease_renewed_from_another_machine_keeps_others_out(bucket, monkeypatch):
    lease = bucket / ".lock" / "other.json"
    holder = {"host": "another-node", "pid": 1, "born": 1.0}
    lease.write_json({**holder, "renewal": 0})
    monkeypatch.setattr(leasing.time, "sleep", lambda _: lease.write_json({**holder, "renewal": 1}))
    with pytest.raises(LockedError), locked(bucket):
        pass
    assert lease.exists()


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def without_locks(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


def test_a_file_system_without_locks_still_keeps_a_second_writer_out(tmp_path, without_locks):
    folder = Location.of(tmp_path)
    with locked(folder):
        (folder / "file").write(b"")
        with pytest.raises(LockedError), locked(folder):
            pass
    assert folder.names() == ["file"]


def test_a_users_file_that_is_named_like_the_lock_is_kept(tmp_path):
    (tmp_path / ".lock").write_text("mine")
    with locked(Location.of(tmp_path)), pytest.raises(LockedError), locked(Location.of(tmp_path)):
        pass
    assert (tmp_path / ".lock").read_text() == "mine"


def test_a_late_renewal_does_not_bring_back_a_revoked_lease(bucket):
    with locked(bucket):
        write_elsewhere = pickle.loads(pickle.dumps(fenced((bucket / "file").write)))
        leases = bucket / ".lock"
        leases.remove_files([name for name in leases.names() if name.endswith(".token")])
        with pytest.raises(StorageError, match="lost its lease"):
            write_elsewhere(b"late")
        Location(f"{bucket}-other/file").write(b"another folder")
    assert bucket.files() == []
