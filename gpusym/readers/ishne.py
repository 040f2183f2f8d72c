"""ISHNE Holter files (Badilini 1998), and their beat annotations as THEW defines them.

Of the patient, only age and sex are taken, and of the dates only the time of day.
The header's free text is never read.
"""

import binascii
import datetime
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.events import distinct_beats, time_of_day
from gpusym.readers.options import NO_ANNOTATOR, ReadOptions
from gpusym.readers.recording import (
    BEAT_TYPES,
    Beats,
    Calibration,
    Channel,
    Recording,
    SubjectValue,
    age_in_years,
)
from gpusym.readers.source import RecordSource
from gpusym.readers.spelling import unique_names
from gpusym.readers.streams import fill, read_whole
from gpusym.storage import Location

SIGNAL_SIGNATURE = b"ISHNE1.0"
ANNOTATION_SIGNATURE = b"ANN  1.0"

_FIXED_BYTES = 522
_MOST_LEADS = 12
_LEAD_FAULT = -(2**15)
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2))  # noqa: SIM905
_SEXES = {1: "M", 2: "F"}
_EVENT = np.dtype([("label", "u1"), ("detail", "u1"), ("step", "<u2")])
_NOT_BEATS = b"XC!"  # An artefact, a calibration pulse, and a wait too long for one step.


@dataclass(frozen=True)
class _Header:
    file: Location
    is_signal: bool
    data_start: int
    declared: int
    rate: float
    leads: tuple[int, ...]
    nanovolts: tuple[int, ...]
    subject: dict[str, SubjectValue]
    start_time: float | None


def open_ishne(source: RecordSource, options: ReadOptions) -> Recording:
    """Open a signal file, an annotation file, or the two together."""
    warnings: list[str] = []
    main = _read_header(source.folder / source.files[0], warnings)
    if not main.is_signal:
        if not (beats := _read_beats(main, warnings)):
            raise RecordError(f"{main.file.name} holds no beats, and no signal file goes with it")
        notes = [f"no signal file goes with {main.file.name}, so there are intervals only"]
        return Recording(
            beats=beats,
            subject=main.subject,
            notes=notes,
            warnings=warnings,
            start_time=main.start_time,
        )

    beats = None
    if source.files[1:] and options.beat_annotator != NO_ANNOTATOR:
        beats = _read_beats(_read_header(source.folder / source.files[1], warnings), warnings)
    length = _count_samples(main, options, warnings)
    return Recording(
        channels=_channels(main, length),
        blocks=partial(_read_blocks, main, length),
        beats=beats,
        duration=length / main.rate,
        subject=main.subject,
        warnings=warnings,
        start_time=main.start_time,
    )


def _read_header(file: Location, warnings: list[str]) -> _Header:
    with file.open() as stream:
        fixed = stream.read(_FIXED_BYTES)
        if len(fixed) < _FIXED_BYTES or fixed[:8] not in (SIGNAL_SIGNATURE, ANNOTATION_SIGNATURE):
            raise RecordError(f"{file.name} lacks a whole ISHNE header; export it again")
        checksum, text_bytes, declared, _, data_start = struct.unpack_from("<H4I", fixed, 8)
        if not _FIXED_BYTES + text_bytes <= data_start <= file.size():
            raise RecordError(
                f"{file.name} is cut off, or its header puts the data at an impossible place, "
                f"byte {data_start:,}; export it again"
            )
        limits.check_size(file.name, "bytes of header", data_start, limits.MOST_HEADER_BYTES)
        computed = binascii.crc_hqx(fixed[10:] + stream.read(data_start - _FIXED_BYTES), 0xFFFF)
    if checksum not in (0, computed):
        warnings.append(f"{file.name} does not match its checksum; the header may be damaged")

    is_signal = fixed.startswith(SIGNAL_SIGNATURE)
    (lead_count,) = struct.unpack_from("<h", fixed, 156)
    if is_signal and not 1 <= lead_count <= _MOST_LEADS:
        raise RecordError(f"{file.name} declares {lead_count} leads, and ISHNE allows 1 to 12")
    (rate,) = struct.unpack_from("<h", fixed, 272)
    limits.check_rate(file.name, rate)
    leads, nanovolts = (struct.unpack_from("<12h", fixed, at)[:lead_count] for at in (158, 206))
    start = time_of_day(*struct.unpack_from("<3h", fixed, 150))
    return _Header(
        file, is_signal, data_start, declared, float(rate), leads, nanovolts, _subject(fixed), start
    )


