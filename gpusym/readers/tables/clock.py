"""The time of day at which a table starts."""

from gpusym.readers.tables.names import Role
from gpusym.readers.tables.stamps import time_of_day, unix_time_of_day
from gpusym.readers.tables.table import CellKind, Table, TableColumn
from gpusym.readers.units import PER_SECOND

_DAY = 86_400


def start_time(table: Table, lead_in: float = 0.0) -> float | None:
    """Seconds after midnight, from the titles, or else ``lead_in`` before the first row's stamp."""
    if table.facts.start_time is not None:
        return table.facts.start_time
    stamped = [column for column in table.columns if column.known.size]
    first = next((time for column in stamped if (time := _wall_clock(column)) is not None), None)
    if first is None:
        first = next((time for c in stamped if (time := _unix_clock(c)) is not None), None)
        if first is None:
            return None
        table.notes.append("the times are since 1970, so the clock is in UTC")
    return round(first - lead_in, 6) % _DAY


def _wall_clock(column: TableColumn) -> float | None:
    """A stopwatch also writes 0:00:01, but has no date, and starts in its first minute."""
    text = next(filter(None, column.texts), "")
    if column.kind is not CellKind.CLOCK or text.count(":") < 2:
        return None
    time = time_of_day(text)
    has_date = any(mark in text.partition(":")[0] for mark in "-/.")
    is_elapsed = "elapsed" in column.heading.name.lower() or (time or 0) < 60
    return None if is_elapsed and not has_date else time


def _unix_clock(column: TableColumn) -> float | None:
    if column.heading.role not in (Role.TIME, Role.BEAT):
        return None
    for unit, per_second in PER_SECOND.items():
        time = unix_time_of_day(float(column.known[0]) / per_second)
        if time is not None and column.heading.unit in (None, unit):
            return time
    return None
