"""Get the converter's whole numbers back from one segment of a loaded record.

wfdb keeps samples in one of four attributes: physical or digital, and as columns of one array or,
where channels differ in rate, as a list. Physical values are the stored integers less a baseline
and over a gain, which can be undone exactly. Values that a caller has filtered or replaced no
longer lie on the converter's steps, and get steps of their own, as the numbers in a table do.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.spelling import spell_units
from gpusym.readers.tables.decimals import signal_gain
from gpusym.readers.wfdb.header import DEFAULT_GAIN, Signal
from gpusym.readers.wfdb.storage_formats import INVALID

_ARRAYS = ("d_signal", "p_signal", "e_d_signal", "e_p_signal")
_FIELDS = (
    *("sig_name", "units", "fmt", "adc_gain"),
    *("baseline", "adc_res", "adc_zero", "samps_per_frame"),
)
_WIDEST = 32
_LARGEST = 2**31 - 1
_FINEST_GAIN = 10**6
_FARTHEST_FROM_A_STEP = 0.25
_DWARFING = 1e5


@dataclass(frozen=True, eq=False)
class Counts:
    """One signal's stored values, with its format's invalid value where one is missing.

    ``averaged`` is the number of samples that wfdb put into each. ``is_rounded`` says that the
    values lay on no steps, and were rounded to nine digits.
    """

    signal: Signal
    values: NDArray[np.signedinteger[Any]]
    averaged: int = 1
    is_rounded: bool = False


def counts_of(record: Any) -> list[Counts]:
    """The signals of a single-segment ``wfdb.Record``. They share no memory with it."""
    held = [name for name in _ARRAYS if getattr(record, name, None) is not None]
    if not held:
        raise RecordError("it holds no samples; read it with wfdb.rdrecord, or give its path")
    is_expanded = held[0].startswith("e_")
    if held[-1].startswith("e_") != is_expanded:
        raise RecordError(f"it has both {held[0]} and {held[-1]}; set the one not meant to None")
    columns, *others = (_columns(record, name) for name in held)
    found = []
    for column, fields in zip(columns, fields_of(record, len(columns)), strict=True):
        signal = signal_of(fields)
        if held[0].endswith("d_signal"):
            counts = _of_digital(signal, column, held[0])
        else:
            counts = _of_physical(signal, column, has_gain=fields["adc_gain"] is not None)
        if not is_expanded:
            single = replace(counts.signal, per_frame=1)
            counts = replace(counts, signal=single, averaged=signal.per_frame)
        found.append(counts)
    if others and (len(others[0]) != len(found) or not all(map(_agrees, found, others[0]))):
        raise RecordError(f"its {' and '.join(held)} differ; set the one not meant to None")
    return found


def fields_of(record: Any, count: int) -> list[dict[str, Any]]:
    """What the record says of each of its ``count`` signals; None where it says nothing."""
    lists: dict[str, Any] = {name: getattr(record, name, None) for name in _FIELDS}
    for name, listed in lists.items():
        if listed is None:
            continue
        if not isinstance(listed, list | tuple | np.ndarray):
            raise RecordError(f"its {name} must be a list, with an item for each signal")
        if len(listed) != count:
            raise RecordError(
                f"its samples are those of {count:,} signals, but its {name} lists {len(listed):,}"
                "; a signal is a column, and wfdb.rdrecord(channels=...) picks some"
            )
    return [
        {name: None if listed is None else listed[number] for name, listed in lists.items()}
        for number in range(count)
    ]


def signal_of(fields: dict[str, Any]) -> Signal:
    """A signal's form, with the defaults that a header has."""
    bits, zero = int(fields["adc_res"] or 0), int(fields["adc_zero"] or 0)
    code = int(fields["fmt"] or _WIDEST)
    gain = float(fields["adc_gain"] or DEFAULT_GAIN)
    baseline = float(zero if fields["baseline"] is None else fields["baseline"])
    if not (math.isfinite(gain) and math.isfinite(baseline)):
        raise RecordError(f"it has a gain of {gain} and a baseline of {baseline}; correct them")
    return Signal(
        format=code if code in INVALID else _WIDEST,
        per_frame=int(fields["samps_per_frame"] or 1),
        skew=0,
        offset=0,
        gain=gain,
        baseline=baseline,
        units=spell_units(fields["units"] or "mV"),
        adc_range=(zero - 2 ** (bits - 1), zero + 2 ** (bits - 1) - 1) if 1 < bits <= 32 else None,
        name=" ".join(str(fields["sig_name"] or "").split()),
    )


