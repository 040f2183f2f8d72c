"""Open an EDF, EDF+ or BDF record. Of the patient, only age and sex are taken."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.edf import ANNOTATOR
from gpusym.readers.edf.annotations import read_episodes
from gpusym.readers.edf.file import EdfFile
from gpusym.readers.edf.text import decode_labels, decode_units
from gpusym.readers.edf.timeline import Run, find_runs, first_onset
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import (
    Calibration,
    Channel,
    Recording,
    SubjectValue,
    age_in_years,
    missing_samples,
)
from gpusym.readers.source import RecordSource
from gpusym.readers.spelling import unique_names

_DAY = 86_400
_SEX = re.compile(r"\S+ ([MF]) ")


@dataclass(frozen=True)
class _PlacedChannel:
    """A channel, its place among the file's signals, and the gap before each run, in samples."""

    channel: Channel
    index: int
    gaps: tuple[int, ...]


def open_edf(source: RecordSource, options: ReadOptions) -> Recording:
    """Read the header, and the time stamps if there may be pauses."""
    file = EdfFile.open(source.folder / source.files[0])
    signals = {
        index: signal
        for index, signal in enumerate(file.described.signals)
        if signal.samples_per_data_record and index not in file.annotation_signals
    }
    if not signals:
        raise RecordError(f"{file.name} holds annotations but no signal")
    for signal in signals.values():
        limits.check_rate(file.name, signal.sampling_frequency)
    fastest = max(signals.values(), key=lambda signal: signal.samples_per_data_record)

    warnings: list[str] = []
    count = _count_records(file, fastest.samples_per_data_record, options, warnings)
    runs = find_runs(file, count, tolerance=0.5 / fastest.sampling_frequency)
    labels = [_bytes(signal.label) for signal in signals.values()]
    units = [_bytes(signal.physical_dimension) for signal in signals.values()]
    names = unique_names(decode_labels(labels, units))
    parts = [
        _placed_channel(file, index, name, runs, warnings)
        for index, name in zip(signals, names, strict=True)
    ]
    pauses = len(runs) - 1
    notes = [f"pauses in the recording ({pauses:,}) are kept as gaps"] if pauses else []
    onset = first_onset(file)
    rhythms = None
    if (options.rhythm_annotator or "").lower().removeprefix(".") == ANNOTATOR:
        companions = [EdfFile.open(source.folder / name) for name in source.files[1:]]
        if not (rhythms := read_episodes(file, onset, companions, notes)):
            warnings.append(f"{file.name} has no EDF+ annotations, so its windows have no label")
    return Recording(
        channels=tuple(part.channel for part in parts),
        blocks=partial(_read_blocks, file, parts, runs),
        duration=runs[-1].onset + len(runs[-1].records) * file.described.data_record_duration,
        subject=_subject(file.described),
        rhythms=rhythms,
        notes=notes,
        warnings=warnings,
        start_time=file.start_time and (file.start_time + onset) % _DAY,
    )


def _count_records(
    file: EdfFile, per_record: int, options: ReadOptions, warnings: list[str]
) -> int:
    held, declared = file.count_records() * per_record, file.declared * per_record
    count = limits.samples_to_read(file.name, held, declared, options.allow_truncated, warnings)
    return count // per_record


def _placed_channel(
    file: EdfFile, index: int, name: str, runs: list[Run], warnings: list[str]
) -> _PlacedChannel:
    signal = file.described.signals[index]
    per_record = signal.samples_per_data_record
    rate = float(per_record / _as_written(file.described.data_record_duration))
    gaps, length = [], 0
    for run in runs:
        # Even a pause shorter than one of this channel's samples must end a window.
        gaps.append(max(round(run.onset * rate) - length, 1) if length else 0)
        length += gaps[-1] + len(run.records) * per_record
    limits.check_channel(file.name, length, sum(gaps))

    lowest = -(2 ** (8 * file.sample_bytes - 1))
    try:
        calibration, units = _calibration(signal), decode_units(_bytes(signal.physical_dimension))
        low, high = sorted((signal.digital_min, signal.digital_max))
        invalid, adc_range = lowest if low > lowest else None, (low, high)
    except (ValueError, ArithmeticError):
        warnings.append(f"{name} in {file.name} has no usable range, so it has no units")
        calibration, units, invalid, adc_range = Calibration(0, 1.0, 0.0), "", None, None
    if invalid is None and len(runs) > 1:
        invalid = -(2**31)  # Every value that the file can hold is a sample, so widen it.
    dtype = "int16" if min(lowest, invalid or 0) >= -(2**15) else "int32"
    channel = Channel(name, rate, length, units, dtype, (calibration,), invalid, adc_range)
    return _PlacedChannel(channel, index, tuple(gaps))


def _calibration(signal: Any) -> Calibration:
    """Work in fractions, so that a gain of 200 or a baseline of 1024 comes out as just that."""
    low, high = _as_written(signal.physical_min), _as_written(signal.physical_max)
    step = (high - low) / (signal.digital_max - signal.digital_min)
    return Calibration(0, float(1 / step), float(signal.digital_min - low / step))


def _as_written(number: float) -> Fraction:
    return Fraction(repr(number))


def _bytes(field: str) -> bytes:
    return field.encode("latin-1")


def _subject(described: Any) -> dict[str, SubjectValue]:
    """Age and sex, from the fixed layout that EDF+ gives the patient's field."""
    subject: dict[str, SubjectValue] = {}
    if not described.reserved.startswith(("EDF+", "BDF+")):
        return subject
    with suppress(ValueError, ArithmeticError):
        subject["age"] = age_in_years(described.patient.birthdate, described.recording.startdate)
    if sex := _SEX.match(described.local_patient_identification):
        subject["sex"] = sex[1]
    return subject


def _read_blocks(
    file: EdfFile, parts: list[_PlacedChannel], runs: list[Run]
) -> Iterator[tuple[int, NDArray[Any]]]:
    for position, run in enumerate(runs):
        for number, part in enumerate(parts):
            for samples in missing_samples(part.channel, part.gaps[position]):
                yield number, samples
        for chunk in file.chunks(run.records):
            signals = file.decode(chunk)
            for number, part in enumerate(parts):
                yield number, signals[part.index].digital.astype(part.channel.dtype, copy=False)
