"""Tell passing I/O errors from lasting ones, and try again after the first kind."""

import errno
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from gpusym.errors import StorageError

T = TypeVar("T")

PAUSES = (0.2, 1.0, 4.0)
OUTAGE_SECONDS = 120.0
"""How long a server may give no answer before a command gives up."""

_log = logging.getLogger(__name__)
_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)
_LONGEST_PAUSE = 5.0
_FORGOTTEN_AFTER = 60.0
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
# By name, since botocore and aiohttp come only with the s3 extra. Most of them are no OSError.
_NO_ANSWER = {
    *("ConnectionError", "TimeoutError", socket.gaierror.__name__),
    *("HTTPClientError", "IncompleteRead", "IncompleteReadError", "ResponseParserError"),
    *("ClientConnectionError", "ClientPayloadError"),
}
_NO_TRUST = {"SSLError", "ClientSSLError"}

_patient: ContextVar[bool] = ContextVar("patient", default=True)


def is_out_of_room(error: BaseException) -> bool:
    """Whether the error means that nothing more can be written, whichever record is next."""
    return isinstance(error, OSError) and error.errno in (
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EFBIG,
        errno.EROFS,
    )


def is_outage(error: BaseException) -> bool:
    """Whether a server gave no answer, half of one, or the answer that it is busy or broken."""
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if kinds & _NO_ANSWER:
        return not kinds & _NO_TRUST
    # s3fs keeps botocore's error as the cause of its own.
    response = getattr(error.__cause__ or error, "response", None)
    if isinstance(response, dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode") in _BUSY_STATUSES
    return getattr(error, "status", None) in _BUSY_STATUSES


def retrying(action: Callable[[], T]) -> T:
    """Call ``action``, which must be safe to repeat."""
    for pause in PAUSES:
        try:
            return action()
        except OSError as error:
            if isinstance(error, _LASTING) or is_out_of_room(error):
                raise
            _log.info("trying again in %g s after: %s", pause, error)
            time.sleep(pause)
    return action()


@contextmanager
def impatient() -> Iterator[None]:
    """Wait for no server in this block, whose writes can be done later or left undone."""
    token = _patient.set(False)
    try:
        yield
    finally:
        _patient.reset(token)


class Outages:
    """Rides out one server's outages.

    Its threads share a clock, so that they speak once, give up together, and a command that is
    stopping does not wait afresh for each thing that it tidies up.
    """

    def __init__(self, server: str) -> None:
        self._server = server
        self._guard = threading.Lock()
        self._began: float | None = None
        self._last_failure = 0.0

    def outlast(self, request: Callable[[], T]) -> T:
        """Repeat ``request`` until the server answers, if only with a refusal."""
        while True:
            asked = time.monotonic()
            try:
                answer = request()
            except Exception as error:
                if not is_outage(error):
                    if not isinstance(error, StorageError):
                        self._end()
                    raise
                time.sleep(self._pause_after(error, asked))
            else:
                self._end()
                return answer

    def _pause_after(self, error: Exception, asked: float) -> float:
        if not _patient.get():
            raise StorageError(f"{self._server} does not answer ({error})") from error
        now = time.monotonic()
        with self._guard:
            is_new = self._began is None or asked - self._last_failure > _FORGOTTEN_AFTER
            began = self._began = now if is_new or self._began is None else self._began
            self._last_failure = now
        if is_new:
            patience = f"trying again for up to {OUTAGE_SECONDS:g} s"
            _log.warning("%s does not answer (%s); %s", self._server, error, patience)
        if now - began >= OUTAGE_SECONDS:
            raise StorageError(
                f"{self._server} has not answered for {now - began:.0f} s ({error}). Finished work "
                "is kept: check the address and the network, then repeat the command"
            ) from error
        return min(_LONGEST_PAUSE, PAUSES[0] + (now - began) / 2)

    def _end(self) -> None:
        with self._guard:
            began, self._began = self._began, None
        if began is not None:
            _log.info("%s answers again, after %.0f s", self._server, time.monotonic() - began)
