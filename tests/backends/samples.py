"""Synthetic windows and symbols of the kinds that break kernels, and a way to run one primitive."""

import numpy as np
from hypothesis import strategies as st

from gpusym.backends import Ragged
from gpusym.backends.numpy import NumpyBackend

REFERENCE = NumpyBackend()

# One either side of a vector, a warp, a 64-bit word, a block of lanes and a 512-bit tile.
BORDERS = [1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 129, 255, 256, 257, 511, 513]

_INT32 = np.iinfo(np.int32)
_KINDS = {
    "ties": lambda rng, shape: rng.integers(-2, 3, shape),
    "walk": lambda rng, shape: rng.integers(-9, 10, shape).cumsum(axis=1),
    "extreme": lambda rng, shape: np.where(
        rng.random(shape) < 0.5,
        rng.choice([_INT32.min, _INT32.min + 1, 0, _INT32.max - 1, _INT32.max], shape),
        rng.integers(_INT32.min, _INT32.max, shape),
    ),
    "flat": lambda rng, shape: np.full(shape, -7),
    "floats": lambda rng, shape: rng.normal(size=shape).cumsum(axis=1),
    "tenths": lambda rng, shape: rng.integers(-8, 9, shape) * 0.1 * rng.choice([-1, 1], shape),
    "nanoseconds": lambda rng, shape: rng.integers(300, 340, shape) * 7_812_500.0,
    "outliers": lambda rng, shape: rng.normal(size=shape) * 1e40 ** (rng.random(shape) < 0.05),
}
KINDS = list(_KINDS)

kinds = st.sampled_from(KINDS)
seeds = st.integers(0, 2**32 - 1)


def lengths(most=513):
    return st.sampled_from([n for n in BORDERS if n <= most]) | st.integers(1, most)


def batches(most=513):
    """The lengths of a few windows: all equal, or each its own."""
    return lengths(most).map(lambda n: np.full(2, n)) | st.lists(
        lengths(most), min_size=2, max_size=3
    ).map(np.array)


def make_batch(kind, lengths, seed=0):
    return Ragged.of(make_windows(kind, 1, sum(lengths), seed)[0], np.array(lengths))


def make_symbol_batch(levels, lengths, seed=0, stay=0.0):
    return Ragged.of(make_symbols(levels, 1, sum(lengths), seed, stay)[0], np.array(lengths))


def make_windows(kind, rows, length, seed=0):
    return REFERENCE.upload(_KINDS[kind](np.random.default_rng(seed), (rows, length)))


def make_symbols(levels, rows, length, seed=0, stay=0.0):
    """Random symbols, each of which repeats the one before with probability ``stay``."""
    rng = np.random.default_rng(seed)
    fresh = np.where(rng.random((rows, length)) < stay, 0, np.arange(length))
    drawn = rng.integers(0, levels, (rows, length))
    return np.take_along_axis(drawn, np.maximum.accumulate(fresh, axis=1), axis=1).astype(np.uint16)


def ragged(windows):
    """A batch on the host, from one or from the rows of an array."""
    return windows if isinstance(windows, Ragged) else Ragged.of_rows(np.ascontiguousarray(windows))


def send(backend, windows):
    """Symbols can't be uploaded, so have the back end make them: k of 0 to 2¹⁶ is level k."""
    batch = ragged(windows)
    sent = batch.like(backend.upload(batch.values))
    if batch.dtype != np.uint16:
        return sent
    return backend.symbolize_uniform(
        sent, np.zeros(len(batch)), np.full(len(batch), 65536.0), 65536
    )


def on_host(backend, found):
    """What a primitive gave, as a tuple of host arrays."""
    if isinstance(found, Ragged):
        return backend.download(found.values), found.offsets
    return found if isinstance(found, tuple) else (found,)


def agree(backend, primitive, windows, *arguments):
    """Run a primitive on windows or symbols, and require the reference's very bits."""
    ours, theirs = send(backend, windows), ragged(windows)
    if primitive in ("cut", "count_runs"):
        ours, theirs = ours.values, theirs.values
    found = on_host(backend, getattr(backend, primitive)(ours, *arguments))
    expected = on_host(REFERENCE, getattr(REFERENCE, primitive)(theirs, *arguments))
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


def parts(symbols, width, shift):
    """The starts and lengths of the sub-windows of an array's rows."""
    rows, length = symbols.shape
    starts = np.add.outer(np.arange(rows) * length, np.arange(0, length - width + 1, shift))
    return starts.ravel(), np.full(starts.size, width)


def assert_same(actual, expected):
    """Equal in shape, type and every value."""
    np.testing.assert_array_equal(actual, expected, strict=True)
