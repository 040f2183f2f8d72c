"""Decode the frames of one WFDB signal file, a block at a time.

wfdb decodes every storage format but four. Formats 212 and 16 hold nearly all Holter data, and
are unpacked here because of what wfdb 4.3 was measured to cost. Importing it, and decoding a day
of format 212 with it, each take some ten times as long as the whole decoding here. Every call
also spends milliseconds in pandas under the GIL, several times all the other work on a short
record. Format 8 stores differences, which wfdb sums wrongly unless it reads from the start, and
it raises an error when asked for the stored integers of format 61.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.packing import packing_kernels
from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.streams import fill, open_unbuffered
from gpusym.readers.wfdb.header import Signal, frame_width
from gpusym.storage import Location

Samples = NDArray[np.signedinteger[Any]]
Block = Samples | list[Samples]
"""The samples of each signal: the rows of a view of the frames, if the signals have one rate."""

INVALID = {
    **dict.fromkeys((80, 508), -(2**7)),
    **dict.fromkeys((310, 311), -(2**9)),
    212: -(2**11),
    **dict.fromkeys((16, 61, 160, 516), -(2**15)),
    **dict.fromkeys((24, 524), -(2**23)),
    **dict.fromkeys((8, 32), -(2**31)),
}
"""The value that marks a missing sample in each storage format: the lowest that it can hold."""

_FLAC = (508, 516, 524)
_WORTH_A_KERNEL_BYTES = 1 << 21

# Samples are packed in groups. These are the bytes that hold a group's first sample, its first
# two, and so on, so the last is the size of the group.
_GROUP_BYTES = {
    **dict.fromkeys((8, 80), (1,)),
    **dict.fromkeys((16, 61, 160), (2,)),
    24: (3,),
    32: (4,),
    212: (2, 3),
    310: (2, 4, 4),
    311: (2, 3, 4),
}


@dataclass(frozen=True)
class SignalFile:
    """A file, and the signals that take turns in each of its frames, with their first values."""

    location: Location
    name: str
    signals: tuple[Signal, ...]
    initials: tuple[int, ...]

    @property
    def format(self) -> int:
        return self.signals[0].format

    @property
    def offset(self) -> int:
        return self.signals[0].offset

    @property
    def width(self) -> int:
        """The samples in a frame."""
        return frame_width(self.signals)

    def count_frames(self) -> int:
        """The whole frames that the file holds, found without decoding it."""
        if self.format in _FLAC:
            return max(_count_flac_samples(self) - self.offset, 0) // self.signals[0].per_frame
        needs = _GROUP_BYTES[self.format]
        groups, spare = divmod(max(self.location.size() - self.offset, 0), needs[-1])
        return (groups * len(needs) + sum(need <= spare for need in needs)) // self.width

    def blocks(self, frames: int) -> Iterator[Block]:
        """Yield the first ``frames`` frames as stored, in blocks of one array a signal."""
        # A block ends on a whole group of samples.
        group = len(_GROUP_BYTES.get(self.format, (1,)))
        step = max(limits.BLOCK_SAMPLES // self.width // group, 1) * group
        spans = [range(start, min(start + step, frames)) for start in range(0, frames, step)]
        if self.format == 8:
            return _sum_differences(self, _unpack(self, spans, lambda data: data.view(np.int8)))
        if self.format in (16, 61):
            dtype = "<i2" if self.format == 16 else ">i2"
            return _unpack(self, spans, lambda data: data.view(dtype))
        if self.format == 212:
            # With two leads each column is a lead, so column order saves a copy.
            order: Literal["C", "F"] = "F" if len(self.signals) == self.width == 2 else "C"
            return _unpack(self, spans, lambda data: _unpack_212(data, order))
        return _read_through_wfdb(self, spans)


def _unpack(
    file: SignalFile, spans: list[range], unpack: Callable[[NDArray[np.uint8]], Samples]
) -> Iterator[Block]:
    needs, width = _GROUP_BYTES[file.format], file.width
    with open_unbuffered(file.location) as stream:
        if file.offset:
            stream.seek(file.offset)
        for span in spans:
            count = len(span) * width
            groups, last = divmod(count - 1, len(needs))
            data = np.empty((groups + 1) * needs[-1], np.uint8)
            if fill(data.data, stream) < groups * needs[-1] + needs[last]:
                raise RecordError(f"{file.name} shrank while it was being read; run again")
            samples = unpack(data)
            if samples.size > count:
                samples = samples.ravel()[:count]
            yield _split_frames(samples.reshape(-1, width), file.signals)


def _unpack_212(data: NDArray[np.uint8], order: Literal["C", "F"]) -> Samples:
    """Unpack three bytes into each row of two 12-bit samples.

    The first two bytes, as a little-endian word, hold the first sample below the top four bits of
    the second. The third byte holds the rest of the second.
    """
    if order == "F" and len(data) >= _WORTH_A_KERNEL_BYTES and (kernels := packing_kernels()):
        return kernels.unpack_212(data).T
    words = np.ndarray(len(data) // 3, "<i2", data, strides=(3,)).astype(np.int16)
    pairs = np.empty((len(words), 2), np.int16, order)
    high = words >> 12
    high <<= 8
    np.bitwise_or(high, data[2::3], out=pairs[:, 1])
    words <<= 4
    np.right_shift(words, 4, out=pairs[:, 0])
    return pairs


def _split_frames(frames: Samples, signals: tuple[Signal, ...]) -> Block:
    if frames.shape[1] == len(signals):
        return frames.T
    columns, start = [], 0
    for signal in signals:
        columns.append(frames[:, start : start + signal.per_frame].ravel())
        start += signal.per_frame
    return columns


def _sum_differences(file: SignalFile, blocks: Iterator[Block]) -> Iterator[Block]:
    levels = list(file.initials)
    for block in blocks:
        sums = [np.cumsum(steps, dtype=np.int64) for steps in block]
        sums = [values + level for values, level in zip(sums, levels, strict=True)]
        levels = [int(values[-1]) for values in sums]
        yield list(sums)


def _count_flac_samples(file: SignalFile) -> int:
    import soundfile

    try:
        with file.location.open() as stream, soundfile.SoundFile(stream) as sound:
            return sound.frames
    except soundfile.SoundFileError as error:
        raise RecordError(
            f"{file.name} is not the FLAC file that its header says; get a sound copy of it"
        ) from error


def _read_through_wfdb(file: SignalFile, spans: list[range]) -> Iterator[Block]:
    import wfdb

    with tempfile.TemporaryDirectory(prefix="gpusym-") as folder:
        record = _write_stand_in(file, spans[-1].stop, Path(folder))
        for span in spans:
            try:
                part = wfdb.rdrecord(
                    record,
                    span.start,
                    span.stop,
                    physical=False,
                    smooth_frames=False,
                    return_res=32,
                )
            except (ValueError, RuntimeError) as error:
                raise RecordError(
                    f"{file.name} can't be decoded as format {file.format} ({error}); "
                    "get a sound copy of it"
                ) from error
            yield part.e_d_signal


def _write_stand_in(file: SignalFile, frames: int, folder: Path) -> str:
    """Make a plain record of this one file, so that wfdb sees no text and no path of the user's.

    It would misread an odd header, and it opens files through fsspec, to which ``[``, ``*`` and
    ``::`` in a path mean something.
    """
    plain = folder / "plain.dat"
    if file.location.is_local:
        with suppress(OSError):  # Windows lets few users make links.
            plain.symlink_to(file.location.path)
    if not plain.is_symlink():
        with file.location.open() as stream, plain.open("xb") as copy:
            shutil.copyfileobj(stream, copy)
    lines = [f"plain {len(file.signals)} 1 {frames}"]
    lines += [f"plain.dat {file.format}x{s.per_frame}+{file.offset}" for s in file.signals]
    (folder / "plain.hea").write_text("\n".join(lines) + "\n")
    return str(folder / "plain")
