"""A mirror on object storage, such as ``s3://physionet-open``, which holds ``NAME/VERSION/``."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from gpusym.errors import GpusymError
from gpusym.readers.physionet.server import LARGEST_PAGE, NotFoundError
from gpusym.storage import Location

_PIECE = 1 << 23


class Bucket:
    """Has the downloading methods of :class:`Server`. Storage itself rides out the outages."""

    def __init__(self, root: Location) -> None:
        self._root = root
        self._stopped = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def stop(self) -> None:
        self._stopped.set()

    def folders_of(self, name: str) -> list[str]:
        with self._asking(name) as folder:
            return folder.names()

    def read(self, path: str) -> bytes:
        with self._asking(path) as file:
            if file.size() > LARGEST_PAGE:
                raise GpusymError(f"{file} is far too large for an index")
            return file.read()

    def download(self, path: str, partial: Path) -> None:
        """Complete the file at ``partial``, going on from as much of it as is there."""
        with partial.open("ab") as copy:
            while not self._stopped.is_set():
                with self._asking(path) as file:
                    piece = file.read_range(copy.tell(), copy.tell() + _PIECE)
                copy.write(piece)
                if len(piece) < _PIECE:
                    return
        raise GpusymError("the download was stopped")

    @contextmanager
    def _asking(self, path: str) -> Iterator[Location]:
        """The mirror's faults must not pass for those of the cache's disk."""
        place = self._root / path
        try:
            yield place
        except FileNotFoundError:
            raise NotFoundError(f"there is no {place}; check the name and version") from None
        except OSError as error:
            raise GpusymError(f"can't download {place}: {error}") from error
