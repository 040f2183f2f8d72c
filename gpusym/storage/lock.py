"""Keep a second writer out of a folder, with nothing to clear by hand after a writer dies.

On a disk the operating system holds the lock, and drops it with the process. Object stores and
some cluster file systems have no locks, and there a lease stands in.
"""

import errno
import itertools
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gpusym.errors import LockedError
from gpusym.storage.lease import leased
from gpusym.storage.location import LOCK_NAME, Location

__all__ = ["LockedError", "locked"]

_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)

_log = logging.getLogger(__name__)


@contextmanager
def locked(folder: Location, *, wait: bool = False) -> Iterator[None]:
    """Hold ``folder``. If another process does, raise :class:`LockedError` or ``wait`` for it."""
    hold = _system_lock if folder.is_local else leased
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
    path = folder.path / LOCK_NAME
    folder.path.mkdir(parents=True, exist_ok=True)
    if path.is_dir():  # As in a copy of a bucket.
        with leased(folder):
            yield
        return
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        is_held = _take(descriptor, path, folder)
    except BaseException:
        os.close(descriptor)
        raise
    if is_held:
        try:
            yield
        finally:
            _release(descriptor, path)
    else:
        _release(descriptor, path)
        with leased(folder):
            yield


def _take(descriptor: int, path: Path, folder: Location) -> bool:
    """Lock the open file. False means that its file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _TAKEN:
            raise LockedError(folder) from None
        _log.debug("%s has no file locks (%s), so a lease stands in", folder, error)
        return False
    # The last holder removes the file, and a lock on a removed file keeps nobody out.
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return True
    raise LockedError(folder)


def _release(descriptor: int, path: Path) -> None:
    """Zarr warns of stray files in a group, so ours goes. One with content is someone else's."""
    with ExitStack() as closing:
        closing.callback(os.close, descriptor)
        if sys.platform == "win32":
            closing.close()  # Windows removes no file that is open, here or in the next holder.
        with suppress(OSError):
            if not path.is_symlink() and path.stat().st_size == 0:
                path.unlink()
