"""Tell passing I/O errors from lasting ones, and try again after the first kind."""

import errno
import logging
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
    *("ConnectionError", "TimeoutError", "gaierror"),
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
        failing_since = None
        while True:
            asked = time.monotonic()
            try:
                answer = request()
            except StorageError:
                raise
            except Exception as error:
                if not is_outage(error):
                    self._end(asked)
                    raise
                if not _patient.get():
                    raise StorageError(f"{self._server} does not answer ({error})") from error
                # A request keeps its own start too: the server may be answering all the others.
                failing_since = self._begin(error, asked, failing_since)
                self._pause(error, time.monotonic() - failing_since)
            else:
                self._end(asked)
                return answer

    def _begin(self, error: Exception, asked: float, failing_since: float | None) -> float:
        """Note a failure, and give the time when the outage began."""
        with self._guard:
            forgotten = asked - self._last_failure > _FORGOTTEN_AFTER
            self._last_failure = time.monotonic()
            if failing_since is not None:
                return failing_since
            if self._began is not None and not forgotten:
                return self._began
            began = self._began = self._last_failure
        patience = f"trying again for up to {OUTAGE_SECONDS:g} s"
        _log.warning("%s does not answer (%s); %s", self._server, error, patience)
        return began

    def _pause(self, error: Exception, lasted: float) -> None:
        if lasted >= OUTAGE_SECONDS:
            raise StorageError(
                f"{self._server} has not answered for {lasted:.0f} s ({error}). Finished work "
                "is kept: check the address and the network, then repeat the command"
            ) from error
        time.sleep(min(_LONGEST_PAUSE, PAUSES[0] + lasted / 2))

    def _end(self, asked: float) -> None:
        """An answer that was already on its way says nothing of the server now."""
        with self._guard:
            if (began := self._began) is None or asked < began:
                return
            self._began = None
        _log.info("%s answers again, after %.0f s", self._server, time.monotonic() - began)
