"""The conditions of ``--where``, which choose rows of a table. They are parsed, never run."""

import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import UsageError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

MOST_CONDITIONS = 100
LONGEST_CONDITION = 2000
UNLABELLED = "unlabelled"
"""What a window with an empty ``label`` is called."""

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_QUOTED = r""""[^"]*"|'[^']*'"""
_CONDITION = re.compile(
    rf"""(?P<column>{_QUOTED}|[^<>=!"']+?)\s*"""
    r"(?P<operator>[<>=!]=|[<>=]|(?<=\s)(?:not in|in|between)(?=\s))\s*(?P<value>[^<>=\s].*)"
)
_ITEM = re.compile(rf"\s*({_QUOTED}|[^,]+?)\s*(?:,|$)")
_TIME = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)")
_MOST_SUGGESTED = 30


@dataclass(frozen=True)
class Condition:
    """A ``column``, an ``operator`` and its ``values``, as they were typed in ``text``."""

    text: str
    column: str
    operator: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return self.text

    def holds_in(self, table: "pd.DataFrame") -> NDArray[np.bool_]:
        """Which rows meet the condition. One whose value is missing never does."""
        import pandas as pd

        if self.column not in table:
            raise unknown_name("column", self.column, map(str, table.columns))
        column = table[self.column]
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            return self._of_numbers(column.to_numpy(float, na_value=np.nan))
        codes, distinct = pd.factorize(column)
        blank = UNLABELLED if self.column == "label" else ""
        return np.append(self._of_texts([str(one) or blank for one in distinct]), False)[codes]

    def _of_numbers(self, numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
        limits = [self._number(value) for value in self.values]
        if self.operator in _ORDERINGS:
            return np.asarray(_ORDERINGS[self.operator](numbers, limits[0]))
        if self.operator != "between":
            return (np.isin(numbers, limits) != self._is_negated) & ~np.isnan(numbers)
        low, high = limits
        if low < high:
            return (numbers >= low) & (numbers < high)
        if low == high or not self._is_clock or low > 24 or high < 0:
            raise self._fault("the first number must be less than the second")
        return (numbers >= low) | (numbers < high)

    def _of_texts(self, texts: list[str]) -> NDArray[np.bool_]:
        if self.operator in (*_ORDERINGS, "between"):
            raise self._fault(f"{self.column!r} holds text, so use ==, !=, in or not in")
        present, folded = set(texts), {text.casefold(): text for text in texts}
        for value in self.values:
            # With != or in, a slip of case would otherwise go unnoticed.
            if value not in present and value.casefold() in folded:
                raise self._fault(f"did you mean {folded[value.casefold()]!r}?")
        chosen = [bool(text) and (text in self.values) != self._is_negated for text in texts]
        return np.array(chosen, bool)

    @property
    def _is_negated(self) -> bool:
        return self.operator in ("!=", "not in")

    @property
    def _is_clock(self) -> bool:
        return re.fullmatch("(window_)*clock", self.column) is not None

    def _number(self, value: str) -> float:
        if self._is_clock and (time := _TIME.fullmatch(value)):
            return int(time[1]) + int(time[2]) / 60
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if math.isnan(number):
            raise self._fault(f"{self.column!r} holds numbers, and {value!r} is not one")
        return number

    def _fault(self, cause: str) -> UsageError:
        return UsageError(f"--where {self.text!r}: {cause}")


Where = str | Iterable[str | Condition] | None


def parse_conditions(where: Where) -> tuple[Condition, ...]:
    """Read one condition or several, without looking at any table.

    >>> night, = parse_conditions("clock between 22 and 6")
    >>> night.column, night.operator, night.values
    ('clock', 'between', ('22', '6'))
    """
    given: list[Any] = [] if where is None else [where] if isinstance(where, str) else list(where)
    if len(given) > MOST_CONDITIONS:
        raise UsageError(f"give --where at most {MOST_CONDITIONS} times, not {len(given):,}")
    return tuple(one if isinstance(one, Condition) else _parse(one) for one in given)


def rows_where(table: "pd.DataFrame", where: Where) -> NDArray[np.bool_]:
    """Which rows meet every condition. That none does is an error, which says why.

    >>> import pandas as pd
    >>> rows_where(pd.DataFrame({"clock": [23.5, 3, 12]}), "clock between 22:00 and 6:00")
    array([ True,  True, False])
    """
    conditions = parse_conditions(where)
    chosen = np.ones(len(table), bool)
    for condition in conditions:
        holds = condition.holds_in(table)
        if not holds.any():
            found = _contents(table[condition.column])
            raise UsageError(f"no window meets --where {condition.text!r}: {found}")
        chosen &= holds
    if conditions and not chosen.any():
        raise UsageError(
            f"no window meets all of {', '.join(repr(one.text) for one in conditions)}. For either "
            "of two values write 'label in A,B', and for the night 'clock between 22 and 6'"
        )
    return chosen


def split_values(text: str) -> tuple[str, ...]:
    """The items of a list with commas. One that holds a comma itself is in quotes.

    >>> split_values('N, "AF, paroxysmal"')
    ('N', 'AF, paroxysmal')
    """
    return tuple(_unquoted(item) for item in _ITEM.findall(text))


def _parse(text: object) -> Condition:
    if not isinstance(text, str) or len(text) > LONGEST_CONDITION:
        raise UsageError(f"--where takes text of at most {LONGEST_CONDITION:,} characters")
    text = text.strip()
    values: tuple[str, ...] = ()
    if found := _CONDITION.fullmatch(text):
        sign, value = found["operator"], found["value"]
        if sign == "between":
            values = tuple(ends) if len(ends := re.split(r"\s+and\s+", value)) == 2 else ()
        elif re.search("[<>=]", re.sub(_QUOTED, "", value)):
            values = ()  # Two conditions in one, which must not pass for one long text.
        else:
            values = split_values(value) if sign.endswith("in") else (_unquoted(value),)
    if not found or not values:
        raise UsageError(
            f"--where {text!r} is not COLUMN OP VALUE. Write it like 'start_s >= 60', "
            "'quality == good', 'label in N,AFIB' or 'clock between 22 and 6', and repeat --where "
            "for each further condition"
        )
    return Condition(text, _unquoted(found["column"]), "==" if sign == "=" else sign, values)


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def _contents(column: "pd.Series[Any]") -> str:
    known = column.dropna()
    if known.empty:
        return f"{column.name} has no values"
    if known.dtype.kind in "iuf":
        return f"{column.name} runs from {known.min():g} to {known.max():g}"
    texts = [repr(str(value)) for value in known.unique()[: _MOST_SUGGESTED + 1]]
    texts[_MOST_SUGGESTED:] = ["others"] * (len(texts) > _MOST_SUGGESTED)
    return f"{column.name} holds {', '.join(texts)}"
