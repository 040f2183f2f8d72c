"""Tell what a data frame holds: one series, a window in each row, or something to rearrange first.

An array has a window in each row. A frame may instead be *long*, with all its series in one column
and their names in another, or have a series in each column; and beside the values it may have
columns that describe them. Reading either as an array would give numbers that mean nothing. So a
frame is read only where its labels leave one meaning, and otherwise refused with the call to use.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from gpusym.errors import UsageError

logger = logging.getLogger(__name__)

_SERIES = "subject|subj|patient|person|participant|record|recording|rec|lead|channel|chan|ch|id"
_KEY = re.compile(
    rf"(\w+_)?({_SERIES}|pid|name|series|window|segment|episode|trial)(_?(id|no|name))?"
)
_TIME = re.compile(
    r"(elapsed_)?(t|time|times|timestamp|date|datetime|seconds|secs?|start|index|idx|unnamed_0)"
    r"(_(s|ms|sec|seconds|min))?|(sample|beat|step)(_?(no|number|index|idx))?"
)
_LABEL = re.compile(
    r"database|label|class|target|group|diagnosis|dx|status|age|sex|gender|nyha|fs|length|y"
)
_ABOUT_WINDOWS = re.compile(r"(window_)?(quality|coverage|clock)")
_NUMBERED = re.compile(r"(\D*?)(-?\d+(?:\.\d+)?)\D*")
_PLACES = re.compile(r"|t|x|f|rr|nn|ibi|col|column|sample|beat|value|feature|time|lag|step")

_FEW_COLUMNS, _SOME_COLUMNS, _MANY_ROWS = 15, 50, 200
_SHORTEST_RUN = 8


def is_frame(x: Any) -> bool:
    """Whether ``x`` is a table of pandas, Polars, Arrow or Dask."""
    return hasattr(type(x), "columns")


def read_frame(frame: Any, *, one_series: bool = True, checked: bool = True) -> Any:
    """The frame's values: a frame of windows, a column of them, or one series if that is allowed.

    Unless it is ``checked``, its rows are known to be windows.
    """
    x, called = _as_pandas(frame)
    if not x.size:
        return x
    nested = [place for place, cell in enumerate(x.iloc[:1].to_numpy(object)[0]) if np.ndim(cell)]
    if len(nested) > 1:
        first = x.columns[nested[0]]
        raise UsageError(f"several columns of x hold series; pass one, as in {called}[{first!r}]")
    if nested:
        return x.iloc[:, nested[0]]

    described = np.array([_describes(name, dtype) for name, dtype in x.dtypes.items()])
    if described.all():
        raise UsageError(
            f"no column of x looks like values: it has {_listed(x.columns)}. Pass the one that "
            f"holds them as numbers, as in {called}[{x.columns[-1]!r}]"
        )
    in_run = _run_of_places(x.columns, ~described)
    if in_run.sum() >= max(_SHORTEST_RUN, 0.75 * (~described).sum()):
        strays = x.columns[~described & ~in_run]
        if len(strays) and checked:
            logger.warning("x's numbered columns are read as windows, without %s", _listed(strays))
        described = ~in_run
    values, others = x.loc[:, ~described], x.loc[:, described]
    others = others.loc[:, [not _ABOUT_WINDOWS.fullmatch(_plain(name)) for name in others]]
    if not checked:
        return values
    if values.shape[1] == 1 and one_series and _is_one_series(others):
        return values.iloc[:, 0]
    if not _rows_are_windows(values, others, numbered=bool(in_run[~described].all())):
        raise UsageError(_advice(x, values, others, called, one_series))
    return values


def warn_if_stacked(x: Any) -> None:
    """A column that is indexed by subject and time is still read as one series."""
    levels = getattr(getattr(x, "index", None), "nlevels", 1)
    if levels > 1 and x.ndim == 1 and x.dtype.kind != "O" and _is_stacked(x.index):
        logger.warning(
            "x's index has several levels, but x is read as one series. If the first level names "
            "several, pass x.groupby(level=0).agg(list)"
        )


def _as_pandas(frame: Any) -> tuple[Any, str]:
    """The frame in pandas, and how its owner would write that."""
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        return frame, "x"
    if hasattr(frame, "compute"):
        return frame.compute(), "x.compute()"
    names = getattr(frame, "column_names", frame.columns)
    return pd.DataFrame({name: np.asarray(frame[name]) for name in names}), "x.to_pandas()"


def _plain(name: Hashable) -> str:
    """``Time (s)`` as ``time_s``."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_") if isinstance(name, str) else ""


def _describes(name: Hashable, dtype: Any) -> bool:
    """Whether a column is about the values, and not one of them."""
    plain = _plain(name)
    if any(words.fullmatch(plain) for words in (_KEY, _TIME, _LABEL, _ABOUT_WINDOWS)):
        return True
    # A numbered column that is not numbers holds a bad value, which must be refused, not dropped.
    return dtype.kind not in "biuf" and _place(name) is None


def _place(name: Hashable) -> tuple[str, float] | None:
    """A label such as 7, ``t7`` or ``0.028 s``, as its words and its number."""
    if isinstance(name, Real):
        return "", float(name)
    if isinstance(name, str) and (found := _NUMBERED.fullmatch(name)):
        words, number = found[1], float(found[2])
        return _plain(words), abs(number) if words else number  # The dash of rr-1 is no minus.
    if isinstance(nanoseconds := getattr(name, "value", None), int):  # A time or a duration.
        return "", nanoseconds
    return None


