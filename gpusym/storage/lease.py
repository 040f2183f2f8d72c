"""A lock for storage that has none: each writer puts up a lease, and then looks for others'.

A lease is two files. The holder rewrites the first every few seconds, to show that it lives. The
second, its token, is written only once, so a writer that takes over revokes the lease for good by
deleting it: a renewal that an outage held up can't bring it back.
"""

import itertools
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpusym.errors import LockedError, StorageError
from gpusym.storage.fence import held_leases, under
from gpusym.storage.location import LEASES_NAME, LOCK_NAME, Location
from gpusym.storage.retry import impatient, retrying

RENEWAL_SECONDS = 5.0
_MISSED_RENEWALS = 6

_log = logging.getLogger(__name__)
_own_leases: set[str] = set()


class _Token:
    """Before a write, a writer must have seen it within the last ``RENEWAL_SECONDS``."""

    def __init__(self, folder: Location, lease: Location) -> None:
        self.folder, self.lease, self.file = folder, lease, _token_of(lease)
        self._trusted_until = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return _Token, (self.folder, self.lease)  # Another machine has another clock.

    def require(self, url: str) -> None:
        if time.monotonic() < self._trusted_until:
            return
        if url != self.folder.url and not url.startswith((self.folder / "").url):
            return
        asked = time.monotonic()
        if not (self.file.exists() and self.lease.exists()):
            raise StorageError(
                f"this command has lost its lease on {self.folder}, and has stopped writing there. "
                "Another gpusym process may have taken over while this one was cut off; when that "
                "has ended, repeat the command"
            )
        self._trusted_until = asked + RENEWAL_SECONDS


@contextmanager
def leased(folder: Location) -> Iterator[None]:
    """Hold ``folder``, or raise :class:`LockedError`."""
    leases = folder / (LEASES_NAME if folder.is_local else LOCK_NAME)
    own = leases / f"{uuid.uuid4().hex}.json"
    token = _Token(folder, own)
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "born": _birth(os.getpid())}
    released = threading.Event()
    renewer = threading.Thread(target=_renew, args=(own, holder, released), daemon=True)
    _own_leases.add(own.name)
    try:
        own.write_json({**holder, "renewal": 0})
        token.file.write_json(holder)
        renewer.start()
        for name in leases.names():
            if name.endswith(".json") and name != own.name:
                _displace(leases / name, folder)
        with under((*held_leases(), token)):
            yield
    finally:
        released.set()
        _own_leases.remove(own.name)
        if renewer.is_alive():
            renewer.join()
        # A lease that is left behind lapses by itself.
        with under(()), suppress(StorageError, OSError):
            token.file.remove()
            leases.remove_files([own.name])


def _renew(own: Location, holder: dict[str, Any], released: threading.Event) -> None:
    for renewal in itertools.count(1):
        if released.wait(RENEWAL_SECONDS):
            return
        try:
            with under(()), impatient():
                if not (own.exists() and _token_of(own).exists()):
                    _token_of(own).remove()
                    return
                own.write_json({**holder, "renewal": renewal})
        except Exception as error:  # Whatever it was, the next renewal may get through.
            _log.debug("the lease was not renewed: %s", error)


def _displace(lease: Location, folder: Location) -> None:
    """Clear another writer's lease if it is dead, and otherwise raise :class:`LockedError`."""
    try:
        first = retrying(lease.read)
        holder = json.loads(first)
        host, pid, born = holder["host"], holder["pid"], holder["born"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return  # It has been released, or is no lease.
    has_ended = host == socket.gethostname() and (
        lease.name not in _own_leases if pid == os.getpid() else _birth(pid) != born
    )
    # Even a process that lives may have left its lease behind, in an outage.
    if lease.name in _own_leases or (not has_ended and _is_renewed(lease, first, host)):
        raise LockedError(folder)
    _token_of(lease).remove()
    lease.remove()
    if not has_ended:
        time.sleep(RENEWAL_SECONDS)  # It may only be cut off, and trust its token this much longer.


def _is_renewed(lease: Location, first: bytes, host: str) -> bool:
    """Watching for a renewal needs no agreement between two machines' clocks."""
    _log.info("checking whether the run on %s is still alive", host)
    with suppress(FileNotFoundError):
        for _ in range(_MISSED_RENEWALS):
            time.sleep(RENEWAL_SECONDS)
            if retrying(lease.read) != first:
                return True
    return False


def _token_of(lease: Location) -> Location:
    return Location(f"{lease.url.removesuffix('.json')}.token")


def _birth(pid: int) -> float | None:
    """When a living process started, which tells it from a later one with the same number."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.NoSuchProcess:
        return None
