"""An fsspec file system that rides out outages, and reads public buckets without signing in."""

import io
from collections.abc import Callable
from functools import cache, partial
from typing import IO, Any, TypeVar

from gpusym.errors import UsageError
from gpusym.storage.fence import require_leases
from gpusym.storage.retry import Outages

T = TypeVar("T")

_WRITES = frozenset({"pipe_file", "put_file", "rm", "rm_file"})
_NO_CREDENTIALS = "NoCredentialsError"
_READ_AHEAD = 1 << 16

_outages_of = cache(Outages)
_read_unsigned: set[str] = set()


class RemoteSystem:
    """Has the methods of the fsspec file system of ``url``. ``path`` is the URL's path in it."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.partition("://")
        self._url = url
        self._server = f"{scheme}://{rest.partition('/')[0].rpartition('@')[2]}"
        self._is_s3 = scheme in ("s3", "s3a")
        self._system, self.path = self._connect()

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*given: Any, **named: Any) -> Any:
            writes = method in _WRITES
            return self._ask(lambda system: getattr(system, method)(*given, **named), writes=writes)

        return call

    def exists(self, path: str) -> bool:
        if self._is_s3:
            return self._kind(path) is not None
        return self._ask(lambda system: system.exists(path))

    def isdir(self, path: str) -> bool:
        if self._is_s3:
            return self._kind(path) == "directory"
        return self._ask(lambda system: system.isdir(path))

    def reader(self) -> IO[bytes]:
        """The file, open to read. A read that is cut short is repeated."""
        file = self._ask(lambda system: system.open(self.path, "rb"))
        return io.BufferedReader(_PatientFile(file, _outages_of(self._server)), _READ_AHEAD)

    def _kind(self, path: str) -> str | None:
        """s3fs's own ``exists`` and ``isdir`` take a busy server for an absent file."""
        try:
            return self.info(path)["type"]
        except FileNotFoundError:
            return None

    def _connect(self, **options: Any) -> tuple[Any, str]:
        import fsspec

        try:
            # Other processes write here too, so a remembered listing would go stale.
            return fsspec.core.url_to_fs(self._url, use_listings_cache=False, **options)
        except ImportError as error:
            advice = "install gpusym's s3 extra" if self._is_s3 else str(error)
            raise UsageError(f"can't open {self._url}: {advice}") from error
        except ValueError as error:
            raise UsageError(f"can't open {self._url}: {error}") from error

    def _ask(self, request: Callable[[Any], T], *, writes: bool = False) -> T:
        def attempt() -> T:
            if writes:
                require_leases(self._url)  # Each time, since the lease may go during an outage.
            return self._ask_s3(request, writes) if self._is_s3 else request(self._system)

        return _outages_of(self._server).outlast(attempt)

    def _ask_s3(self, request: Callable[[Any], T], writes: bool) -> T:
        """Sign the request, or else send it unsigned: first in the way that last worked."""
        unsigned_first = not writes and self._server in _read_unsigned
        refusals: dict[bool, Exception] = {}
        for unsigned in (unsigned_first, not unsigned_first):
            try:
                answer = request(self._connect(anon=True)[0] if unsigned else self._system)
            except FileNotFoundError:
                self._remember(unsigned, writes)
                raise
            except Exception as error:
                if not isinstance(error, PermissionError) and not _lacks_credentials(error):
                    raise
                refusals[unsigned] = error
                if writes and not _lacks_credentials(error):
                    break  # Only reading goes on unsigned when the user's keys are refused.
            else:
                self._remember(unsigned, writes)
                return answer
        cause = (
            "no AWS credentials were found, and the bucket does not allow it to everyone"
            if _lacks_credentials(refusals[False])
            else f"{refusals[False]}; check your AWS credentials and the bucket's policy"
        )
        verb = "write" if writes else "read"
        raise PermissionError(f"can't {verb} {self._url}: {cause}") from refusals[False]

    def _remember(self, unsigned: bool, writes: bool) -> None:
        if not writes:
            (_read_unsigned.add if unsigned else _read_unsigned.discard)(self._server)


def _lacks_credentials(error: Exception) -> bool:
    return type(error).__name__ == _NO_CREDENTIALS


class _PatientFile(io.RawIOBase):
    def __init__(self, file: Any, outages: Outages) -> None:
        self._file, self._outages = file, outages
        self._place = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR:
            offset, whence = self._place + offset, io.SEEK_SET
        if (offset, whence) != (self._place, io.SEEK_SET):
            self._file.seek(offset, whence)
            self._place = self._file.tell()
        return self._place

    def readinto(self, buffer: Any) -> int:
        data = self._outages.outlast(partial(self._read, len(buffer)))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def _read(self, size: int) -> bytes:
        if self._file.tell() != self._place:
            self._file.seek(self._place)
        return self._file.read(size)

    def close(self) -> None:
        self._file.close()
        super().close()
