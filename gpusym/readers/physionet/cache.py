"""One version of a database in the cache. A file appears in it only once its hash is right.

Beside the folder ``NAME/VERSION`` lies ``NAME/.VERSION``, which holds the lock, the partial
downloads, and the size and time of each file that was verified, so that it is hashed just once.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusym.errors import DamagedDataError, GpusymError
from gpusym.progress import stage
from gpusym.readers.paths import leads_outside
from gpusym.readers.physionet.bucket import Bucket
from gpusym.readers.physionet.server import NotFoundError, Server
from gpusym.storage import Location
from gpusym.storage.lock import locked
from gpusym.storage.ownership import set_aside

SUMS = "SHA256SUMS.txt"

_AT_ONCE = 4
_HASH_ATTEMPTS = 3
_SUM_LINE = re.compile(r"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)")


class CachedDatabase:
    """``hashes`` lists all the database's files, whether or not they are in ``folder`` yet."""

    def __init__(self, server: Server | Bucket, folder: Path, work: Path) -> None:
        self.folder = folder
        self._server = server
        self._work = work
        self._remote = f"{folder.parent.name}/{folder.name}"
        self.hashes = self._read_sums()
        self._ledger = Location.of(work / "verified.json")
        self._verified: dict[str, str] = {}
        with suppress(FileNotFoundError, DamagedDataError):
            self._verified = self._ledger.read_json()

    @classmethod
    @contextmanager
    def opened(cls, server: Server | Bucket, folder: Path) -> Iterator["CachedDatabase"]:
        """Hold the database against other processes, waiting for any that holds it now."""
        work = folder.with_name(f".{folder.name}")
        with locked(Location.of(work), wait=True):
            yield cls(server, folder, work)

    def _read_sums(self) -> dict[str, str]:
        """A published version never changes, so its list of files is downloaded once."""
        kept = Location.of(self.folder / SUMS)
        with suppress(FileNotFoundError, GpusymError):
            return _parse_sums(kept.read())
        content = self._server.read(f"{self._remote}/{SUMS}")
        hashes = _parse_sums(content)
        kept.write(content)
        return hashes

    def require(self, names: Iterable[str], what: str) -> None:
        """Download those of these files that the database has and the cache lacks."""
        absent = sorted({n for n in names if n in self.hashes and not self._is_verified(n)})
        if not absent:
            return
        title = f"Downloading {self.folder.parent.name} {what}"
        faults: list[GpusymError] = []
        try:
            with stage(title, len(absent)) as advance, ThreadPoolExecutor(_AT_ONCE) as pool:
                try:
                    for done in as_completed([pool.submit(self._obtain, name) for name in absent]):
                        try:
                            done.result()
                        except (NotFoundError, DamagedDataError) as error:
                            # The fault is this file's alone, so the others are still worth having.
                            faults.append(error)
                        advance(1)
                except BaseException:
                    self._server.stop()
                    pool.shutdown(cancel_futures=True)
                    raise
        finally:
            self._ledger.write_json(self._verified)
        if faults:
            others = f" ({len(faults)} files failed in all)" if len(faults) > 1 else ""
            raise GpusymError(min(map(str, faults)) + others)

    def _is_verified(self, name: str) -> bool:
        return (self.folder / name).is_file() and self._verified.get(name) == self._stamp(name)

    def _stamp(self, name: str) -> str:
        stat = (self.folder / name).stat()
        return f"{stat.st_size}:{stat.st_mtime_ns}"

    def _obtain(self, name: str) -> None:
        target = self.folder / name
        if not (target.is_file() and _sha256(target) == self.hashes[name]):
            if target.is_file():
                why = f"it does not match its hash in {SUMS}"
                set_aside(Location.of(target), why, into=Location.of(self._work))
            target.parent.mkdir(parents=True, exist_ok=True)
            self._download(name).replace(target)
        self._verified[name] = self._stamp(name)

    def _download(self, name: str) -> Path:
        partial = self._work / f"{hashlib.sha256(name.encode()).hexdigest()}.part"
        for _ in range(_HASH_ATTEMPTS):
            self._server.download(f"{self._remote}/{name}", partial)
            if _sha256(partial) == self.hashes[name]:
                return partial
            partial.unlink()
        raise DamagedDataError(
            f"{name} was downloaded {_HASH_ATTEMPTS} times and never matched its hash in {SUMS}; "
            "try again later, or set GPUSYM_PHYSIONET_URL to another mirror"
        )


def _parse_sums(content: bytes) -> dict[str, str]:
    hashes = {}
    for line in filter(None, content.decode("utf-8-sig", "replace").splitlines()):
        if not (found := _SUM_LINE.fullmatch(line)):
            raise GpusymError(
                f"{SUMS} is not a list of hashes (it has the line {line[:60]!r}); check "
                "GPUSYM_PHYSIONET_URL and any proxy"
            )
        if leads_outside(found[2]) or "\0" in found[2]:
            raise GpusymError(
                f"{SUMS} lists {found[2]!r}, which is outside the database's folder; "
                "do not use this server"
            )
        hashes[found[2]] = found[1].lower()
    if not hashes:
        raise GpusymError(f"{SUMS} is empty; try again later")
    return hashes


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
