"""Kernels against their peers, one core each, through the public API.

Both sides start from the same windows, and each peer is handed the type that suits it beforehand.
Times are for one window, or for one entry of a distance matrix.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import antropy
import neurokit2
import numpy as np
import pydivsufsort
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist, pdist, squareform

import gpusym
from benchmarks import hardware, recordings
from benchmarks.harness import Call, Peer, Row, race
from gpusym.backends import Ragged, filters, get_backend
from gpusym.readers.wfdb.annotations import decode_annotations

VECTORISED = True

Windows = NDArray[Any]


def rows(data: Path) -> Iterator[Row]:
    for kind, windows, apen_target in (
        ("ECG", partial(recordings.ecg_windows, data), 600),
        ("resampled ECG", partial(recordings.resampled_windows, data), 400),
    ):
        yield from _approximate_entropy(kind, windows(14, 5000), apen_target)
        yield from _sample_entropy(kind, windows(28, 3500))
        yield from _phrases(kind, windows(100, 5000))
        yield from _word_histograms(kind, windows(1000, 5000))
        yield from _correlation_sums(kind, windows(7, 5000))
    yield from _whole_day(recordings.intervals(data, 100_000))
    yield from _rank_distances(recordings.intervals(data, 1_000_000).reshape(2000, -1))
    yield from _resampling(recordings.ecg_windows(data, 1, 1_000_000))
    yield from _annotations(data / "nsrdb" / "16265.atr")


def _on_each_backend(function: Callable[..., Any], *arguments: Any) -> dict[str, Call]:
    return {name: partial(function, *arguments, backend=name) for name in hardware.backends()}


def _extracted(windows: Windows, spec: str) -> dict[str, Call]:
    def extract(backend: str) -> Any:
        (values,) = gpusym.extract(windows, [spec], backend=backend).values()
        return values

    return _on_each_backend(extract)


def _looped(measure: Callable[[Any], Any], windows: Windows) -> Call:
    floats = windows.astype(np.float64)
    return lambda: [measure(window) for window in floats]


def _approximate_entropy(kind: str, windows: Windows, target: float) -> Iterator[Row]:
    def with_neurokit(x: Windows) -> float:
        return neurokit2.entropy_approximate(x, dimension=2, tolerance=0.2 * x.std())[0]

    peers = [
        Peer("antropy", _looped(antropy.app_entropy, windows), target),
        Peer("NeuroKit2", _looped(with_neurokit, windows), target),
    ]
    work = f"ApEn, 5000 samples of {kind}"
    return race(work, _extracted(windows, "apen"), peers, items=len(windows))


def _sample_entropy(kind: str, windows: Windows) -> Iterator[Row]:
    peers = [Peer("antropy, compiled", _looped(antropy.sample_entropy, windows), 200)]
    work = f"SampEn, 3500 samples of {kind}"
    return race(work, _extracted(windows, "sampen"), peers, items=len(windows))


def _whole_day(beats: Windows) -> Iterator[Row]:
    for name, measure in (("ApEn", antropy.app_entropy), ("SampEn", antropy.sample_entropy)):
        peers = [Peer("antropy", _looped(measure, beats[None]), 200)]
        yield from race(f"{name}, 100,000 beats", _extracted(beats[None], name.lower()), peers)


def _six_levels(x: Windows) -> NDArray[np.uint8]:
    low = x.min()
    return np.minimum(((x - low) * 6 / (x.max() - low)).astype(np.uint8), 5)


def _phrases(kind: str, windows: Windows) -> Iterator[Row]:
    """The peers are given their symbols; gpusym's time includes making them."""
    symbols = [_six_levels(window) for window in windows]
    peers = [
        Peer("antropy", lambda: [antropy.lziv_complexity(each) for each in symbols], 60),
        Peer("pydivsufsort", lambda: [pydivsufsort.lempel_ziv_complexity(s) for s in symbols], 10),
    ]
    work = f"LZ76, six symbols, 5000 samples of {kind}"
    return race(work, _extracted(windows, "lzc:normalize=false"), peers, items=len(windows))


