"""One feature at one setting of its parameters: its canonical text, its columns, its limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import UsageError
from gpusym.features.batch import Batch, Matching
from gpusym.features.declaration import Feature
from gpusym.features.limits import LONGEST_WINDOW, MOST_BINS, WIDEST_VECTOR
from gpusym.features.parameters import Parameter, Params, spell


@dataclass(frozen=True)
class Output:
    """A column of float64 scalars if ``width`` is None, else an array of vectors."""

    name: str
    width: int | None
    dtype: str
    feature: str
    params: Mapping[str, Any]

    def blank(self, rows: int) -> NDArray[Any]:
        """What windows with no value hold: zero for counts, otherwise NaN."""
        shape = (rows,) if self.width is None else (rows, self.width)
        if np.dtype(self.dtype).kind == "f":
            return np.full(shape, np.nan, self.dtype)
        return np.zeros(shape, self.dtype)


@dataclass(frozen=True)
class Request:
    """``params`` holds every parameter that applies. One that names a feature holds its request."""

    feature: Feature
    params: Params
    alias: str | None = None

    def settings(self) -> Iterator[tuple[Parameter, Any]]:
        """Each parameter with its value, followed by those of a feature that it names."""
        for parameter in self.feature.parameters:
            if parameter.kind == "feature":
                inner = self.params[parameter.name]
                yield parameter, inner.feature.name
                yield from inner.settings()
            elif parameter.name in self.params and not (
                parameter.quiet and self.params[parameter.name] == parameter.default
            ):
                yield parameter, self.params[parameter.name]

    def features(self) -> Iterator[Feature]:
        """The feature, and any that its parameters name."""
        yield self.feature
        yield from (value.feature for value in self.params.values() if isinstance(value, Request))

    @property
    def spec(self) -> str:
        """Text that spells out every parameter, and is the same for the same meaning."""
        items = [f"{parameter.name}={spell(value)}" for parameter, value in self.settings()]
        if self.name != self._automatic_name:
            items.append(f"as={self.name}")
        return f"{self.feature.name}:{','.join(items)}" if items else self.feature.name

    @property
    def name(self) -> str:
        return self.alias or self._automatic_name

    @cached_property
    def _automatic_name(self) -> str:
        changed = [label(p, value) for p, value in self.settings() if value != p.default]
        return "_".join([self.feature.name, *changed])

    @cached_property
    def columns(self) -> tuple[str, ...]:
        parts = self.feature.parts(self.params)
        return tuple(f"{self.name}_{part}" for part in parts) or (self.name,)

    @cached_property
    def shortest(self) -> int:
        return self.feature.shortest(self.params)

    @property
    def matching(self) -> Matching | None:
        return self.feature.matching(self.params) if self.feature.matching else None

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        feature, width = self.feature, None
        if feature.width and (width := feature.width(self.params, length)) is None:
            raise UsageError(
                f"{self.name}: the size of its vector depends on the window's length, so all "
                "windows must have one length; give the window as a count of values"
            )
        params = {parameter.name: value for parameter, value in self.settings()}
        return tuple(
            Output(name, width, feature.dtype, feature.name, params) for name in self.columns
        )

    def check(self, length: int) -> None:
        """Refuse parameters that can't work together, or are past a limit at this window length."""
        feature = self.feature
        feature.check(self.params, length)
        if length > LONGEST_WINDOW:
            raise UsageError(
                f"a window holds at most {LONGEST_WINDOW:,} values, not {length:,}; "
                "use shorter windows"
            )
        width = feature.width(self.params, length) if feature.width else None
        for what, size, most in (
            ("vector", width or 0, WIDEST_VECTOR),
            ("histogram", feature.bins(self.params, length), MOST_BINS),
        ):
            if size > most:
                amount = f"{size:,}" if size < 10**15 else "over 10^15"
                raise UsageError(
                    f"each window's {what} would have {amount} entries, and the limit is "
                    f"{most:,}; choose smaller parameters"
                )

    def compute(self, batch: Batch) -> tuple[NDArray[Any], ...]:
        """One array for each column."""
        if batch.windows.shortest >= self.shortest:
            values = self.feature.formula(batch, self.params)
            return values if isinstance(values, tuple) else (values,)
        columns = tuple(output.blank(batch.rows) for output in self.outputs(batch.windows.length))
        if batch.windows.longest >= self.shortest:
            rows, long_enough = batch.at_least(self.shortest)
            for column, part in zip(columns, self.compute(long_enough), strict=True):
                column[rows] = part
        return columns


def label(parameter: Parameter, value: Any) -> str:
    """How a setting shows in a column's name: ``m3``, ``r0.15``, ``rise``, ``normalize_false``."""
    if parameter.kind in ("choice", "word", "feature"):
        return str(value)
    return f"{parameter.name}{'_' if parameter.kind == 'flag' else ''}{spell(value)}"