def _subject(fixed: bytes) -> dict[str, SubjectValue]:
    sex, _, *dates = struct.unpack_from("<8h", fixed, 128)
    subject: dict[str, SubjectValue] = {}
    with suppress(ValueError):  # An unknown date is stored as zeros or as -9s.
        born, recorded = (datetime.date(*reversed(date)) for date in (dates[:3], dates[3:]))
        subject["age"] = age_in_years(born, recorded)
    if sex in _SEXES:
        subject["sex"] = _SEXES[sex]
    return subject


def _count_samples(header: _Header, options: ReadOptions, warnings: list[str]) -> int:
    leads = len(header.leads)
    held = (header.file.size() - header.data_start) // (2 * leads)
    # Writers differ on whether the size counts the samples of one lead or of all.
    declared = held if header.declared == held * leads else header.declared
    return limits.samples_to_read(
        header.file.name, held, declared, options.allow_truncated, warnings
    )


def _channels(header: _Header, length: int) -> tuple[Channel, ...]:
    names = unique_names(_LEADS.get(lead, "ECG") for lead in header.leads)
    return tuple(
        Channel(
            name=name,
            fs=header.rate,
            length=length,
            units="mV" if step > 0 else "",
            dtype="int16",
            calibrations=(Calibration(0, 1e6 / step if step > 0 else 1.0, 0.0),),
            invalid=_LEAD_FAULT,
        )
        for name, step in zip(names, header.nanovolts, strict=True)
    )


def _read_blocks(header: _Header, length: int) -> Iterator[tuple[int, NDArray[np.int16]]]:
    leads = len(header.leads)
    step = limits.BLOCK_SAMPLES // leads
    with header.file.open() as stream:
        stream.seek(header.data_start)
        for start in range(0, length, step):
            frames = np.empty((min(step, length - start), leads), "<i2")
            if fill(frames.data, stream) < frames.nbytes:
                raise RecordError(f"{header.file.name} shrank while it was read; run again")
            for lead in range(leads):
                yield lead, frames[:, lead].astype(np.int16)


def _read_beats(header: _Header, warnings: list[str]) -> Beats | None:
    """Beats in WFDB's symbols. An event that is no beat may hide one, so no interval spans it."""
    name = header.file.name
    data = read_whole(header.file, limits.MOST_ANNOTATION_BYTES)[header.data_start :]
    if not data or len(data) % _EVENT.itemsize:
        raise RecordError(f"{name} is cut off; get a whole copy of it")
    events = np.frombuffer(data, _EVENT, offset=4)
    labels = events["label"]
    if ((labels < ord(" ")) | (labels > ord("~"))).any():
        raise RecordError(f"{name} is damaged: not all of its labels are letters")
    ticks = int.from_bytes(data[:4], "little") + np.cumsum(events["step"], dtype=np.int64)
    kept = np.flatnonzero(~np.isin(labels, list(_NOT_BEATS)))
    if not len(kept):
        return None
    symbols = np.full(256, ord("Q"), np.uint8)
    symbols[list(f"P{BEAT_TYPES}".encode())] = list(f"/{BEAT_TYPES}".encode())
    breaks = np.flatnonzero(np.diff(kept) > 1) + 1
    beats = Beats(ticks[kept], header.rate, name, symbols[labels[kept]], tuple(breaks.tolist()))
    return distinct_beats(beats, warnings)