def _columns(record: Any, name: str) -> list[NDArray[Any]]:
    held = getattr(record, name)
    if not name.startswith("e_"):
        held = np.asanyarray(held)
        held = held.T if held.ndim > 1 else [held]
    columns = [np.asanyarray(column) for column in held]
    if any(column.ndim != 1 or column.dtype.kind not in "iuf" for column in columns):
        raise RecordError(f"its {name} must hold real numbers, with a column for each signal")
    if not columns or not all(map(len, columns)):
        raise RecordError(f"its {name} is empty")
    return [
        np.ma.filled(one.astype(float), np.nan) if np.ma.is_masked(one) else np.asarray(one)
        for one in columns
    ]


def _of_digital(signal: Signal, column: NDArray[Any], name: str) -> Counts:
    known = np.isfinite(column) & (column != np.int64(INVALID[signal.format]))
    values = column[known]
    is_whole = values.dtype.kind != "f" or (values == np.rint(values)).all()
    if is_whole and (counts := _stored(signal, values, known)):
        return counts
    raise RecordError(
        f"its {name} must hold whole numbers of at most 32 bits; other values belong in "
        f"{name.replace('d_s', 'p_s')}"
    )


def _of_physical(signal: Signal, column: NDArray[Any], *, has_gain: bool) -> Counts:
    known = np.isfinite(column)
    values = column[known].astype(np.float64, copy=False)
    if has_gain or not len(values):
        exact = values * signal.gain + signal.baseline
        whole = np.rint(exact)
        # Single precision is forgiven always, since the values may have passed through it.
        precision = np.finfo(np.float16 if column.dtype == np.float16 else np.float32).eps
        slack = 4 * float(precision) * (np.abs(whole).max(initial=1) + abs(signal.baseline))
        is_on_steps = np.abs(exact - whole).max(initial=0) <= min(slack, _FARTHEST_FROM_A_STEP)
        if is_on_steps and (counts := _stored(signal, whole, known)):
            return counts

    gain, peak, rounding = signal_gain(lambda: [values])
    if rounding and (common := _common_denominator(np.unique(values), peak)):
        gain, rounding = common, None
    if peak * gain >= _LARGEST:
        gain, rounding = 10.0 ** (8 - math.floor(math.log10(peak))), "to nine digits"
    if rounding and peak > _DWARFING * np.percentile(np.abs(values), 90) > 0:
        raise RecordError(f"{peak:g} dwarfs its other values; put NaN where a sample is bad")
    refitted = replace(signal, format=16, gain=gain, baseline=0.0, adc_range=None)
    counts = _stored(refitted, np.rint(values * gain), known)
    assert counts
    return replace(counts, is_rounded=bool(rounding))


def _common_denominator(levels: NDArray[np.float64], peak: float) -> float | None:
    """The least gain that makes whole the values of segments which had different gains.

    wfdb forgets the gains when it joins such segments, but each value is still a simple fraction.

    >>> _common_denominator(np.array([1 / 86, 5 / 67, 3 / 43]), 1)
    5762.0
    """
    gain = 1
    while len(levels := levels[np.abs(levels * gain - np.rint(levels * gain)) > 1e-5]):
        simple = Fraction(levels[0]).limit_denominator(_FINEST_GAIN)
        finer = math.lcm(gain, simple.denominator)
        if not math.isclose(simple, levels[0], rel_tol=1e-15) or finer * peak >= _LARGEST:
            return None
        gain, levels = finer, levels[1:]
    return float(gain)


def _stored(signal: Signal, whole: NDArray[Any], known: NDArray[np.bool_]) -> Counts | None:
    """In the signal's own format if that holds the values, else in the widest, else None."""
    size = max(-float(whole.min(initial=0)), float(whole.max(initial=0)))
    for code in (signal.format, _WIDEST):
        if size < -INVALID[code]:
            dtype = np.int16 if INVALID[code] >= INVALID[16] else np.int32
            values: NDArray[Any] = np.full(len(known), INVALID[code], dtype)
            values[known] = whole
            return Counts(replace(signal, format=code), values)
    return None


def _agrees(counts: Counts, physical: NDArray[Any]) -> bool:
    """Whether the digital values are the physical ones, to the nearest step."""
    signal = counts.signal
    if len(physical) != len(counts.values):
        return False
    digital = np.where(counts.values == INVALID[signal.format], np.nan, counts.values)
    return np.allclose(physical * signal.gain + signal.baseline, digital, 0, 0.51, equal_nan=True)
