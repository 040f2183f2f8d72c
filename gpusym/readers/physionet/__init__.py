"""Download an open PhysioNet database into a cache, and give the folder that holds it."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpusym.errors import GpusymError, UsageError
from gpusym.readers.physionet.bucket import Bucket
from gpusym.readers.physionet.cache import SUMS, CachedDatabase
from gpusym.readers.physionet.selection import download_needed
from gpusym.readers.physionet.server import Server
from gpusym.readers.physionet.versions import VERSION, latest_version
from gpusym.storage import Location

__all__ = ["cached_database", "fetch"]

_SOURCE = re.compile(rf"([a-z0-9][a-z0-9_-]*)(?:/({VERSION}))?/?")


def fetch(name_and_version: str, *, signals: bool) -> Location:
    """Bring ``NAME`` or ``NAME/VERSION`` into the cache, as far as it is not there yet.

    Without ``signals``, only the records that have no beat annotations get their signal files.
    """
    with cached_database(name_and_version) as database:
        download_needed(database, signals=signals)
        return Location.of(database.folder)


@contextmanager
def cached_database(name_and_version: str) -> Iterator[CachedDatabase]:
    """The database in the cache, ready to download any of its files. Errors name the source."""
    found = _SOURCE.fullmatch(name_and_version.strip().lower())
    if not found:
        raise UsageError(
            f"physionet:{name_and_version} names no database; write physionet:NAME or "
            "physionet:NAME/VERSION, as in physionet:mitdb/1.0.0"
        )
    name, version = found.groups()
    home = _cache_folder() / "physionet" / name
    base = os.environ.get("GPUSYM_PHYSIONET_URL") or "https://physionet.org"
    try:
        with Bucket(Location.of(base)) if base.startswith("s3://") else Server(base) as server:
            cached = [path.parent.name for path in home.glob(f"*/{SUMS}")]
            folder = home / (version or latest_version(server, name, cached))
            with CachedDatabase.opened(server, folder) as database:
                yield database
    except OSError as error:
        raise GpusymError(
            f"physionet:{name}: can't write to the cache in {home} ({error.strerror or error}); "
            "make room, or set GPUSYM_CACHE to another folder"
        ) from error
    except GpusymError as error:
        raise type(error)(f"physionet:{name_and_version}: {error}") from error


def _cache_folder() -> Path:
    if chosen := os.environ.get("GPUSYM_CACHE"):
        return Path(chosen).expanduser()
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(usual or Path.home() / ".cache") / "gpusym"
