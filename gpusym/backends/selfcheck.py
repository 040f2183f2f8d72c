"""Run every primitive of a back end on synthetic windows, and compare it with the reference."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import resampling
from gpusym.backends.interface import METRICS, Backend, DeviceArray, Metric
from gpusym.backends.numpy import NumpyBackend
from gpusym.backends.ragged import Ragged
from gpusym.errors import BackendError

Shapes = tuple[tuple[int, int], ...]

QUICK = ((3, 300), (1, 1100))
"""Batch shapes that cross the borders of warps, blocks and tiles, and take a moment to check."""
THOROUGH = (*QUICK, (130, 33), (1, 5000))

_LEVELS = 6
_DISTANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Sample:
    """A batch on one back end's device, with what the primitives that follow others need."""

    backend: Backend
    values: NDArray[Any]
    windows: DeviceArray
    symbols: DeviceArray
    counts: DeviceArray
    tile: DeviceArray
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    @classmethod
    def of(cls, backend: Backend, values: NDArray[Any]) -> "Sample":
        low, high = NumpyBackend().extrema(values)
        windows = backend.upload(values)
        symbols = backend.symbolize_uniform(windows, low, high, _LEVELS)
        counts = backend.upload(np.abs(values[:, :256]))
        tile = backend.distances(backend.profiles(counts, "rank"))
        return cls(backend, values, windows, symbols, counts, tile, low, high)

    def spread(self, *shares: float) -> NDArray[np.float64]:
        """These shares of each window's range."""
        return np.outer(self.high - self.low, shares)


def _distances(metric: Metric, b: Backend, s: Sample) -> DeviceArray:
    return b.distances(b.profiles(s.counts, metric))


PRIMITIVES: Mapping[str, Callable[[Backend, Sample], Any]] = {
    "upload": lambda b, s: b.upload(s.values),
    "cut": lambda b, s: (
        b.cut(s.windows, np.arange(len(s.values)) * 7, s.values.shape[1] - 1).values
    ),
    "join": lambda b, s: b.join([Ragged.of_rows(s.windows[:1]), Ragged.of_rows(s.windows)]).values,
    "permute": lambda b, s: b.permute(s.windows, s.values[:1].argsort().astype(np.int32)),
    "filter": lambda b, s: b.filter(s.windows, resampling(s.values.shape[1], 25, 36)),
    "extrema": lambda b, s: b.extrema(s.windows),
    "moments": lambda b, s: b.moments(s.windows),
    "order_statistics": lambda b, s: b.order_statistics(s.windows, np.arange(0, 33, 4)),
    "symbolize_uniform": lambda b, s: b.symbolize_uniform(s.windows, s.low, s.high, _LEVELS),
    "symbolize_steps": lambda b, s: b.symbolize_steps(s.windows, 1),
    "symbolize_bands": lambda b, s: b.symbolize_bands(
        s.windows, s.spread(-0.1, 0, 0.1), np.array([3, 2, 0, 1], np.uint16)
    ),
    "symbolize_ordinal": lambda b, s: b.symbolize_ordinal(s.windows, 4, 2),
    "count_words": lambda b, s: b.count_words(s.symbols, _LEVELS, 3),
    "count_runs": lambda b, s: b.count_runs(s.symbols, 1, 64, s.values.shape[1], 1),
    "count_phrases": lambda b, s: b.count_phrases(s.symbols, _LEVELS),
    "count_matches": lambda b, s: astuple(b.count_matches(s.windows, 2, s.spread(0.03))),
    "count_pairs": lambda b, s: b.count_pairs(s.windows, 2, 1, 0, s.spread(0.01, 0.03, 0.1) ** 2),
    "count_central": lambda b, s: b.count_central(s.windows, 2, 1, s.spread(0.1)[:, 0] ** 2),
    "rank": lambda b, s: b.rank(s.counts),
    **{f"distances ({metric})": partial(_distances, metric) for metric in METRICS},
    "nearest": lambda b, s: (*b.nearest(s.tile, 1, 0), *b.nearest(s.tile, min(10, len(s.low)), 1)),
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


def _batches(shapes: Shapes) -> Iterator[NDArray[Any]]:
    for shape in shapes:
        yield synthetic_ecg(*shape)
        yield synthetic_ecg(*shape) / 200


def _identical(got: NDArray[Any], expected: NDArray[Any]) -> bool:
    return got.dtype == expected.dtype and np.array_equal(got, expected, equal_nan=True)


def _close(got: NDArray[Any], expected: NDArray[Any]) -> bool:
    return np.allclose(got, expected, rtol=_DISTANCE_TOLERANCE, atol=0, equal_nan=True)


def _results(name: str, sample: Sample) -> list[NDArray[Any]]:
    given = PRIMITIVES[name](sample.backend, sample)
    return [
        array if isinstance(array, np.ndarray) else sample.backend.download(array)
        for array in (given if isinstance(given, tuple) else (given,))
    ]