def _word_histograms(kind: str, windows: Windows) -> Iterator[Row]:
    def histogram(x: Windows) -> Windows:
        symbols = _six_levels(x)
        return np.bincount(symbols[:-2] * 36 + symbols[1:-1] * 6 + symbols[2:], minlength=216)

    peers = [Peer("NumPy, window by window", lambda: [histogram(x) for x in windows], 6)]
    work = f"Symbols and word histogram, 5000 samples of {kind}"
    return race(work, _extracted(windows, "words"), peers, items=len(windows))


def _correlation_sums(kind: str, windows: Windows) -> Iterator[Row]:
    def dimension(x: Windows) -> float:
        tree = cKDTree(np.column_stack([x[:-1], x[1:]]))
        radii = np.geomspace(0.05, 0.5, 16) * x.std()
        pairs = tree.count_neighbors(tree, radii) - tree.n
        return np.polyfit(np.log(radii), np.log(pairs), 1)[0]

    peers = [Peer("SciPy cKDTree", _looped(dimension, windows), 20)]
    work = f"Correlation sums at 16 radii, 5000 samples of {kind}"
    return race(work, _extracted(windows, "corr_dim"), peers, items=len(windows))


def _rank_distances(windows: Windows) -> Iterator[Row]:
    """The peers are given their ranks; gpusym's time includes ranking."""
    counts = gpusym.word_histogram(windows, symbols="rise", length=8)
    shares = counts / counts.sum(axis=1, keepdims=True)
    ranks = np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1).astype(np.float64)

    def broadcast() -> Windows:
        # A row at a time stays in cache, which is faster than one three-dimensional expression.
        matrix = np.empty((len(counts), len(counts)))
        for row, (own_shares, own_ranks) in enumerate(zip(shares, ranks, strict=True)):
            weights = own_shares * shares
            matrix[row] = (np.abs(own_ranks - ranks) * weights).sum(axis=1) / weights.sum(axis=1)
        return matrix / 255

    peers = [
        Peer("NumPy broadcasting", broadcast, 80),
        Peer("SciPy cdist, cityblock", lambda: cdist(ranks, ranks, "cityblock"), 7, False),
        Peer("SciPy pdist, cityblock", lambda: squareform(pdist(ranks, "cityblock")), None, False),
    ]
    ours = _on_each_backend(gpusym.pairwise_distances, counts)
    work = "All-pairs rank distance, 2000 histograms of 256 words"
    return race(work, ours, peers, items=len(counts) ** 2, rtol=1e-6)


def _resampling(windows: Windows) -> Iterator[Row]:
    """This has no function of its own in the public API, so it calls the back end."""

    def resample(up: int, down: int, backend: str) -> Windows:
        device = get_backend(backend)
        fir = filters.resampling(windows.shape[1], up, down)
        filtered = device.filter(Ragged.of_rows(device.upload(windows)), fir)
        return device.download(filtered.values).reshape(len(windows), -1)

    for rate, up, down in ((128, 125, 64), (360, 25, 36)):
        scipy = partial(resample_poly, up=up, down=down, padtype="edge")
        peers = [Peer("SciPy resample_poly", _looped(scipy, windows))]
        work = f"Resampling a million samples as from {rate} to 250 Hz"
        yield from race(work, _on_each_backend(resample, up, down), peers)


def _annotations(path: Path) -> Iterator[Row]:
    ours = {"gpusym": lambda: decode_annotations(path.read_bytes(), path.name).ticks}
    peers = [Peer("wfdb.rdann", lambda: wfdb.rdann(str(path.with_suffix("")), "atr").sample, 30)]
    return race("Decoding a day's annotations: times, types and notes", ours, peers)
