"""The rules that turn values into symbols, and the parameters that choose one."""

import math
from dataclasses import replace
from fractions import Fraction
from statistics import NormalDist
from typing import Literal, NamedTuple, Protocol, TypeAlias, TypedDict

import numpy as np

from gpusym.backends import Backend, Ragged
from gpusym.backends.interface import Floats
from gpusym.features.limits import LONGEST_LAG, MOST_LEVELS, SMALLEST_RANGE
from gpusym.features.parameters import Parameter, Params

RuleName: TypeAlias = Literal["uniform", "quantile", "rise", "nonfall", "voss", "ordinal", "normal"]

RULES: dict[RuleName, str] = {
    "uniform": "min(floor((x − min) · levels / (max − min)), levels − 1), with the window's own "
    "extremes. With `percentile`, min and max are instead the window's values at that percentile "
    "from each end, rounded outwards, and what lies beyond takes the nearest level. If those two "
    "are equal, the extremes are kept.",
    "quantile": "floor(levels · share of the window that lies below x). Levels are equally likely "
    "but for ties, since equal values get one symbol.",
    "rise": "1 where a value exceeds the one before, else 0. N values give N − 1 symbols.",
    "nonfall": "0 where a value is less than the one before, else 1. N values give N − 1 symbols.",
    "voss": "With μ the window's mean: 1 above (1 + a)μ, 0 from there down to μ, 2 from μ down to "
    "(1 − a)μ, 3 from there down. A value on a border takes the lower band. Meant for intervals; "
    "for a negative mean the borders are μ ± a·|μ| (our choice).",
    "ordinal": "The rank pattern of `order` values that stand `lag` apart, numbered in "
    "lexicographic order from 0 for a steady rise. Of equal values the earlier ranks lower.",
    "normal": "floor(levels · Φ((x − mean) / SD)), where Φ is the normal distribution's function: "
    "the symbols of dispersion entropy.",
}

LEVELS = Parameter("levels", "integer", 6, "Size of the alphabet", 2, MOST_LEVELS)
BAND = Parameter("a", "number", 0.05, "Width of the inner bands, as a share of the mean", 0, 1)
ORDER = Parameter("order", "integer", 3, "Values in an ordinal pattern", 2, 8)
LAG = Parameter("lag", "integer", 1, "Steps between the values of a pattern", 1, LONGEST_LAG)
PERCENTILE = Parameter(
    "percentile",
    "number",
    0.0,
    "Percentage of the values at each end that don't set the range",
    0,
    49,
    quiet=True,
)


class RuleOptions(TypedDict, total=False):
    """The keywords that adjust a rule. :func:`gpusym.symbolize` gives their defaults."""

    levels: int
    a: float
    order: int
    lag: int
    percentile: float


def rule_parameters(default: str = "uniform") -> tuple[Parameter, ...]:
    """The parameters of a feature that works on any kind of symbols."""
    return (
        Parameter("symbols", "choice", default, "How values become symbols", choices=tuple(RULES)),
        replace(LEVELS, only_with=("symbols", ("uniform", "quantile", "normal"))),
        replace(PERCENTILE, only_with=("symbols", ("uniform",))),
        replace(BAND, only_with=("symbols", ("voss",))),
        replace(ORDER, only_with=("symbols", ("ordinal",))),
        replace(LAG, only_with=("symbols", ("ordinal",))),
    )


class Described(Protocol):
    """Windows on a back end, with the statistics that rules share with other work."""

    backend: Backend
    windows: Ragged

    def extrema(self) -> tuple[Floats, Floats]: ...
    def moments(self) -> tuple[Floats, Floats]: ...


class Rule(NamedTuple):
    """One way to symbolize. Features with equal rules share their symbols."""

    symbols: str
    levels: int = LEVELS.default
    a: float = BAND.default
    order: int = ORDER.default
    lag: int = LAG.default
    percentile: float = PERCENTILE.default

    @classmethod
    def of(cls, params: Params) -> "Rule":
        return tuple.__new__(cls, map(params.get, cls._fields, _DEFAULTS))

    @property
    def alphabet(self) -> int:
        if self.symbols == "ordinal":
            return math.factorial(self.order)
        return _FIXED_ALPHABETS.get(self.symbols, self.levels)

    @property
    def lost(self) -> int:
        """How many fewer symbols there are than values."""
        if self.symbols == "ordinal":
            return (self.order - 1) * self.lag
        return int(self.symbols in ("rise", "nonfall"))

    def apply(self, batch: Described) -> Ragged:
        backend, windows = batch.backend, batch.windows
        match self.symbols:
            case "uniform":
                low, high = self._inner_range(batch) if self.percentile else batch.extrema()
                return backend.symbolize_uniform(windows, low, high, self.levels)
            case "rise" | "nonfall":
                return backend.symbolize_steps(windows, int(self.symbols == "nonfall"))
            case "ordinal":
                return backend.symbolize_ordinal(windows, self.order, self.lag)
            case "quantile":
                return self._by_quantile(batch)
            case "normal":
                return self._by_normal_quantile(batch)
        return self._around_mean(batch)

    def _inner_range(self, batch: Described) -> tuple[Floats, Floats]:
        # As a ratio of whole numbers, so that 29% of 100 steps is 29 of them.
        part, whole = (Fraction(self.percentile).limit_denominator(10**6) / 100).as_integer_ratio()
        last = batch.windows.lengths - 1
        beyond = last * part // whole
        places = np.stack([beyond, last - beyond], axis=1)
        low, high = batch.backend.order_statistics(batch.windows, places).T
        least, most = batch.extrema()
        varies = high > low + SMALLEST_RANGE
        return np.where(varies, low, least), np.where(varies, high, most)

    def _by_quantile(self, batch: Described) -> Ragged:
        # x reaches level k when at least k·N/levels values lie below it.
        places = (np.outer(batch.windows.lengths, np.arange(1, self.levels)) - 1) // self.levels
        edges = batch.backend.order_statistics(batch.windows, places)
        codes = np.arange(self.levels, dtype=np.uint16)
        return batch.backend.symbolize_bands(batch.windows, edges, codes)

    def _by_normal_quantile(self, batch: Described) -> Ragged:
        mean, sd = batch.moments()
        z = np.array([NormalDist().inv_cdf(k / self.levels) for k in range(1, self.levels)])
        # A band holds its upper edge, but a value on a border takes the upper level.
        edges = np.nextafter(mean[:, None] + sd[:, None] * z, -np.inf)
        codes = np.arange(self.levels, dtype=np.uint16)
        return batch.backend.symbolize_bands(batch.windows, edges, codes)

    def _around_mean(self, batch: Described) -> Ragged:
        mean, _ = batch.moments()
        # As a ratio of whole numbers, so that a value exactly 5% from the mean is on the border.
        part, whole = Fraction(self.a).limit_denominator(10**12).as_integer_ratio()
        borders = [mean * (whole - part) / whole, mean, mean * (whole + part) / whole]
        edges = np.sort(np.stack(borders, axis=1), axis=1)
        codes = np.array([3, 2, 0, 1], dtype=np.uint16)
        return batch.backend.symbolize_bands(batch.windows, edges, codes)


_DEFAULTS = tuple(Rule("uniform"))
_FIXED_ALPHABETS = {"rise": 2, "nonfall": 2, "voss": 4}
