"""Let a loaded record stand where a record's files would, so that it is ingested like any other."""

import io
from dataclasses import dataclass, field, replace
from typing import IO, Any, NoReturn

from xxhash import xxh3_128_hexdigest

from gpusym.errors import UsageError
from gpusym.readers.loaded.record import LoadedRecord, copy_of
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.storage.digests import digest_of

DATABASE = "loaded"


@dataclass(frozen=True)
class InMemory(Location):
    """The folder of a loaded record, which carries it; or its one file, which holds its digest.

    So the record counts as changed exactly when its samples or their description have.
    """

    digest: str
    nbytes: int
    record: LoadedRecord | None = field(compare=False, repr=False)

    def __truediv__(self, name: str) -> "InMemory":
        return replace(self, record=None)

    def remote(self) -> NoReturn:
        raise UsageError(f"{self} is a record in memory, and has no files")

    def exists(self) -> bool:
        return True

    def size(self) -> int:
        return self.nbytes

    def stamp(self) -> str:
        return self.digest

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.digest.encode())


def source_of(given: Any) -> RecordSource:
    """Copy a ``wfdb.Record``, so that later changes to it don't reach the run."""
    record = copy_of(given)
    digest = digest_of(repr(record), [xxh3_128_hexdigest(one.data) for one in record.samples])
    size = sum(samples.nbytes for samples in record.samples)
    folder = InMemory(f"{DATABASE}://{record.name}", digest, size, record)
    return RecordSource(DATABASE, record.name, "loaded", folder, ("wfdb.Record",))


def open_loaded(source: RecordSource) -> Recording:
    assert isinstance(source.folder, InMemory)
    assert source.folder.record
    return source.folder.record.recording()
