"""Replace a window's values by *codes*: 0 for its least distinct value, 1 for the next, and so on.

Whole numbers of a narrow range, such as ADC units, need no sort: mark those that occur in a table,
and a running sum of the marks is each one's code.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.backends.numba.series import bounds
from gpusym.backends.numba.sort import Sorting, sort

_LANES = 16


class Encoding(NamedTuple):
    """Room to encode in. The result is ``codes``, by place, and ``values``, by code.

    Past their ends stand a code that no value has, and a vector of infinities.
    """

    codes: Array
    values: Array
    table: Array
    sorting: Sorting

    @classmethod
    def of(cls, length: int) -> "Encoding":
        return cls(
            codes=Scratch(np.uint32, (length + 1,)),
            values=Scratch(np.float64, (length + _LANES,)),
            table=Scratch(np.uint32, (4 * length,)),
            sorting=Sorting.of(length),
        )


@routine
def encode(window: Array, room: Encoding) -> int:
    """Encode an int32 or float64 window, and give the number of codes."""
    low, high = bounds(window)
    if window.itemsize == 4 and high - low < 4 * len(window):
        distinct = _encode_by_table(window, int(low), int(high - low) + 1, room)
    else:
        distinct = _encode_by_sorting(window, room)
    room.codes[len(window)] = distinct
    v.store(room.values, distinct, v.splat(np.inf, _LANES))
    return distinct


@routine
def _encode_by_table(window: Array, low: int, span: int, room: Encoding) -> int:
    table = room.table
    table[:span] = 0
    for place in range(len(window)):
        table[unsigned(int(window[place]) - low)] = 1
    distinct = 0
    for offset in range(span):
        room.values[unsigned(distinct)] = low + offset
        table[offset], distinct = distinct, distinct + table[offset]
    for place in range(len(window)):
        room.codes[place] = table[unsigned(int(window[place]) - low)]
    return distinct


@routine
def _encode_by_sorting(window: Array, room: Encoding) -> int:
    sort(window, room.sorting)
    ordered, places = room.sorting.ordered, room.sorting.places
    code, previous = unsigned(0), ordered[0]
    for rank in range(len(window)):
        code += unsigned(ordered[rank] != previous)
        room.values[code] = previous = ordered[rank]
        room.codes[places[rank]] = code
    return signed(code) + 1
