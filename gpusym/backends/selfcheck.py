"""Run every primitive of a back end on synthetic windows, and compare it with the reference."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import Search
from gpusym.backends.clouds import Clouds
from gpusym.backends.filters import resampling
from gpusym.backends.interface import METRICS, Backend, DeviceArray, Metric
from gpusym.backends.numpy import NumpyBackend
from gpusym.backends.ragged import Ragged
from gpusym.backends.sections import Cascade, notch
from gpusym.errors import BackendError

Shapes = tuple[tuple[int, ...], ...]

QUICK = ((300, 40, 257), (1100,))
"""Batches, as their windows' lengths, that cross the borders of warps, blocks and tiles."""
THOROUGH = (*QUICK, (33,) * 130, (5000, 33))

_LEVELS = 6
_DISTANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Sample:
    """A batch on one back end's device, with what the primitives that follow others need."""

    backend: Backend
    values: NDArray[Any]
    windows: Ragged
    symbols: Ragged
    counts: DeviceArray
    tile: DeviceArray
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    shuffle: NDArray[np.int32]

    @classmethod
    def of(cls, backend: Backend, batch: Ragged) -> "Sample":
        """From a batch on the host, whose windows hold at least 33 values."""
        low, high = NumpyBackend().extrema(batch)
        windows = batch.like(backend.upload(batch.values))
        symbols = backend.symbolize_uniform(windows, low, high, _LEVELS)
        firsts = batch.offsets[:-1, None] + np.arange(min(256, batch.shortest))
        counts = backend.upload(np.abs(batch.values[firsts]))
        tile = backend.distances(backend.profiles(counts, "rank"))
        shuffle = (batch.places() * 7919 % batch.spread(batch.lengths)).astype(np.int32)
        return cls(backend, batch.values, windows, symbols, counts, tile, low, high, shuffle)

    def spread(self, *shares: float) -> NDArray[np.float64]:
        """These shares of each window's range."""
        return np.outer(self.high - self.low, shares)

    def clouds(self) -> Clouds:
        """Positive points in three dimensions, a fifth as many as there are values."""
        lengths = self.windows.lengths // 5
        points = np.abs(self.values[: 3 * lengths.sum()].reshape(3, -1)) + 1.0
        return Clouds(points, Ragged.of(1 + np.arange(lengths.sum()) // 70 % 2, lengths))


def _nearest(backend: Backend, sample: Sample) -> DeviceArray:
    count = len(sample.low)
    kin = backend.upload(np.arange(count, dtype=np.int32))
    earlier = backend.nearest(sample.tile, Search(10, 0, kin, kin), None)
    return backend.nearest(sample.tile, Search(10, 1, kin, kin, count), earlier)


def _distances(metric: Metric, b: Backend, s: Sample) -> DeviceArray:
    return b.distances(b.profiles(s.counts, metric))


PRIMITIVES: Mapping[str, Callable[[Backend, Sample], Any]] = {
    "upload": lambda b, s: b.upload(s.values),
    "cut": lambda b, s: b.cut(s.windows.values, s.windows.offsets[:-1] // 2, s.windows.lengths - 1),
    "join": lambda b, s: b.join([s.windows[:1], s.windows]),
    "permute": lambda b, s: b.permute(s.windows, s.shuffle),
    "reverse": lambda b, s: b.reverse(s.windows),
    "filter": lambda b, s: b.filter(s.windows, resampling(s.windows.lengths, 25, 36)),
    "filter_both_ways": lambda b, s: b.filter_both_ways(s.windows, Cascade.of(notch(50, 360))),
    "extrema": lambda b, s: b.extrema(s.windows),
    "moments": lambda b, s: b.moments(s.windows),
    "order_statistics": lambda b, s: b.order_statistics(
        s.windows, np.outer(s.windows.lengths, range(9)) // 9
    ),
    "symbolize_uniform": lambda b, s: b.symbolize_uniform(s.windows, s.low, s.high, _LEVELS),
    "symbolize_steps": lambda b, s: b.symbolize_steps(s.windows, 1),
    "symbolize_bands": lambda b, s: b.symbolize_bands(
        s.windows, s.spread(-0.1, 0, 0.1), np.array([3, 2, 0, 1], np.uint16)
    ),
    "symbolize_ordinal": lambda b, s: b.symbolize_ordinal(s.windows, 4, 2),
    "count_words": lambda b, s: b.count_words(s.symbols, _LEVELS, 3),
    "count_runs": lambda b, s: b.count_runs(
        s.symbols.values, s.symbols.offsets[:-1], s.symbols.lengths, 1, 64
    ),
    "count_phrases": lambda b, s: b.count_phrases(s.symbols, _LEVELS),
    "count_matches": lambda b, s: b.count_matches(s.windows, 2, s.spread(0.03)),
    "count_pairs": lambda b, s: b.count_pairs(s.windows, 2, 1, 0, s.spread(0.01, 0.03, 0.1) ** 2),
    "count_central": lambda b, s: b.count_central(s.windows, 2, 1, s.spread(0.1)[:, 0] ** 2),
    "count_recurrences": lambda b, s: b.count_recurrences(s.windows, 2, s.spread(0.03)[:, 0]),
    "count_distances": lambda b, s: b.count_distances(s.clouds(), 512),
    "sum_similarities": lambda b, s: b.sum_similarities(s.clouds(), s.windows.lengths % 2),
    "sum_fluctuations": lambda b, s: b.sum_fluctuations(s.windows, np.arange(4, 34)),
    "rank": lambda b, s: b.rank(s.counts),
    **{f"distances ({metric})": partial(_distances, metric) for metric in METRICS},
    "nearest": _nearest,
}


def synthetic_ecg(rows: int, length: int) -> NDArray[np.int16]:
    """Spikes on a wandering, noisy baseline: ties, long runs and outliers, as a real ECG has."""
    time_steps = np.arange(rows * length).reshape(rows, length)
    spikes = 300 * np.exp(-(((time_steps % 211 - 20) / 4.0) ** 2))
    noise = np.random.default_rng(0).normal(0, 3, (rows, length))
    return np.rint(spikes + 40 * np.sin(time_steps / 37) + noise).astype(np.int16)


def disagreements(backend: Backend, shapes: Shapes = QUICK) -> list[str]:
    """The primitives that differ from the reference, on integers or floats of these shapes."""
    wrong = set()
    for values in _batches(shapes):
        ours = Sample.of(backend, values)
        # Distances may differ in their last bits, so both sides search the same tile.
        reference = replace(Sample.of(NumpyBackend(), values), tile=backend.download(ours.tile))
        for name in PRIMITIVES:
            agree = _close if name.startswith("distances") else _identical
            if not all(map(agree, _results(name, ours), _results(name, reference))):
                wrong.add(name)
    return [name for name in PRIMITIVES if name in wrong]


def require_agreement(backend: Backend) -> None:
    """Raise :class:`BackendError` unless the back end passes the quick check."""
    if wrong := disagreements(backend):
        raise BackendError(
            f"the {backend.name} back end on {backend.describe_device()} disagrees with the "
            f"reference in {', '.join(wrong)}; pass --backend numba, and please report this with "
            "the output of `gpusym doctor`"
        )


def _batches(shapes: Shapes) -> Iterator[Ragged]:
    for lengths in shapes:
        values = synthetic_ecg(1, sum(lengths))[0]
        yield Ragged.of(values, np.array(lengths))
        yield Ragged.of(values / 200, np.array(lengths))


def _identical(got: NDArray[Any], expected: NDArray[Any]) -> bool:
    return got.dtype == expected.dtype and np.array_equal(got, expected, equal_nan=True)


def _close(got: NDArray[Any], expected: NDArray[Any]) -> bool:
    return np.allclose(got, expected, rtol=_DISTANCE_TOLERANCE, atol=0, equal_nan=True)


def _results(name: str, sample: Sample) -> list[NDArray[Any]]:
    given = PRIMITIVES[name](sample.backend, sample)
    if isinstance(given, Ragged):
        given = given.values, given.offsets
    return [
        array if isinstance(array, np.ndarray) else sample.backend.download(array)
        for array in (given if isinstance(given, tuple) else (given,))
    ]
