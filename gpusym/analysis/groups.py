"""The groups that a column gives: its values, bands of its numbers, or values merged by name."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpusym.errors import UsageError, unknown_name
from gpusym.results.conditions import UNLABELLED, split_values

Codes = NDArray[np.intp]

_NORMAL_RHYTHMS = ("N", "NSR", UNLABELLED)


def as_name(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def value_codes(column: pd.Series, cuts: Sequence[float]) -> tuple[Codes, list[str]]:
    """Each row's place in a list of names that is in the default order, or −1 for no value."""
    if len(cuts):
        return _bands(column, sorted(set(cuts)))
    codes, values = pd.factorize(column)
    names = [as_name(value) for value in values]
    order = list(range(len(names)))
    if column.name == "label":
        names = [name or UNLABELLED for name in names]
        rank = {name: index for index, name in enumerate(_NORMAL_RHYTHMS)}
        order.sort(key=lambda code: (rank.get(names[code], len(rank)), names[code]))
    elif pd.api.types.is_numeric_dtype(column):
        order.sort(key=lambda code: values[code])
    ordered = list(dict.fromkeys(names[code] for code in order if names[code]))
    return renumbered(codes, names, ordered), ordered


def renumbered(codes: Codes, names: Sequence[str], kept: Sequence[str]) -> Codes:
    """Turn places in ``names`` into places in ``kept``, or −1."""
    place = {name: index for index, name in enumerate(kept)}
    return np.array([*(place.get(name, -1) for name in names), -1])[codes]


def named_groups(
    table: pd.DataFrame, codes: Codes, values: list[str], wanted: Sequence[str]
) -> tuple[Codes, list[str]]:
    """The groups of ``--group``, each a value's own name or ``NAME=A,B``."""
    groups = np.full(len(codes), -1, np.intp)
    names: list[str] = []
    for text in wanted:
        name, parts = _name_and_parts(text, values)
        if name not in names:
            names.append(name)
        for part in parts:
            rows = _rows_of(part, table, codes, values)
            if taken := set(np.unique(groups[rows]).tolist()) - {-1, names.index(name)}:
                raise UsageError(
                    f"--group puts {part!r} in both {names[min(taken)]!r} and {name!r}; "
                    "a window can be in only one group"
                )
            groups[rows] = names.index(name)
    return groups, names


def _name_and_parts(text: str, values: list[str]) -> tuple[str, tuple[str, ...]]:
    name, equals, listed = (piece.strip() for piece in text.partition("="))
    if text in values or not equals or name.endswith(("<", ">")):
        return text, (text,)
    parts = (listed,) if listed in values else split_values(listed)
    if not name or not parts:
        raise UsageError(f"--group {text!r} needs a name and its values, such as 'VF=VF,VFIB'")
    return name, parts


def _rows_of(part: str, table: pd.DataFrame, codes: Codes, values: list[str]) -> NDArray[np.bool_]:
    """The rows of a value, of no value (``unlabelled``), or of ``DATABASE/VALUE``."""
    rows = (codes < 0) & (part == UNLABELLED)
    if part in values:
        rows |= codes == values.index(part)
    if rows.any():
        return rows
    for database in table["database"].unique() if "database" in table else ():
        if part.startswith(prefix := f"{database}/"):
            own = (table["database"] == database).to_numpy(bool)
            rows = own & _rows_of(part.removeprefix(prefix), table, codes, values)
            if not rows.any():
                held = [values[code] if code >= 0 else UNLABELLED for code in np.unique(codes[own])]
                raise unknown_name("group", part, [prefix + value for value in held])
            return rows
    raise unknown_name("group", part, values)


def _bands(column: pd.Series, cuts: list[float]) -> tuple[Codes, list[str]]:
    by = column.name
    if not pd.api.types.is_numeric_dtype(column):
        raise UsageError(f"--cut needs a column of numbers, but {by!r} holds text")
    if not np.isfinite(cuts).all():
        raise UsageError(f"--cut must be a finite number, not {cuts}")
    values = column.to_numpy(float, na_value=np.nan)
    edges = [as_name(float(cut)) for cut in cuts]
    middle = [f"{low} <= {by} < {high}" for low, high in pairwise(edges)]
    codes = np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))
    return codes, [f"{by} < {edges[0]}", *middle, f"{by} >= {edges[-1]}"]
