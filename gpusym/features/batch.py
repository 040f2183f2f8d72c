"""A batch of windows, and the work on it that features share. Each piece is done at most once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, wraps
from inspect import unwrap
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, Ragged, filters
from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches
from gpusym.backends.ragged import Indices
from gpusym.features.beats import BeatContext
from gpusym.features.limits import LARGEST_VALUE
from gpusym.features.probabilities import SeenWords
from gpusym.features.symbols import Rule

Method = TypeVar("Method", bound=Callable[..., Any])

# Farther than any two values are apart, yet safe to square.
_FARTHEST = Fraction(LARGEST_VALUE) * 10**20


class Matching(NamedTuple):
    """Templates of ``m`` values, matched within ``r`` SDs or else an absolute ``tolerance``.

    ``logs`` asks for the logarithms of each template's count, beside the pairs that match.
    """

    m: int
    r: float | None
    tolerance: float | None = None
    logs: bool = False


@lru_cache(maxsize=1024)
def _sweep_for(
    matching: Matching, planned: tuple[Matching, ...]
) -> tuple[tuple[Matching, ...], int]:
    """What to count together with ``matching``, and its place among them."""
    alike = [other for other in planned if other.m == matching.m]
    logs = any(other.logs for other in alike)
    sweep = tuple(dict.fromkeys(other._replace(logs=logs) for other in alike))
    wanted = matching._replace(logs=logs or matching.logs)
    return (sweep, sweep.index(wanted)) if wanted in sweep else ((matching,), 0)


def shared(method: Method) -> Method:
    """Do a function of a batch and of hashable arguments once, whichever features ask for it."""

    @wraps(method)
    def once(batch: "Batch", *arguments: Hashable) -> Any:
        key = method, arguments
        if (found := batch.done.get(key)) is None:
            found = batch.done[key] = method(batch, *arguments)
        return found

    return cast(Method, once)


@dataclass(eq=False, slots=True)
class Batch:
    """Windows of any lengths on a device. What its methods return is shared: leave it unchanged.

    ``scales`` holds each window's units per mV or per second, and ``planned`` the matchings that
    will be asked for.
    """

    backend: Backend
    windows: Ragged
    scales: Floats
    seed: int = 0
    identities: NDArray[np.uint64] | None = None
    planned: tuple[Matching, ...] = ()
    beats: BeatContext | None = None
    done: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def rows(self) -> int:
        return len(self.windows.lengths)

    @property
    def lengths(self) -> Indices:
        return self.windows.lengths

    def derive(self, windows: Ragged) -> "Batch":
        """A batch of windows made from these, row for row: reversed, shuffled or filtered."""
        beats = self.beats if self.beats and np.array_equal(windows.lengths, self.lengths) else None
        return Batch(self.backend, windows, self.scales, self.seed, self.identities, (), beats)

    def select(self, rows: Indices) -> "Batch":
        """A batch of the windows at ascending ``rows``, of which there is at least one."""
        if len(rows) == self.rows:
            return self
        windows = self.windows
        return replace(
            self,
            windows=self.backend.cut(windows.values, windows.offsets[rows], windows.lengths[rows]),
            scales=self.scales[rows],
            identities=None if self.identities is None else self.identities[rows],
            beats=self.beats and self.beats.select(rows),
        )

    def at_least(self, length: int) -> tuple[Indices, "Batch"]:
        """Which windows have ``length`` values or more, as some must; and a batch of them."""
        rows = np.flatnonzero(self.lengths >= length)
        return rows, self.select(rows)

    @shared
    def by_length(self) -> list[tuple[Indices, "Batch"]]:
        """The same for each length that occurs, for the sake of code that needs equal windows."""
        order = np.argsort(self.lengths, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.lengths[order])) + 1)
        return [(rows, self.select(rows)) for rows in groups]

    @shared
    def extrema(self) -> tuple[Floats, Floats]:
        return self.backend.extrema(self.windows)

    @shared
    def moments(self) -> tuple[Floats, Floats]:
        return self.backend.moments(self.windows)

    @shared
    def values(self) -> Ragged:
        """A float64 copy of the windows on the host."""
        return self.windows.like(self.backend.download(self.windows.values).astype(np.float64))

    @shared
    def reversed(self) -> "Batch":
        return self.derive(self.backend.reverse(self.windows))

    @shared
    def differences(self, lag: int) -> "Batch":
        """x(t + lag) − x(t)."""
        return self.derive(
            self.backend.filter(self.windows, filters.differences(self.lengths, lag))
        )

    @shared
    def symbols(self, rule: Rule) -> Ragged:
        return rule.apply(self)

    @shared
    def word_counts(self, rule: Rule, length: int) -> NDArray[np.int32]:
        return self.backend.count_words(self.symbols(rule), rule.alphabet, length)

    def has_counted_words(self, rule: Rule, length: int) -> bool:
        return (unwrap(Batch.word_counts), (rule, length)) in self.done

    @shared
    def seen_words(self, rule: Rule, length: int) -> SeenWords:
        symbols = self.symbols(rule).lengths
        totals = symbols - (length - 1) if length > 1 else symbols
        return SeenWords(self.word_counts(rule, length), totals)

    @shared
    def phrase_counts(self, rule: Rule) -> NDArray[np.int64]:
        return self.backend.count_phrases(self.symbols(rule), rule.alphabet)

    def matches(self, matching: Matching) -> Matches:
        """One column of match counts. All the planned tolerances of its m are counted with it."""
        sweep, column = _sweep_for(matching, self.planned)
        counted = self._sweep(sweep)
        return counted if len(sweep) == 1 else Matches(*(sums[:, [column]] for sums in counted))

    @shared
    def _sweep(self, sweep: tuple[Matching, ...]) -> Matches:
        tolerances = np.array([self.tolerances(matching) for matching in sweep]).T
        return self.backend.count_matches(self.windows, sweep[0].m, tolerances, sweep[0].logs)

    def tolerances(self, matching: Matching, times: int = 1) -> Floats:
        """Each window's tolerance in its own units, multiplied by ``times``."""
        if matching.tolerance is not None:
            return self.absolute(matching.tolerance, times)
        tolerances = self.moments()[1] * cast(float, matching.r)
        return tolerances if times == 1 else tolerances * times

    def absolute(self, threshold: float, times: int = 1) -> Floats:
        """A threshold in mV or seconds, in each window's own units, multiplied by ``times``.

        The product is that of the decimals as written. In binary 0.07 s × 100 Hz exceeds 7 ticks
        and 0.29 s × 100 Hz falls short of 29, which would move exact ties across the threshold.
        """
        if self.rows == 1:
            return np.array([_decimal_product(threshold, times, self.scales.item())])
        scales, of_row = np.unique(self.scales, return_inverse=True)
        return np.array([_decimal_product(threshold, times, one) for one in scales.tolist()])[
            of_row
        ]

    def keys(self) -> NDArray[np.uint64]:
        """A row of words for each window: its identity, or else its extremes, mean and SD."""
        if self.identities is not None:
            return self.identities[:, None]
        statistics = np.stack([*self.extrema(), *self.moments()], axis=1)
        return (statistics + 0.0).view(np.uint64)  # Adding 0 turns -0.0 into 0.0.

    def generators(self) -> "list[np.random.Generator]":
        """A fresh generator for each window, set by the seed and the window's key alone."""
        seeds = (np.random.SeedSequence(self.seed, spawn_key=key) for key in self.keys().tolist())
        return [np.random.default_rng(seed) for seed in seeds]


@lru_cache(maxsize=1024)
def _decimal_product(threshold: float, times: int, scale: float) -> float:
    return float(min(Fraction(str(threshold)) * times * abs(Fraction(str(scale))), _FARTHEST))