def _run_of_places(names: Sequence[Hashable], among: Any) -> Any:
    """Which columns are numbered as a window's places would be: alike, and rising evenly."""
    alike: dict[str, dict[int, float]] = defaultdict(dict)
    for column, name in enumerate(names):
        if among[column] and (place := _place(name)):
            alike[place[0]][column] = place[1]
    run = max(alike.values(), key=len, default={})
    steps = np.diff(list(run.values()))
    in_run = np.zeros(len(names), dtype=bool)
    in_run[list(run)] = not len(steps) or 0 < steps.max() < 2 * steps.min()
    return in_run


def _is_one_series(others: Any) -> bool:
    """Whether the other columns and the index are all constant, or times that run forward."""
    if _is_stacked(others.index):
        return False
    varying = (item for item in others.items() if item[1].nunique(dropna=False) > 1)
    return all(_is_time(name, times) and times.is_monotonic_increasing for name, times in varying)


def _is_stacked(index: Any) -> bool:
    """Whether an index names series: its labels, or those of its first level, come again."""
    return bool(1 < index.unique(0).size <= len(index) / 2)


def _is_time(name: Hashable, column: Any) -> bool:
    return column.dtype.kind in "mM" or bool(_TIME.fullmatch(_plain(name)))


def _rows_are_windows(values: Any, others: Any, *, numbered: bool) -> bool:
    rows, columns = values.shape
    if columns == 1 or _KEY.fullmatch(_plain(values.columns.name)) or _is_padded(values):
        return False
    place = _place(values.columns[0])
    if not numbered or place is None:
        return rows <= columns and not others.shape[1]
    stem, first = place
    if re.fullmatch(_SERIES, stem):
        return False
    if not _PLACES.fullmatch(stem):
        return columns >= min(rows, _SOME_COLUMNS)
    if columns > _FEW_COLUMNS:
        return True
    if rows > columns and any(_is_time(*column) for column in others.items()):
        return False
    # Columns that nobody named are those of an array, and are read as one would be.
    return rows < _MANY_ROWS or (values.columns[0] == first == 0 and not others.shape[1])


def _is_padded(values: Any) -> bool:
    """Whether all that is missing is the feet of some columns, as under series that end early."""
    missing = values.isna().to_numpy()
    feet_only = (missing[1:] >= missing[:-1]).all() and not missing[0].any()
    # A few missing values, or whole rows of them, say nothing of the layout.
    return bool(feet_only and missing.sum(axis=0).max() > 2 and not missing[-1].all())


def _advice(frame: Any, values: Any, others: Any, x: str, one_series: bool) -> str:
    """What the frame seems to be, and the calls that would read it."""
    few = values.shape[1] <= _FEW_COLUMNS
    key = few and (_key(others) or (values.shape[1] > 1 and _key(values)))
    names = [name for name in values.columns.tolist() if [name] != key]
    times = [name for name, column in others.items() if _is_time(name, column)]
    ordered = f"{x}.sort_values({times[0]!r}, kind='stable')" if times else x
    if key or (few and _is_stacked(values.index)):
        by = repr(key[0]) if key else "level=0"
        return (
            "x looks like a long table, which holds several series. For a row of features for "
            f"each, pass {ordered}.groupby({by})[{names[0]!r}].agg(list)"
            + (f", and the same for {_listed(names[1:])}" if names[1:] else "")
        )
    if len(names) == 1:
        series = f"{x}[{names[0]!r}]" if one_series else f"[{x}[{names[0]!r}]]"
        return (
            f"x has one column of values. To take its rows, in order, as one series, pass {series}"
        )
    return _advice_on_columns(frame, values, x)


def _advice_on_columns(frame: Any, values: Any, x: str) -> str:
    names = values.columns.tolist()
    if len(names) <= _FEW_COLUMNS and all(isinstance(name, str | int) for name in names):
        x = f"{x}[{names!r}]"
    elif dropped := frame.columns.difference(values.columns, sort=False).tolist():
        x = f"{x}.drop(columns={dropped!r})"
    by_column = f"{x}.to_numpy().T"
    if _is_padded(values):
        by_column = f"[column.dropna() for _, column in {x}.items()]"
    return (
        f"x's columns ({_listed(names)}) don't look like the places of a window. If each is a "
        f"series, pass {by_column}; if each row is a window after all, pass {x}.to_numpy()"
    )


def _key(columns: Any) -> list[Hashable]:
    """The column, if there is one, that says which series each row belongs to."""
    named = sorted(columns.items(), key=lambda item: not _KEY.fullmatch(_plain(item[0])))
    for name, column in named:
        distinct, blocks = column.nunique(), (column != column.shift()).sum()
        is_key = _KEY.fullmatch(_plain(name)) or (blocks == distinct and not _is_time(name, column))
        if is_key and 1 < distinct <= len(column) / 2:
            return [name]
    return []


def _listed(names: Sequence[Hashable]) -> str:
    return ", ".join(f"{name!s:.30}" for name in names[:5]) + (", …" if len(names) > 5 else "")
