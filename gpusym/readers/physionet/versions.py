"""Which version of a database is the latest."""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress

from gpusym.errors import GpusymError
from gpusym.readers.physionet.bucket import Bucket
from gpusym.readers.physionet.server import PAGE_ATTEMPTS, NotFoundError, Server
from gpusym.storage.retry import impatient

logger = logging.getLogger(__name__)

VERSION = r"[0-9]{1,9}(?:\.[0-9]{1,9}){1,3}"


def latest_version(server: Server | Bucket, name: str, cached: Sequence[str]) -> str:
    """The server's latest version, or the latest in the cache if the server can't tell."""
    fallback = _newest(cached)
    try:
        if isinstance(server, Bucket):
            with impatient() if fallback else nullcontext():
                version = _newest(server.folders_of(name))
        else:
            version = _ask(server, name, attempts=1 if fallback else PAGE_ATTEMPTS)
        if version is None:
            raise NotFoundError(
                f"the server knows no such database; check the name, or give a version, as in "
                f"physionet:{name}/1.0.0"
            )
    except GpusymError:
        if fallback is None:
            raise
        logger.warning("can't ask for the latest %s, so using the cached %s", name, fallback)
        return fallback
    logger.info("the latest version of %s is %s", name, version)
    return version


def _ask(server: Server, name: str, attempts: int) -> str | None:
    """PhysioNet redirects a database's page to its latest version. A mirror lists its folders."""
    with suppress(NotFoundError):
        page = server.page(f"content/{name}/", attempts)
        stated = re.search(rf"Version:\s*({VERSION})", page.content.decode(errors="replace"))
        if found := re.search(rf"/{name}/({VERSION})/?$", page.url) or stated:
            return found[1]
    with suppress(NotFoundError):
        listing = server.page(f"files/{name}/", attempts).content.decode(errors="replace")
        return _newest(re.findall(rf'href="(?:[^"]*/)?({VERSION})/?"', listing))
    return None


def _newest(versions: Iterable[str]) -> str | None:
    """
    >>> _newest(["1.9.0", "1.10.0", "notes"])
    '1.10.0'
    """
    valid = [version for version in versions if re.fullmatch(VERSION, version)]
    return max(valid, key=lambda version: list(map(int, version.split("."))), default=None)
