"""Read many records in one task, with one decompression of each chunk that they share."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.derived import Arrays, DerivedArrays
from gpusym.corpus.description import FoldedChannels, unfold
from gpusym.corpus.packs import Pack
from gpusym.corpus.record import StoredRecord, physical
from gpusym.errors import DamagedDataError, RecordError
from gpusym.readers.recording import Beats, Channel
from gpusym.storage.arrays import RowReader
from gpusym.storage.digests import digest_of
from gpusym.storage.shards import ShardReader

_Run = tuple[int, int, str]
"""Channels that follow each other in a pack: the first one, their samples, and their type."""

_OPEN_ARRAYS = 16


class CorpusReader:
    """One task's view of a corpus, for one thread.

    Another run may replace a record while it is read. So use the reader in a ``with`` block, whose
    end raises ``RecordError`` if that has happened, and otherwise stores what was derived. With
    ``afresh``, it derives again what an earlier run has stored.
    """

    def __init__(self, *, afresh: bool = False) -> None:
        self._shards = ShardReader()
        self._rows: dict[tuple[str, int], RowReader] = {}
        self._derived = DerivedArrays(afresh)
        self._used: dict[str, StoredRecord] = {}
        self._catalogue: Catalogue | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        if error_type is None:
            # A pack's arrays never change, so only records with a group of their own can.
            for record in self._used.values():
                _same_as(record, StoredRecord.load(record.location))
            self._derived.save()

    def samples(
        self,
        record: StoredRecord,
        channel: int,
        start: int,
        stop: int,
        dtype: DTypeLike | None = None,
    ) -> NDArray[Any]:
        """A copy of a channel's stored integers, as ``dtype`` if that is given."""
        described = record.channels[channel]
        count = max(0, min(stop, described.length) - start)
        return self._read(record, channel, described.dtype, start, count, dtype)

    def physical(
        self, record: StoredRecord, channel: int, start: int, stop: int
    ) -> NDArray[np.float64]:
        """Samples in the channel's own units, NaN where invalid."""
        return physical(record.channels[channel], self.samples(record, channel, start, stop), start)

    def signals(
        self, wanted: Sequence[tuple[StoredRecord, Sequence[int]]], dtype: DTypeLike
    ) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The stored integers of whole channels of many records, end to end.

        Channel k, counted through all the records, is ``values[offsets[k]:offsets[k + 1]]``.
        """
        plans = [_runs(record.channel_key, tuple(numbers)) for record, numbers in wanted]
        offsets = np.cumsum([0, *(length for lengths, _ in plans for length in lengths)])
        values, filled = np.empty(offsets[-1], dtype), 0
        for (record, _), (_, runs) in zip(wanted, plans, strict=True):
            for number, count, stored in runs:
                part, filled = values[filled : filled + count], filled + count
                if record.packed:
                    self._unpack(part, record, number, stored, 0)
                else:
                    part[:] = self._own(record, number).read(0, count)
        return values, offsets

    def beats(self, record: StoredRecord) -> Beats | None:
        """The beats that came with the record."""
        if record.beats is None:
            return None
        return record.beats.with_arrays(*self.arrays(record, len(record.channels)))

    def arrays(self, record: StoredRecord, first: int = 0) -> list[NDArray[Any]]:
        """Each of the record's arrays from number ``first`` on, whole."""
        arrays = enumerate(record.arrays[first:], first)
        return [self._read(record, number, dtype, 0, count) for number, (count, dtype) in arrays]

    def derived(self, record: StoredRecord, key: Any, compute: Callable[[], Arrays]) -> Arrays:
        """Named one-dimensional arrays that follow from the record and ``key`` alone.

        ``key`` is any value that JSON can hold. They are computed unless the corpus has them.
        """
        entry = digest_of(record.fingerprint, key)
        if (arrays := self._derived.find(record.location, entry)) is None:
            arrays = compute()
            self._derived.add(record.location, entry, arrays)
        return arrays

    def damage(self, record: StoredRecord) -> Iterator[str]:
        """Describe each missing or damaged piece of the record; of a packed one, the first."""
        if not record.packed:
            yield from record.damage()
            return
        try:
            self.arrays(record)
        except DamagedDataError as error:
            yield f"{'/'.join(record.key)}: {error}"

    def _read(
        self,
        record: StoredRecord,
        number: int,
        stored: str,
        start: int,
        count: int,
        dtype: DTypeLike | None = None,
    ) -> NDArray[Any]:
        if not record.packed:
            return self._own(record, number).read(start, start + count, dtype)
        values = np.empty(count, dtype or stored)
        self._unpack(values, record, number, stored, start)
        return values

    def _own(self, record: StoredRecord, number: int) -> RowReader:
        self._used[record.location.url] = record
        key = record.location.url, number
        if key not in self._rows:
            if len(self._rows) == _OPEN_ARRAYS:
                del self._rows[next(iter(self._rows))]
            self._rows[key] = RowReader(record.array(number))
        return self._rows[key]

    def _unpack(
        self, values: NDArray[Any], record: StoredRecord, number: int, stored: str, start: int
    ) -> None:
        first = memoryview(record.starts or b"").cast("q")[number]
        try:
            self._shards.read_into(values, record.location, stored, first + start)
        except DamagedDataError:
            if Pack.load(record.location):
                raise
            # Another run has moved the pack's records, to free the room of those that had left.
            if self._catalogue is None or record.location in self._catalogue.packs:
                self._catalogue = Catalogue(record.corpus)
            moved = _same_as(record, self._catalogue.current.get(record.key))
            if not moved.packed:
                raise
            self._unpack(values, moved, number, stored, start)


def _same_as(record: StoredRecord, now: StoredRecord | None) -> StoredRecord:
    if now is None or now.fingerprint != record.fingerprint:
        raise RecordError(f"{record.location} changed while it was being read; run again")
    return now


@lru_cache(maxsize=256)
def _runs(
    channel_key: tuple[Channel, ...] | FoldedChannels, numbers: tuple[int, ...]
) -> tuple[list[int], list[_Run]]:
    """The lengths of these channels, and the fewest reads that bring them."""
    is_packed = isinstance(channel_key, FoldedChannels)
    channels = unfold(channel_key) if isinstance(channel_key, FoldedChannels) else channel_key
    runs: list[_Run] = []
    for before, number in zip((None, *numbers), numbers, strict=False):
        channel = channels[number]
        if is_packed and before == number - 1 and runs[-1][2] == channel.dtype:
            runs[-1] = runs[-1][0], runs[-1][1] + channel.length, channel.dtype
        else:
            runs.append((number, channel.length, channel.dtype))
    return [channels[number].length for number in numbers], runs
