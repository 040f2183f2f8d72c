"""Requests to PhysioNet or a mirror that outlast cut connections and a busy server."""

import email.utils
import logging
import random
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import requests

from gpusym._version import __version__
from gpusym.errors import GpusymError, UsageError

logger = logging.getLogger(__name__)

T = TypeVar("T")

FILE_ATTEMPTS = 9
PAGE_ATTEMPTS = 5
FIRST_WAIT_S = 0.5
_LONGEST_WAIT_S = 600
_TIMEOUTS_S = (10, 60)
_PIECE = 1 << 14
LARGEST_PAGE = 1 << 28
_PASSING = (408, 425, 429, 500, 502, 503, 504)


class NotFoundError(GpusymError):
    """The server says that it has no such file."""


class _BusyError(requests.RequestException):
    """The server asks us to come back later."""


@dataclass(frozen=True)
class Page:
    """A small file, and its address after any redirects."""

    url: str
    content: bytes


class Server:
    """One site. Its methods may be called from several threads, which then back off together."""

    def __init__(self, base: str) -> None:
        if not re.match(r"https?://[^/]", base):
            raise UsageError(
                f"GPUSYM_PHYSIONET_URL must start with https://, http:// or s3://: {base!r}"
            )
        self._base = base.rstrip("/").removesuffix("/files")
        self._local = threading.local()
        self._sessions: list[Any] = []
        self._stopped = threading.Event()
        self._quiet_until = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions:
            session.close()

    def stop(self) -> None:
        """Make the transfers that are under way give up, keeping what they have."""
        self._stopped.set()

    def page(self, path: str, attempts: int = PAGE_ATTEMPTS) -> Page:
        def read() -> Page:
            with self._get(path) as response:
                self._check(response, path)
                content = bytearray()
                for piece in response.iter_content(_PIECE):
                    content += piece
                    if len(content) > LARGEST_PAGE:
                        raise GpusymError(f"{self._shown(path)} is far too large for an index")
                return Page(response.url, bytes(content))

        return self._persist(read, path, attempts, lambda: 0)

    def read(self, path: str) -> bytes:
        """The small file ``NAME/VERSION/...``."""
        return self.page(f"files/{path}").content

    def download(self, path: str, partial: Path) -> None:
        """Complete the file at ``partial``, going on from as much of it as is there."""
        path = f"files/{path}"
        partial.touch()
        self._persist(
            lambda: self._continue(path, partial),
            path,
            FILE_ATTEMPTS,
            lambda: partial.stat().st_size,
        )

    def _continue(self, path: str, partial: Path) -> None:
        held = partial.stat().st_size
        # Ranges count the bytes as sent, so those must be the file's own.
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
        with self._get(path, headers) as response:
            if held and response.status_code == 416:
                return
            self._check(response, path)
            sent_from = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
            start = int(sent_from[1]) if sent_from and response.status_code == 206 else 0
            with partial.open("r+b") as file:
                file.truncate(file.seek(min(start, held)))
                for piece in response.iter_content(_PIECE):
                    self._wait(0)
                    file.write(piece)

    def _get(self, path: str, headers: dict[str, str] | None = None) -> Any:
        if not hasattr(self._local, "session"):
            self._local.session = requests.Session()
            self._local.session.headers["User-Agent"] = f"gpusym/{__version__}"
            self._sessions.append(self._local.session)
        url = f"{self._base}/{requests.utils.quote(path)}"
        return self._local.session.get(url, headers=headers, stream=True, timeout=_TIMEOUTS_S)

    def _check(self, response: Any, path: str) -> None:
        status = response.status_code
        if status in (401, 403) or (response.history and "/login" in response.url):
            raise GpusymError(
                "the server allows only signed-in users to download this database. Download it "
                "with your own account, as its page on PhysioNet shows, and give gpusym that "
                "folder as the source"
            )
        if status in (404, 410):
            raise NotFoundError(f"there is no {self._shown(path)}; check the name and version")
        if status in _PASSING:
            asked = _retry_after(response.headers.get("Retry-After", ""))
            self._quiet_until = max(self._quiet_until, time.monotonic() + asked)
            raise _BusyError(f"the server answers {status}")
        if status not in (200, 206):
            raise GpusymError(f"{self._shown(path)} answers with status {status}; try again later")

    def _persist(
        self, request: Callable[[], T], path: str, attempts: int, progress: Callable[[], int]
    ) -> T:
        """Repeat a request with growing pauses. An attempt that gets further does not count."""
        failures, furthest = 0, progress()
        while True:
            self._wait(self._quiet_until - time.monotonic())
            try:
                return request()
            except requests.RequestException as error:
                failures = 1 if progress() > furthest else failures + 1
                furthest = max(furthest, progress())
                if failures >= attempts or isinstance(error, requests.exceptions.SSLError):
                    raise GpusymError(
                        f"can't download {self._shown(path)}: {_cause(error)}. Run the command "
                        "again to go on, or set GPUSYM_PHYSIONET_URL to a mirror"
                    ) from error
                pause = FIRST_WAIT_S * 2 ** (failures - 1) * random.uniform(0.5, 1)
                pause = max(pause, self._quiet_until - time.monotonic())
                level = logging.INFO if pause > 2 else logging.DEBUG
                logger.log(level, "%s: %s; trying again in %.0f s", path, _cause(error), pause)
                self._wait(pause)

    def _wait(self, seconds: float) -> None:
        if self._stopped.wait(max(seconds, 0)):
            raise GpusymError("the download was stopped")

    def _shown(self, path: str) -> str:
        """An address for messages, without any password in it."""
        return f"{re.sub('//[^/]*@', '//', self._base)}/{path}"


def _retry_after(header: str) -> float:
    """The seconds that a Retry-After header asks for, as a number or as a date."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d+(\.\d+)?", header.strip()):
            seconds = float(header)
        else:
            seconds = email.utils.parsedate_to_datetime(header).timestamp() - time.time()
    return min(seconds, _LONGEST_WAIT_S)


def _cause(error: Exception) -> str:
    if isinstance(error, _BusyError):
        return str(error)
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    return "the server does not answer"
