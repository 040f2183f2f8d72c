"""Random copies of windows that keep their power spectrum.

The copies of all the windows of one length are made together, on the host: a device's FFT would
round differently. Each row of a transform is computed as it would be alone.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices, Ragged
from gpusym.features.batch import Batch
from gpusym.features.groups import Groups

Words: TypeAlias = NDArray[np.uint64]
Maker: TypeAlias = Callable[[Indices, Indices], Floats]
"""Gives the copies with these numbers of these windows, which are asked for in order."""

MOST_ROUNDS = 100

_CACHED_VALUES = 1 << 15
_SKEWED, _SURELY_SKEWED = 0.3, 5
_REPEATED = 0.1
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def stacked_copies(
    batch: Batch, copies: int, method: str, held: int = 0
) -> Iterator[tuple[Indices, Batch]]:
    """Batches of copies, each with its places: window · ``copies`` + the copy's number.

    ``held`` is how many counts a feature will hold for each copy.
    """
    backend = batch.backend
    for rows, equal in batch.by_length():
        make, length = METHODS[method](equal), equal.windows.longest
        for pairs in _parts(len(rows) * copies, backend.batch_values() // (length + held)):
            windows, numbers = np.divmod(pairs, copies)
            made = np.empty((len(pairs), length))
            for part in _parts(len(pairs), _CACHED_VALUES // length):
                made[part] = make(windows[part], numbers[part])
            stack = Ragged.of_equal(backend.upload(made.ravel()), *made.shape)
            beats = equal.beats and equal.beats.select(windows)
            places = rows[windows] * copies + numbers
            yield places, Batch(backend, stack, equal.scales[windows], beats=beats)


def _parts(count: int, size: int) -> Iterator[Indices]:
    size = max(size, 1)
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def _phase_randomised(batch: Batch) -> Maker:
    """Copies with the same mean and power spectrum, and random phases."""
    generators, length = batch.generators(), batch.windows.longest
    spectra = np.fft.rfft(batch.values().values.reshape(-1, length))
    # The mean's term, and the Nyquist term of an even length, must stay real.
    turning = (length - 1) // 2

    def make(windows: Indices, numbers: Indices) -> Floats:
        draws = zip(*np.unique(windows, return_counts=True), strict=True)
        phases = np.concatenate([generators[row].random((count, turning)) for row, count in draws])
        turned, turns = spectra[windows], np.exp(2j * np.pi * phases)
        terms = turned[:, 1 : turning + 1]
        if turning == 1:
            # NumPy fuses the products in a row of terms, but not those of a term that stands alone.
            terms[:] = terms * turns.real + terms * (1j * turns.imag)
        else:
            terms *= turns
        return np.fft.irfft(turned, length)

    return make


def _amplitude_adjusted(batch: Batch) -> Maker:
    """Copies with the very same values, and nearly the same power spectrum."""
    values = batch.values().values.reshape(batch.rows, -1)
    mean, sd = (statistic[:, None] for statistic in batch.moments())
    ascending = np.sort(values, axis=1) + 0.0
    scores, amplitudes = (ascending - mean) / sd, _sizes(np.fft.rfft((values - mean) / sd))
    keys = np.random.SeedSequence(batch.seed).generate_state(1, np.uint64)
    for column in batch.keys().T:
        keys = _mixed(keys ^ column)
    steps = np.arange(1, values.shape[1] + 1, dtype=np.uint64) * _GOLDEN_RATIO

    def make(windows: Indices, numbers: Indices) -> Floats:
        starts = _mixed(keys[windows] ^ _mixed(numbers.astype(np.uint64)))
        shuffles = _ranking((_mixed(starts[:, None] + steps) >> np.uint64(11)).astype(np.float64))
        return _placed(ascending[windows], _settled(shuffles, scores[windows], amplitudes[windows]))

    return make


def _settled(orders: Indices, scores: Floats, amplitudes: Floats) -> Indices:
    """Give each copy the window's amplitudes and then its values, until that changes nothing."""
    active, current = np.arange(len(orders)), _placed(scores, orders)
    for _ in range(MOST_ROUNDS):
        spectra = np.fft.rfft(current)
        gains = amplitudes / np.maximum(_sizes(spectra), 1e-100)
        spectra.real *= gains
        spectra.imag *= gains
        orders[active] = ranking = _ranking(np.fft.irfft(spectra, current.shape[1]))
        before, current = current, _placed(scores, ranking)
        if not (moved := (current != before).any(axis=1)).all():
            active, current, scores, amplitudes = (
                array[moved] for array in (active, current, scores, amplitudes)
            )
            if not len(active):
                break
    return orders


def _sizes(spectra: NDArray[np.complex128]) -> Floats:
    return np.sqrt(spectra.real * spectra.real + spectra.imag * spectra.imag)


def _ranking(rows: Floats) -> Indices:
    """The places of each row's values in ascending order. The rows are overwritten.

    Each value's last bits give way to its place. A plain sort is several times as fast as
    ``argsort``, and no ties are left for the processor's own sort to break.
    """
    mask, bits = (1 << rows.shape[1].bit_length()) - 1, rows.view(np.int64)
    bits &= ~mask
    bits |= np.arange(rows.shape[1])
    rows.sort(axis=1)
    return bits & mask


def _placed(ascending: Floats, orders: Indices) -> Floats:
    placed = np.empty(ascending.size)
    placed[orders + np.arange(0, ascending.size, ascending.shape[1])[:, None]] = ascending
    return placed.reshape(ascending.shape)


def _mixed(words: Words) -> Words:
    """SplitMix64's output function: random bits from a counter, with no generator for each row."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


METHODS: Mapping[str, Callable[[Batch], Maker]] = {
    "phase": _phase_randomised,
    "iaaft": _amplitude_adjusted,
}


def unlike_gaussian(batch: Batch) -> str:
    """How a quarter or more of the windows differ from Gaussian ones, in words; or nothing."""
    values, (mean, sd) = batch.values(), batch.moments()
    scores = (values.values - values.spread(mean)) / values.spread(sd)
    skewness = np.abs(Groups.of(batch.lengths).mean(scores * scores * scores))
    skewed = skewness > np.maximum(_SKEWED, _SURELY_SKEWED * np.sqrt(6 / batch.lengths))
    quantised = np.empty(batch.rows, dtype=bool)
    for rows, equal in batch.by_length():
        steps = np.diff(np.sort(equal.values().values.reshape(len(rows), -1), axis=1), axis=1)
        quantised[rows] = (steps == 0).mean(axis=1) > _REPEATED
    faults = {"skewed": skewed, "quantised": quantised}
    return " and ".join(fault for fault, found in faults.items() if 4 * found.sum() >= batch.rows)
