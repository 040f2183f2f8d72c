"""A small kernel that shows whether a way of compiling gives right answers.

It touches each thing that the translator does for itself, and Python can run it too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler.frames import Scratch
from gpusym.backends.numba.compiler.routines import Array, routine


class _Room(NamedTuple):
    rows: Array
    spare: Array


def arguments() -> tuple[_Room, int, Any]:
    rows = np.arange(-11, 13, dtype=np.int32).reshape(3, 8) ** 3
    return _Room(rows, Scratch(np.int32, (4,))), -7, np.zeros(4)


def check(compiled: Callable[..., None]) -> None:
    """Raise unless ``compiled`` does what Python makes of :func:`trial`."""
    room, divisor, found = arguments()
    expected = found.copy()
    compiled(room, divisor, found)
    trial(room._replace(spare=np.empty(4, np.int32)), divisor, expected)
    if not np.array_equal(found, expected):
        raise ArithmeticError("a trial kernel gave wrong results")


@routine
def trial(room: _Room, divisor: int, found: Array) -> None:
    carried = 0
    for row in range(len(room.rows)):
        found[row], carried = _step(room.rows[row, 2:99], carried, divisor, room.spare)
    found[-1] = carried


@routine
def _step(values: Array, carried: int, divisor: int, spare: Array) -> tuple[float, int]:
    v.store(spare, 0, v.load(values, 1, 4) * 3)
    if carried > 0:
        carried -= spare[-1] // divisor
    return min(values[0], spare[1]) / divisor, max(carried, values[-1] * divisor)
