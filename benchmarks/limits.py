"""How near each CPU kernel comes to the limit of one core.

The limits are measured too: the rate of vector instructions in a loop of nothing else, and the rate
of reading memory. Each kernel is credited only with the essential work of its method, which
docs/cpu-kernels.md derives. Sorting, tables and bookkeeping all count against it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import recordings
from benchmarks.harness import Call, Row, figure, measure, one_core
from gpusym.backends import Ragged, filters, get_backend
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, kernel

VECTORISED = True

_CPU = get_backend("numba")
_LANES = VECTOR_BYTES  # Four registers of float32.


@dataclass(frozen=True)
class _Limit:
    unit: str
    per_second: float

    def row(self, work: str, needed: float, call: Call) -> Row:
        rate = needed / measure(call).median
        detail = f"{figure(rate / 1e9)} of {figure(self.per_second / 1e9)} billion {self.unit}"
        return Row(work, 100 * rate / self.per_second, "%", f"{detail} a second")


def rows(data: Path) -> Iterator[Row]:
    ecg = recordings.ecg_windows(data, 200, 5000)
    resampled = recordings.resampled_windows(data, 200, 5000)
    beats = recordings.intervals(data, 1_000_000)
    with one_core():
        ports, memory = _instruction_limit(), _memory_limit()
        yield ports.row("Rank distance, 256 words", *_rank_distances(beats.reshape(200, -1)))
        yield ports.row("Resampling, 128 to 250 Hz", *_resampling(ecg[:20]))
        yield ports.row("Correlation sums, resampled ECG", *_pairs(resampled[::40]))
        yield ports.row("Template matching, ECG", *_matches(ecg))
        yield ports.row("Template matching, resampled ECG", *_matches(resampled))
        yield ports.row("Template matching, 100,000 beats", *_matches(beats[None, :100_000]))
        yield ports.row("LZ76, ECG", *_phrases(ecg))
        yield memory.row("Symbols and words, ECG", *_words(ecg))
        yield memory.row("Symbols and words, resampled ECG", *_words(resampled))


@kernel
def _multiply_and_add(repeats: int, values: Array) -> None:
    """Twelve independent instructions a turn, enough to hide their latency."""
    a, b, c = (
        v.load(values[0], 0, _LANES),
        v.load(values[1], 0, _LANES),
        v.load(values[2], 0, _LANES),
    )
    x = values[0, 0]
    for _ in range(repeats):
        a, b, c = v.multiply_add(a, x, x), v.multiply_add(b, x, x), v.multiply_add(c, x, x)
    v.store(values, 0, a + b + c)


def _instruction_limit() -> _Limit:
    repeats, values = 1_000_000, np.zeros((3, _LANES), np.float32)
    seconds = min(measure(lambda: _multiply_and_add(repeats, values)).seconds)
    return _Limit("vector instructions", repeats * 12 / seconds)


def _memory_limit() -> _Limit:
    """For as many bytes as a batch holds: too many for the core's own cache."""
    batch = Ragged.of_rows(np.ones((1, _CPU.batch_values())))
    return _Limit("bytes", batch.values.nbytes / min(measure(lambda: _CPU.extrema(batch)).seconds))


def _six_levels(windows: Array) -> Ragged:
    rows = Ragged.of_rows(windows)
    return _CPU.symbolize_uniform(rows, *_CPU.extrema(rows), 6)


def _rank_distances(windows: Array) -> tuple[float, Call]:
    # One more of every word, so that none can be skipped.
    rises = _CPU.symbolize_steps(Ragged.of_rows(windows), 0)
    counts = np.tile(_CPU.count_words(rises, 2, 8) + 1, (4, 1))
    profiles = _CPU.profiles(counts, "rank")
    terms = len(counts) * counts.size
    return 5 * terms / (VECTOR_BYTES / 4), lambda: _CPU.distances(profiles, profiles)


def _resampling(windows: Array) -> tuple[float, Call]:
    series = Ragged.of_rows(windows.reshape(1, -1))
    fir = filters.resampling(series.size, 125, 64)
    return 2 * fir.count * fir.width / (VECTOR_BYTES / 8), lambda: _CPU.filter(series, fir)


def _pairs(windows: Array) -> tuple[float, Call]:
    radii = (windows.std(axis=1, keepdims=True) * np.geomspace(0.05, 0.5, 16)) ** 2
    rows = Ragged.of_rows(windows)
    counts = _CPU.count_pairs(rows, 2, 1, 0, radii)
    undecided = (counts[:, -1] - counts[:, 0]).sum()
    return 7 * undecided / (VECTOR_BYTES / 8), lambda: _CPU.count_pairs(rows, 2, 1, 0, radii)


def _matches(windows: Array) -> tuple[float, Call]:
    tolerances = 0.2 * windows.std(axis=1, keepdims=True)
    rows = Ragged.of_rows(windows)
    in_band = 2 * _CPU.count_matches(rows, 1, tolerances).pairs_short.sum()
    # An AND, and two full adders. The first axis has no table.
    instructions = 5 if VECTOR_BYTES == 64 else 11
    needed = instructions * in_band / (8 * VECTOR_BYTES)
    return needed, lambda: _CPU.count_matches(rows, 2, tolerances)


def _phrases(windows: Array) -> tuple[float, Call]:
    symbols = _six_levels(windows)
    runs = 1 + np.count_nonzero(np.diff(symbols.values.reshape(windows.shape)), axis=1)
    candidates = _CPU.count_phrases(symbols, 6) @ runs / 2
    return 12 * candidates / (VECTOR_BYTES / 2), lambda: _CPU.count_phrases(symbols, 6)


def _words(windows: Array) -> tuple[float, Call]:
    moved = 2 * windows.nbytes + 2 * _six_levels(windows).values.nbytes
    return moved, lambda: _CPU.count_words(_six_levels(windows), 6, 3)
