"""Keep a second writer out of a folder, with nothing to clear by hand after a writer dies.

On a disk the operating system holds the lock, and drops it with the process. An object store has
no locks, so each writer puts up a lease that it keeps renewing, and then looks for others' leases.
"""

import itertools
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from gpusym.errors import GpusymError
from gpusym.storage.location import LOCK_NAME, Location

RENEWAL_SECONDS = 5.0
_MISSED_RENEWALS = 6

_log = logging.getLogger(__name__)


class LockedError(GpusymError):
    """A living process is writing to the folder."""

    def __init__(self, folder: Location) -> None:
        super().__init__(
            f"another gpusym process is writing to {folder}; wait for it or choose another folder"
        )


@contextmanager
def locked(folder: Location, *, wait: bool = False) -> Iterator[None]:
    """Hold ``folder``. If another process does, raise :class:`LockedError` or ``wait`` for it."""
    hold = _system_lock if folder.is_local else _lease
    with ExitStack() as stack:
        for attempt in itertools.count():
            try:
                stack.enter_context(hold(folder))
                break
            except LockedError:
                if not wait:
                    raise
                if attempt == 0:
                    _log.info("waiting for another gpusym process that is writing to %s", folder)
                # Processes that collided once should not do so again in step.
                time.sleep(0.5 + os.getpid() % 16 / 32)
        yield


@contextmanager
def _system_lock(folder: Location) -> Iterator[None]:
    from filelock import FileLock, Timeout

    path = folder.path / LOCK_NAME
    folder.path.mkdir(parents=True, exist_ok=True)
    path.touch()
    lock = FileLock(path)
    try:
        before = path.stat().st_ino
        lock.acquire(blocking=False)
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        if path.stat().st_ino != before:
            raise FileNotFoundError
    except (Timeout, FileNotFoundError):
        lock.release()
        raise LockedError(folder) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()  # Zarr warns of stray files in a group.
        lock.release()


@contextmanager
def _lease(folder: Location) -> Iterator[None]:
    leases = folder / LOCK_NAME
    own = leases / f"{uuid.uuid4().hex}.json"
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "born": _birth(os.getpid())}
    released = threading.Event()

    def renew() -> None:
        for renewal in itertools.count(1):
            if released.wait(RENEWAL_SECONDS):
                return
            with suppress(OSError):
                own.write_json({**holder, "renewal": renewal})

    own.write_json({**holder, "renewal": 0})
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        for other in (leases / name for name in leases.names() if name != own.name):
            if _is_alive(other):
                raise LockedError(folder)
            other.remove()
        yield
    finally:
        released.set()
        renewer.join()
        own.remove()


def _is_alive(lease: Location) -> bool:
    try:
        first: dict[str, Any] = lease.read_json()
        if first["host"] == socket.gethostname():
            return _birth(first["pid"]) == first["born"]
        # Watching for a renewal needs no agreement between two machines' clocks.
        _log.info("checking whether the run on %s is still alive", first["host"])
        for _ in range(_MISSED_RENEWALS):
            time.sleep(RENEWAL_SECONDS)
            if lease.read_json() != first:
                return True
    except FileNotFoundError:
        pass
    return False


def _birth(pid: int) -> float | None:
    """When a living process started, which tells it from a later one with the same number."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.NoSuchProcess:
        return None
