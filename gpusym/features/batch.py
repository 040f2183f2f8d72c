"""A batch of windows, and the work on it that features share. Each piece is done at most once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray, filters
from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches
from gpusym.features.beats import BeatContext
from gpusym.features.limits import LARGEST_VALUE
from gpusym.features.probabilities import SeenWords
from gpusym.features.symbols import Rule

Method = TypeVar("Method", bound=Callable[..., Any])

# Farther than any two values are apart, yet safe to square.
_FARTHEST = Fraction(LARGEST_VALUE) * 10**20


@dataclass(frozen=True)
class Matching:
    """Templates of ``m`` values, matched within ``r`` SDs or else an absolute ``tolerance``."""

    m: int
    r: float | None
    tolerance: float | None = None


def _shared(method: Method) -> Method:
    @wraps(method)
    def once(batch: "Batch", *arguments: Hashable) -> Any:
        key = (method.__name__, *arguments)
        if key not in batch.done:
            batch.done[key] = method(batch, *arguments)
        return batch.done[key]

    return cast(Method, once)


@dataclass(frozen=True, eq=False)
class Batch:
    """Windows on a device. What its methods return is shared, and must be left unchanged.

    ``scales`` holds each window's units per mV or per second, and ``planned`` the matchings that
    will be asked for.
    """

    backend: Backend
    windows: DeviceArray
    scales: Floats
    seed: int = 0
    identities: NDArray[np.uint64] | None = None
    planned: tuple[Matching, ...] = ()
    beats: BeatContext | None = None
    done: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def rows(self) -> int:
        return self.windows.shape[0]

    @property
    def length(self) -> int:
        return self.windows.shape[1]

    def derive(self, windows: DeviceArray) -> "Batch":
        """A batch of windows made from these, row for row: reversed, shuffled or filtered."""
        beats = self.beats if windows.shape == self.windows.shape else None
        return replace(self, windows=windows, planned=(), beats=beats)

    def select(self, rows: NDArray[np.int64]) -> "Batch":
        """A batch of the windows at ascending ``rows``."""
        if len(rows) == self.rows:
            return self
        return replace(
            self,
            windows=self.backend.cut(self.windows, rows * self.length, self.length).values.reshape(
                -1, self.length
            ),
            scales=self.scales[rows],
            identities=None if self.identities is None else self.identities[rows],
            beats=self.beats and self.beats.select(rows),
        )

    @_shared
    def extrema(self) -> tuple[Floats, Floats]:
        return self.backend.extrema(self.windows)

    @_shared
    def moments(self) -> tuple[Floats, Floats]:
        return self.backend.moments(self.windows)

    @_shared
    def values(self) -> Floats:
        """A copy of the windows on the host."""
        return self.backend.download(self.windows).astype(np.float64)

    @_shared
    def reversed(self) -> "Batch":
        backwards = np.arange(self.length - 1, -1, -1, dtype=np.int32)
        return self.derive(self.backend.permute(self.windows, backwards[None]))

    @_shared
    def differences(self, lag: int) -> "Batch":
        """x(t + lag) − x(t)."""
        return self.derive(self.backend.filter(self.windows, filters.differences(self.length, lag)))

    @_shared
    def symbols(self, rule: Rule) -> DeviceArray:
        return rule.apply(self)

    @_shared
    def word_counts(self, rule: Rule, length: int) -> NDArray[np.int32]:
        return self.backend.count_words(self.symbols(rule), rule.alphabet, length)

    @_shared
    def seen_words(self, rule: Rule, length: int) -> SeenWords:
        return SeenWords.of(self.word_counts(rule, length))

    @_shared
    def phrase_counts(self, rule: Rule) -> NDArray[np.int64]:
        return self.backend.count_phrases(self.symbols(rule), rule.alphabet)

    @_shared
    def run_counts(
        self, rule: Rule, symbol: int, longest: int, width: int, shift: int
    ) -> NDArray[np.int32]:
        return self.backend.count_runs(self.symbols(rule), symbol, longest, width, shift)

    def matches(self, matching: Matching) -> Matches:
        """One column of match counts. All the planned tolerances of its m are counted with it."""
        sweep: tuple[Matching, ...] = (matching,)
        if matching in self.planned:
            sweep = tuple(other for other in self.planned if other.m == matching.m)
        counted, column = self._sweep(sweep), sweep.index(matching)
        return Matches(**{name: sums[:, [column]] for name, sums in vars(counted).items()})

    @_shared
    def _sweep(self, sweep: tuple[Matching, ...]) -> Matches:
        tolerances = np.stack([self.tolerances(matching) for matching in sweep], axis=1)
        return self.backend.count_matches(self.windows, sweep[0].m, tolerances)

    def tolerances(self, matching: Matching, times: int = 1) -> Floats:
        """Each window's tolerance in its own units, multiplied by ``times``."""
        if matching.tolerance is not None:
            return self.absolute(matching.tolerance, times)
        return cast(float, matching.r) * self.moments()[1] * times

    def absolute(self, threshold: float, times: int = 1) -> Floats:
        """A threshold in mV or seconds, in each window's own units, multiplied by ``times``.

        The product is that of the decimals as written. In binary 0.07 s × 100 Hz exceeds 7 ticks
        and 0.29 s × 100 Hz falls short of 29, which would move exact ties across the threshold.
        """
        scales, of_row = np.unique(self.scales, return_inverse=True)
        decimal = Fraction(str(threshold)) * times
        products = [min(decimal * abs(Fraction(str(scale))), _FARTHEST) for scale in scales]
        return np.array(products, dtype=np.float64)[of_row]

    def generators(self) -> list[np.random.Generator]:
        """A fresh generator for each window, set by the seed and the window's identity alone.

        A window with no identity is known by its extremes, mean and SD.
        """
        if self.identities is None:
            statistics = np.stack([*self.extrema(), *self.moments()], axis=1)
            keys = (statistics + 0.0).view(np.uint64)  # Adding 0 turns -0.0 into 0.0.
        else:
            keys = self.identities[:, None]
        seeds = (np.random.SeedSequence(self.seed, spawn_key=key) for key in keys.tolist())
        return [np.random.default_rng(seed) for seed in seeds]
