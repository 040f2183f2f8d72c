"""The standard variability measures and the further complexity measures, on one core.

PyRQA needs OpenCL. To include it, install ``PyRQA`` and ``pocl-binary-distribution`` in an
environment of their own, and set ``GPUSYM_PYRQA_PYTHON`` to its Python.
"""

import io
import json
import multiprocessing
import os
import subprocess
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import EntropyHub
import neurokit2 as nk
import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.signal import lombscargle

import gpusym
from benchmarks import recordings
from benchmarks.harness import Peer, Row, Timing, measure, one_core, race
from benchmarks.memory import _resident_megabytes

Floats: TypeAlias = NDArray[np.float64]

_MS_A_TICK = 1000 / 128
_STANDARD = ["mean_nn", "sdnn", "rmssd", "pnn50", "poincare", "dfa"]
# NeuroKit2 leaves boxes with no fluctuation out of alpha1, and has another spectrum.
_AGREEING = ["mean_nn", "sdnn", "rmssd", "pnn50", "poincare_sd1", "poincare_sd2", "dfa_alpha2"]


def rows(data: Path) -> Iterator[Row]:
    ticks = recordings.intervals(data, 100_000)
    young = _first_intervals(data / "fantasia" / "f1y01", 5000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield from _standard_panel(recordings.intervals(data, 130_000) * _MS_A_TICK)
        yield from _entropies("5000 intervals", young, 50)
        unrounded = young + np.random.default_rng(0).uniform(-2, 2, len(young))
        yield from _entropies("5000 intervals, no two equal", unrounded, None)
        yield from _recurrence(young)
    for feature in ("fuzzy_entropy", "distribution_entropy", "rqa"):
        gpusym.extract(ticks[:100], [feature])  # Compiling is start-up.
        yield _peak(f"{feature}, 100,000 beats", ticks, feature)
    unrounded = ticks + np.random.default_rng(0).uniform(-0.5, 0.5, len(ticks))
    yield _peak("fuzzy_entropy, 100,000 beats, no two equal", unrounded, "fuzzy_entropy")
    with one_core():
        day = measure(partial(gpusym.band_power, ticks, unit=1 / 128))
    yield Row("band_power of 100,000 beats as one window", day.median, " s", str(day), at_most=0.5)


def _peak(work: str, beats: NDArray[Any], feature: str) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        before, most = fresh.submit(_resident_megabytes, beats, feature).result()
    return Row(work, most - before, " MB", f"beyond a fresh process's {before:.0f}", at_most=300)


def _first_intervals(record: Path, count: int) -> Floats:
    """In ms. A young heart timed at 250 Hz has few equal templates, which is our harder case."""
    beats = wfdb.rdann(str(record), "ecg")
    normal = np.array(beats.symbol) == "N"
    return np.diff(beats.sample)[normal[:-1] & normal[1:]][:count] * (1000 / beats.fs)


def _standard_panel(ms: Floats) -> Iterator[Row]:
    windows = np.split(ms, np.searchsorted(ms.cumsum(), np.arange(1, 289) * 300_000))[:-1]
    _check_bands(windows[::48])

    def ours(method: str) -> Floats:
        found = gpusym.extract(windows, [*_STANDARD, f"band_power:method={method}"], unit="ms")
        return np.column_stack([found[name] for name in _AGREEING])

    sides = {method: partial(ours, method) for method in ("lomb", "welch")}
    peer = Peer("NeuroKit2", lambda: np.array([_neurokit_panel(one) for one in windows]), 200)
    work = "Time domain, bands, Poincaré and DFA, 288 five-minute windows"
    default, resampled = race(work, sides, [peer], items=len(windows))
    yield default
    yield Row(f"{work}, `method=welch`", resampled.value, "×", resampled.detail)


def _neurokit_panel(ms: Floats) -> list[float]:
    given = {"RRI": ms, "RRI_Time": ms.cumsum() / 1000}
    time = nk.hrv_time(given).iloc[0]
    nk.hrv_frequency(given)
    # Its public function would add dozens of other measures.
    plot = import_module("neurokit2.hrv.hrv_nonlinear")._hrv_nonlinear_poincare(ms, out={})
    scales = list(range(4, 17)), list(range(16, 65))
    alphas = [nk.fractal_dfa(ms, scale=scale, overlap=False)[0] for scale in scales]
    pnn50 = time.HRV_pNN50 * len(ms) / (len(ms) - 1)
    return [
        *time[["HRV_MeanNN", "HRV_SDNN", "HRV_RMSSD"]],
        pnn50,
        plot["SD1"],
        plot["SD2"],
        alphas[1],
    ]


def _check_bands(windows: list[Floats]) -> None:
    for ms in windows:
        times = ms.cumsum() / 1000
        step = 1 / (4 * (times[-1] - times[0]))
        hertz = np.arange(1, 0.4 / step) * step
        power = lombscargle(times, ms - ms.mean(), 2 * np.pi * hertz) * ms.mean() / 500 * step
        bands = np.bincount(np.digitize(hertz + 1e-12, [0.0033, 0.04, 0.15, 0.4]), power)
        np.testing.assert_allclose(gpusym.band_power(ms, unit="ms")[1:4], bands[1:4], rtol=1e-4)


def _entropies(what: str, x: Floats, target: float | None) -> Iterator[Row]:
    r = 0.2 * x.std()

    def quietly(call: Callable[[], Any]) -> Any:
        with redirect_stdout(io.StringIO()):
            return call()

    peers: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "fuzzy_entropy": (
            lambda: nk.entropy_fuzzy(x, dimension=2, tolerance=r)[0],
            lambda: EntropyHub.FuzzEn(x, r=(r, 1))[0][-1],
        ),
        "distribution_entropy": (
            lambda: nk.entropy_distribution(x, dimension=2, bins=512)[0],
            lambda: quietly(lambda: EntropyHub.DistEn(x, Bins=512)[0]),
        ),
    }
    for name, (neurokit, hub) in peers.items():
        ours = {"numba": partial(getattr(gpusym, name), x, backend="numba")}
        both = [Peer("NeuroKit2", neurokit, target), Peer("EntropyHub", hub, target)]
        yield min(race(f"{name}, {what}", ours, both), key=lambda row: row.value)


def _recurrence(x: Floats) -> Iterator[Row]:
    r = 0.2 * x.std()

    def ours(m: int) -> list[float]:
        found = gpusym.rqa(x, m=m, backend="numba")
        return [found.determinism, found.longest, found.entropy]

    def neurokit() -> list[float]:
        # Its distance is Euclid's, which is the same as ours only for single values.
        found = nk.complexity_rqa(x, dimension=1, tolerance=r)[0].iloc[0]
        return [found.Determinism, 1 / found.Divergence, found.LEn]

    peer = Peer("NeuroKit2", neurokit, 300)
    yield from race("rqa:m=1, 5000 intervals", {"numba": partial(ours, 1)}, [peer])

    if python := os.environ.get("GPUSYM_PYRQA_PYTHON"):
        command = [python, "-I", str(Path(__file__).with_name("pyrqa_peer.py"))]
        with one_core():
            printed = subprocess.check_output(command, input=json.dumps([x.tolist(), r]), text=True)
            mine = measure(partial(ours, 2))
        seconds, values = json.loads(printed)
        np.testing.assert_allclose(ours(2), values, rtol=1e-9)
        theirs = Timing(tuple(seconds))
        detail = f"numba {mine}; PyRQA on the CPU's OpenCL {theirs}"
        yield Row("rqa, 5000 intervals", theirs.median / mine.median, "×", detail, at_least=1)
