"""Columns that place a table's rows, by counting them or by giving their times."""

import numpy as np

from gpusym.readers.evidence import shapes
from gpusym.readers.tables.names import NOT_SERIES, Role
from gpusym.readers.tables.table import CellKind, TableColumn
from gpusym.readers.units import VOLTAGE_UNITS


def is_axis(column: TableColumn, is_alone: bool) -> bool:
    """Whether a column is a count or a time, and no series."""
    role, values = column.heading.role, column.known
    # A column named for beats may also be one of zeros, with a one at each beat.
    is_beats = role is Role.BEAT and 2 * len(set(values)) > len(values)
    if column.kind is CellKind.CLOCK or (is_beats and shapes.never_falls(values)):
        return True
    # A counter is never a signal, though it be named "i" or start again every 16 rows.
    counts = role in (Role.LEAD, Role.PACKETS) and len(values) > 20 and is_counter(column)
    if not is_alone and ((counts and shapes.rises(values)) or shapes.counter_period(values)):
        return True
    is_named = role in (Role.INTERVAL, Role.LEAD, Role.OTHER_SIGNAL, *NOT_SERIES)
    if is_named or column.heading.unit in VOLTAGE_UNITS:
        return False
    if role is Role.TIME and not is_alone and shapes.never_falls(values):
        return True
    # A short list of intervals may rise by chance, but not by steps that are intervals themselves.
    by_chance = shapes.interval_unit(values) and not shapes.interval_unit(column.steps)
    return shapes.rises(values) and not (by_chance and len(values) < 20)


def is_counter(column: TableColumn) -> bool:
    """Whether a column counts the rows, so that it tells nothing of their rate."""
    if column.kind is CellKind.CLOCK or column.heading.unit not in (None, "samples"):
        return False
    return len(column.known) > 1 and np.median(column.steps) == 1 and shapes.is_whole(column.known)


def is_sampled(axis: TableColumn) -> bool:
    """Whether the times are too close together to be those of beats."""
    steps = axis.steps
    if _is_in_seconds(axis):
        return bool(steps.size and steps.mean() < 0.05)
    return bool(steps.size and not shapes.interval_unit(steps) and np.median(steps) <= 50)


def is_slow(axis: TableColumn) -> bool:
    """Whether the times are known to be too far apart to be those of beats."""
    since_1970 = axis.heading.unit is None and axis.known.size and 1e9 < axis.known[0] < 3e9
    limit = 3 if _is_in_seconds(axis) else 10 if since_1970 else np.inf
    return bool(axis.steps.size and np.median(axis.steps) > limit)


def spaces(column: TableColumn, axis: TableColumn) -> bool:
    """Whether a column holds the intervals between the times in another."""
    return shapes.are_steps_of(column.sample, axis.sample)


def _is_in_seconds(axis: TableColumn) -> bool:
    return axis.kind is CellKind.CLOCK or axis.heading.unit == "s"
