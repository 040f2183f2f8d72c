"""Read an EDF or BDF file through edfio, a bounded run of data records at a time.

Left to itself, edfio loads a BDF file whole, maps an EDF file whole, and takes a file that is too
short with only a warning. So it is handed small files made of the header and a few data records.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import edfio

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.events import time_of_day
from gpusym.storage import Location

_PART_BYTES = 256  # The fixed part of the header, and each signal's share of the rest.
_START_TIME = slice(176, 184)
_CLOCK = re.compile(rb" ?([0-9]{1,2})[.:] ?([0-9]{1,2})[.:] ?([0-9]{1,2}) *")
_HEADER_SIZE, _RECORD_COUNT = slice(184, 192), slice(236, 244)
_DURATION, _SIGNAL_COUNT = slice(244, 252), slice(252, 256)
_LABEL_BYTES = 16
_ANNOTATION_LABELS = (b"EDF Annotations ", b"BDF Annotations ")


@dataclass(frozen=True)
class EdfFile:
    """A file and its tidied header, in which annotation signals pass for ordinary ones.

    ``declared`` is the number of data records that the header gives, or 0 if it gives none.
    """

    location: Location
    header: bytes
    declared: int
    annotation_signals: tuple[int, ...]

    @classmethod
    def open(cls, location: Location) -> "EdfFile":
        """Read and check the header. No message quotes it, since it may hold a patient's name."""
        try:
            file = cls._read_header(location)
            counts = [signal.samples_per_data_record for signal in file.described.signals]
        except (ValueError, ArithmeticError):
            raise RecordError(
                f"{location.name} has an EDF header whose sizes are missing or do not add up; "
                "export it again"
            ) from None
        limits.check_size(
            location.name, "samples a data record", sum(counts), limits.MOST_FRAME_SAMPLES
        )
        return file

    @classmethod
    def _read_header(cls, location: Location) -> "EdfFile":
        with location.open() as stream:
            # Some recorders pad fields with NULs, and some write a decimal comma.
            header = bytearray(stream.read(_PART_BYTES).replace(b"\0", b" "))
            if not header.startswith((b"0 ", b"\xffBIOSEMI")):
                raise RecordError(f"{location.name} does not start as EDF and BDF files do")
            count = int(header[_SIGNAL_COUNT])
            limits.check_size(location.name, "signals", count, limits.MOST_CHANNELS)
            header += stream.read(_PART_BYTES * max(count, 0)).replace(b"\0", b" ")
        if count < 1 or not int(header[_HEADER_SIZE]) == len(header) == _PART_BYTES * (count + 1):
            raise ValueError
        ranges = slice(_PART_BYTES + 104 * count, _PART_BYTES + 120 * count)
        for field in (_DURATION, ranges):
            header[field] = header[field].replace(b",", b".")

        annotations = []
        for index in range(count):
            start = _PART_BYTES + index * _LABEL_BYTES
            if header[start : start + _LABEL_BYTES] in _ANNOTATION_LABELS:
                header[start : start + _LABEL_BYTES] = b" " * _LABEL_BYTES
                annotations.append(index)
        if len(annotations) == count:  # Annotations alone may give their data records no duration.
            header[_DURATION] = b"1       "
        if not float(header[_DURATION]) > 0:
            raise RecordError(f"{location.name} holds no signal: its data records have no duration")
        sizes = header[_PART_BYTES + 216 * count : _PART_BYTES + 224 * count]
        if min(int(size) for size in re.findall(b"(?s).{8}", sizes)) < 0:
            raise ValueError
        return cls(location, bytes(header), max(int(header[_RECORD_COUNT]), 0), tuple(annotations))

    @property
    def name(self) -> str:
        return self.location.name

    @property
    def start_time(self) -> float | None:
        """The header's time of day, in seconds, from which onsets are counted."""
        clock = _CLOCK.fullmatch(self.header[_START_TIME])
        return time_of_day(*map(int, clock.groups())) if clock else None

    @property
    def sample_bytes(self) -> int:
        return 3 if self.header[0] == 0xFF else 2

    @cached_property
    def described(self) -> Any:
        """edfio's view of the header, with no samples."""
        return self._parse(b"", 0)

    @cached_property
    def signal_starts(self) -> list[int]:
        """Where each signal starts in a data record, in bytes, and then the record's size."""
        starts = [0]
        for signal in self.described.signals:
            starts.append(starts[-1] + signal.samples_per_data_record * self.sample_bytes)
        return starts

    def count_records(self) -> int:
        """The whole data records that the file holds."""
        return (self.location.size() - len(self.header)) // (self.signal_starts[-1] or 1)

    def chunks(self, records: range) -> Iterator[bytes]:
        """The bytes of these data records, in bounded pieces of whole records."""
        size = self.signal_starts[-1]
        step = max(limits.BLOCK_SAMPLES * self.sample_bytes // size, 1)
        with self.location.open() as stream:
            stream.seek(len(self.header) + records.start * size)
            for start in records[::step]:
                wanted = min(step, records.stop - start) * size
                if len(data := stream.read(wanted)) < wanted:
                    raise RecordError(f"{self.name} shrank while it was read; run again")
                yield data

    def signal_bytes(self, signal: int, records: range) -> Iterator[bytes]:
        """One signal's share of each of these data records."""
        start, stop = self.signal_starts[signal : signal + 2]
        for chunk in self.chunks(records) if self.signal_starts[-1] else ():
            for record in range(0, len(chunk), self.signal_starts[-1]):
                yield chunk[record + start : record + stop]

    def decode(self, chunk: bytes) -> Any:
        """edfio's signals for one of the :meth:`chunks`."""
        return self._parse(chunk, len(chunk) // self.signal_starts[-1]).signals

    def _parse(self, data: bytes, count: int) -> Any:
        header = bytearray(self.header)
        header[_RECORD_COUNT] = b"%-8d" % count
        read = edfio.read_bdf if self.sample_bytes == 3 else edfio.read_edf
        return read(bytes(header) + data, header_encoding="latin-1")
