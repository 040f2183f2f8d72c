"""Read an EDF or BDF file through edfio, a bounded run of data records at a time.

Left to itself, edfio loads a BDF file whole, maps an EDF file whole, and takes a file that is too
short with only a warning. So it is handed small files made of the header and a few data records.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import edfio

from gpusym.errors import RecordError
from gpusym.readers import limits

_PART_BYTES = 256  # The fixed part of the header, and each signal's share of the rest.
_HEADER_SIZE, _RECORD_COUNT = slice(184, 192), slice(236, 244)
_DURATION, _SIGNAL_COUNT = slice(244, 252), slice(252, 256)
_LABEL_BYTES = 16
_ANNOTATION_LABELS = (b"EDF Annotations ", b"BDF Annotations ")


@dataclass(frozen=True)
class EdfFile:
    """A file and its tidied header, in which annotation signals pass for ordinary ones.

    ``declared`` is the number of data records that the header gives, or 0 if it gives none.
    """

    path: Path
    header: bytes
    declared: int
    annotation_signals: tuple[int, ...]

    @classmethod
    def open(cls, path: Path) -> "EdfFile":
        """Read and check the header. No message quotes it, since it may hold a patient's name."""
        try:
            file = cls._read_header(path)
            counts = [signal.samples_per_data_record for signal in file.described.signals]
        except (ValueError, ArithmeticError):
            raise RecordError(
                f"{path.name} has an EDF header whose sizes are missing or do not add up; "
                "export it again"
            ) from None
        limits.check_size(
            path.name, "samples a data record", sum(counts), limits.MOST_FRAME_SAMPLES
        )
        return file

    @classmethod
    def _read_header(cls, path: Path) -> "EdfFile":
        with path.open("rb") as stream:
            # Some recorders pad fields with NULs, and some write a decimal comma.
            header = bytearray(stream.read(_PART_BYTES).replace(b"\0", b" "))
            if not header.startswith((b"0 ", b"\xffBIOSEMI")):
                raise RecordError(f"{path.name} does not start as EDF and BDF files do")
            count = int(header[_SIGNAL_COUNT])
            limits.check_size(path.name, "signals", count, limits.MOST_CHANNELS)
            header += stream.read(_PART_BYTES * max(count, 0)).replace(b"\0", b" ")
        if count < 1 or not int(header[_HEADER_SIZE]) == len(header) == _PART_BYTES * (count + 1):
            raise ValueError
        ranges = slice(_PART_BYTES + 104 * count, _PART_BYTES + 120 * count)
        for field in (_DURATION, ranges):
            header[field] = header[field].replace(b",", b".")
        if not float(header[_DURATION]) > 0:
            raise RecordError(f"{path.name} holds no signal: its data records have no duration")

        annotations = []
        for index in range(count):
            start = _PART_BYTES + index * _LABEL_BYTES
            if header[start : start + _LABEL_BYTES] in _ANNOTATION_LABELS:
                header[start : start + _LABEL_BYTES] = b" " * _LABEL_BYTES
                annotations.append(index)
        sizes = header[_PART_BYTES + 216 * count : _PART_BYTES + 224 * count]
        if min(int(size) for size in re.findall(b"(?s).{8}", sizes)) < 0:
            raise ValueError
        return cls(path, bytes(header), max(int(header[_RECORD_COUNT]), 0), tuple(annotations))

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
        return (self.path.stat().st_size - len(self.header)) // self.signal_starts[-1]

    def chunks(self, records: range) -> Iterator[bytes]:
        """The bytes of these data records, in bounded pieces of whole records."""
        size = self.signal_starts[-1]
        step = max(limits.BLOCK_SAMPLES * self.sample_bytes // size, 1)
        with self.path.open("rb") as stream:
            stream.seek(len(self.header) + records.start * size)
            for start in records[::step]:
                wanted = min(step, records.stop - start) * size
                if len(data := stream.read(wanted)) < wanted:
                    raise RecordError(f"{self.path.name} shrank while it was read; run again")
                yield data

    def decode(self, chunk: bytes) -> Any:
        """edfio's signals for one of the :meth:`chunks`."""
        return self._parse(chunk, len(chunk) // self.signal_starts[-1]).signals

    def _parse(self, data: bytes, count: int) -> Any:
        header = bytearray(self.header)
        header[_RECORD_COUNT] = b"%-8d" % count
        read = edfio.read_bdf if self.sample_bytes == 3 else edfio.read_edf
        return read(bytes(header) + data, header_encoding="latin-1")
