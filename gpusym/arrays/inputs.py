"""Turn what a caller passes into arrays of real numbers, or say why it can't be."""

import sys
from collections.abc import Sized
from decimal import Decimal
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import UsageError
from gpusym.readers.loaded import wfdb_class_of

_NOT_NUMBERS = {
    "c": "complex numbers; pass their real part or their size",
    "U": "text; convert it to numbers",
    "S": "bytes; convert them to numbers",
    "T": "text; convert it to numbers",
    "m": "durations; divide by a unit, as in x / np.timedelta64(1, 'ms')",
    "M": "times; take their differences, and divide by a unit such as np.timedelta64(1, 'ms')",
}


def check_array(x: Any) -> None:
    """Refuse an array of any library that is not one series, or a batch, of real numbers."""
    if x.dtype.kind not in "biuf":
        problem = _NOT_NUMBERS.get(x.dtype.kind, f"{x.dtype} values; it must hold real numbers")
        raise UsageError(f"x holds {problem}")
    if x.ndim not in (1, 2):
        raise UsageError(
            f"x has shape {x.shape}; pass one series, or a 2-D batch with one window in each row"
        )


def host_array(x: Any) -> NDArray[Any]:
    """One series or a batch as a NumPy array, with NaN for what is masked or missing.

    An array of numbers is not copied, whatever its type and strides.
    """
    if np.ma.isMaskedArray(x):
        values = host_array(np.ma.getdata(x))
        return np.where(x.mask, np.nan, values) if np.ma.is_masked(x) else values
    try:
        values = np.asarray(x)
    except (TypeError, ValueError) as error:
        raise UsageError(f"x can't be read as an array of numbers: {error}") from None
    if values.dtype == object:
        if wfdb_class_of(next(values.flat, None)):
            raise UsageError("of the functions for arrays, only gpusym.extract takes a wfdb.Record")
        if values.ndim == 0:
            raise UsageError(f"x must be a list or an array of numbers, not a {type(x).__name__}")
        values = _from_objects(values)
    check_array(values)
    return values


def listed_series(x: Any) -> list[NDArray[Any]] | None:
    """The members of a list of series, whose lengths may differ; None if ``x`` is anything else."""
    is_column = getattr(x, "dtype", None) == np.dtype(object) and x.ndim == 1
    if not (is_column or isinstance(x, (list, tuple))):
        return None
    first = next(iter(x), None)
    if not isinstance(first, Sized) or isinstance(first, str) or getattr(first, "ndim", 1) == 0:
        return None
    members = list(x)
    are_arrays = {*map(type, members)} == {np.ndarray}
    if not (are_arrays and all(dtype.kind in "biuf" for dtype in dtypes_of(members))):
        members = [host_array(member) for member in members]
    if {*map(attrgetter("ndim"), members)} != {1}:
        check_array(next(member for member in members if member.ndim != 1))
        raise UsageError("x is a list of 2-D arrays; pass one series, or a list of series")
    return members


def dtypes_of(members: list[NDArray[Any]]) -> set[np.dtype[Any]]:
    return {*map(attrgetter("dtype"), members)}


def _from_objects(values: NDArray[np.object_]) -> NDArray[np.float64]:
    missing = getattr(sys.modules.get("pandas"), "NA", None)

    def number(value: Any) -> float:
        if value is None or value is missing:
            return np.nan
        if not isinstance(value, (Real, Decimal, np.bool_)):
            raise UsageError(f"x holds {value!r:.40}, which is not a real number")
        if isinstance(value, int) and abs(value) >= 2**53:
            raise UsageError("x holds whole numbers too large to analyse accurately; rescale them")
        return float(value)

    return np.array([number(value) for value in values.flat]).reshape(values.shape)
