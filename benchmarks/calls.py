"""The cost of a call from Python: on one short series, and on a list of series of many lengths."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import antropy
import numpy as np

import gpusym
from benchmarks import recordings
from benchmarks.harness import Call, Peer, Row, race
from gpusym.features import default_features

_CALLS = 20
"""Calls for each reading of the clock."""


def rows(data: Path) -> Iterator[Row]:
    beats = recordings.intervals(data, 110_000).astype(np.float64)
    for length in (100, 300, 1000):
        yield from _one_series(beats[:length])
    lengths = np.random.default_rng(0).integers(250, 351, 300)
    listed = np.split(beats[: lengths.sum()], np.cumsum(lengths)[:-1])
    array = beats[:90_000].reshape(300, 300)
    for name, specs, most in (
        ("default features", default_features("nn"), 1.4),
        ("permutation entropy alone", ["permutation_entropy"], None),
    ):
        ours, theirs = (partial(gpusym.extract, x, specs, backend="numba") for x in (listed, array))
        peer = Peer("a 300 × 300 array", theirs, same_values=False)
        yield _cost(f"300 series of 250 to 350 values, {name}", ours, peer, most)


def _one_series(x: np.ndarray) -> Iterator[Row]:
    """antropy is given its symbols ready made, and gpusym makes its own."""
    symbols = gpusym.symbolize(x)
    peers: dict[Callable[..., Any], Call] = {
        gpusym.permutation_entropy: lambda: antropy.perm_entropy(x, normalize=True),
        gpusym.sample_entropy: lambda: antropy.sample_entropy(x),
        gpusym.approximate_entropy: lambda: antropy.app_entropy(x),
        gpusym.lempel_ziv_complexity: lambda: antropy.lziv_complexity(symbols, normalize=True),
    }
    for function, theirs in peers.items():
        most = 0.7 if function is gpusym.permutation_entropy and len(x) == 300 else 1.0
        # antropy takes its logarithm to the base of the number of symbols that occur.
        same = function is not gpusym.lempel_ziv_complexity or len(set(symbols)) == 6
        peer = Peer("antropy", _repeated(theirs), same_values=same)
        work = f"One call of `{function.__name__}`, {len(x)} values"
        yield _cost(work, _repeated(partial(function, x)), peer, most, _CALLS)


def _repeated(call: Call) -> Call:
    return lambda: [call() for _ in range(_CALLS)]


def _cost(work: str, ours: Call, peer: Peer, most: float | None, items: int = 1) -> Row:
    """Our time as a multiple of the peer's."""
    (row,) = race(work, {"gpusym": ours}, [peer], items=items)
    return Row(work, 1 / row.value, "×", row.detail, at_most=most)
