"""Print how well beats are detected, and ectopic ones found, on annotated recordings.

    python -m benchmarks.beat_accuracy [detection] [noise] [entropy] [timing] [--xqrs] [--data DIR]

A detected beat is right if it lies within 150 ms of an annotated one, each being used once.
Ventricular flutter and fibrillation are left out, as ANSI/AAMI EC57 has it. Nothing else is.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt
from scipy.stats import spearmanr

import gpusym
from benchmarks.data import find_data, lack
from gpusym.readers.recording import BEAT_TYPES
from gpusym.series.beats.detector import detect_beats
from gpusym.series.beats.ectopy import normal_intervals
from gpusym.series.beats.leads import Lead

Samples = NDArray[np.int64]

ANNOTATORS = {
    "mitdb": "atr",
    "nsrdb-excerpt": "atr",
    "svdb": "atr",
    "chfdb-excerpt": "ecg",
    "cudb": "atr",
}
SET_ASIDE = {
    "mitdb": "101 103 106 107 109 200",
    "nsrdb-excerpt": "16272 16420 16539 16786 17052 18177 19088 19093 19830",
    "svdb": "800",
    "chfdb-excerpt": "chf02 chf15",
    "cudb": " ".join(f"cu{number:02}" for number in range(2, 36, 2)),
}
"""Records that were not used to tune which peaks are beats."""

INVALID = -32768


@dataclass(frozen=True, eq=False)
class Annotated:
    """An ECG as (lead, sample) in its converter's steps, with its beats and their symbols."""

    name: str
    samples: NDArray[np.int16]
    fs: float
    beats: Samples
    symbols: NDArray[np.str_]
    fibrillation: Samples

    @classmethod
    def read(cls, path: Path, annotator: str = "atr") -> "Annotated":
        record, notes = wfdb.rdrecord(str(path), physical=False), wfdb.rdann(str(path), annotator)
        samples = np.where(np.isnan(record.dac()), INVALID, record.d_signal).T
        symbols, borders = np.array(notes.symbol), []
        for sample, symbol in zip(notes.sample, symbols, strict=True):
            if symbol == "[]"[len(borders) % 2]:
                borders.append(sample)
        beats = np.isin(symbols, list(BEAT_TYPES))
        own = notes.sample[beats], symbols[beats], np.array(borders, np.int64)
        return cls(path.name, np.ascontiguousarray(samples, np.int16), record.fs, *own)

    def lead(self, number: int) -> "Annotated":
        return replace(self, samples=self.samples[number : number + 1])

    def first_lead(self) -> NDArray[np.float64]:
        """In about mV and with invalid samples bridged, as the peers need it."""
        valid = np.flatnonzero(self.samples[0] != INVALID)
        values = np.interp(np.arange(self.samples.shape[1]), valid, self.samples[0, valid])
        return (values - np.median(values)) / 200

    def counts(self, found: Samples) -> Samples:
        """How many beats were found rightly, were annotated, and were found."""
        true, found = (
            beats[np.searchsorted(self.fibrillation, beats) % 2 == 0]
            for beats in (self.beats, np.asarray(found))
        )
        return np.array([matched(true, found, 0.15 * self.fs), len(true), len(found)])


def matched(true: Samples, found: Samples, tolerance: float) -> int:
    """How many beats pair off within the tolerance, each being used once."""
    pairs, waiting = 0, found.tolist()[::-1]
    for beat in true.tolist():
        while waiting and waiting[-1] < beat - tolerance:
            waiting.pop()
        if waiting and waiting[-1] <= beat + tolerance:
            waiting.pop()
            pairs += 1
    return pairs


def database(data: Path, name: str) -> list[Annotated]:
    paths = sorted((data / name).glob(f"*.{ANNOTATORS[name]}"))
    return [Annotated.read(path.with_suffix(""), ANNOTATORS[name]) for path in paths]


def leads_of(samples: NDArray[np.integer]) -> list[Lead]:
    return [Lead(lambda start, stop, row=row: row[start:stop], INVALID) for row in samples]


def ours(ecg: Annotated) -> Samples:
    return detect_beats(leads_of(ecg.samples), ecg.samples.shape[1], ecg.fs).ticks


def sleepecg(ecg: Annotated) -> Samples:
    from sleepecg import detect_heartbeats

    return detect_heartbeats(ecg.first_lead(), ecg.fs)


def xqrs(ecg: Annotated) -> Samples:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(ecg.first_lead(), ecg.fs, verbose=False)


Detectors = dict[str, Callable[[Annotated], Samples]]


def detection(data: Path, detectors: Detectors) -> Iterator[str]:
    """Sensitivity / precision in percent."""
    yield from _heading("Data", "Beats", *detectors)
    for name in ANNOTATORS:
        records = database(data, name)
        counts = _counts(records, detectors)
        yield _scores(name, counts)
        aside = np.isin([ecg.name for ecg in records], SET_ASIDE[name].split())
        if not aside.all():
            yield _scores(f"{name}, records set aside", counts[aside])
        if name == "mitdb":
            seconds = [ecg.lead(1) for ecg in records]
            yield _scores("mitdb, second lead alone", _counts(seconds, detectors))


def noise(data: Path, detectors: Detectors) -> Iterator[str]:
    """The same on the mitdb records that were set aside, with noise in every other two minutes."""
    records = database(data, "mitdb")
    clean = [ecg for ecg in records if ecg.name in SET_ASIDE["mitdb"].split()]
    rng = np.random.default_rng(0)
    length = clean[0].samples.shape[1]
    kinds = {
        "Real": np.resize(_between_beats([ecg for ecg in records if ecg not in clean]), length),
        "Synthetic muscle": _band(rng.normal(size=length), 15, 100),
        "Synthetic motion": _band(rng.normal(size=length), 1, 8),
    }
    yield from _heading("Noise", "Beats", *detectors)
    for kind, values in kinds.items():
        for decibels in (6, 0):
            noisy = [_with_noise(ecg, values, decibels, rng) for ecg in clean]
            yield _scores(f"{kind}, {decibels} dB", _counts(noisy, detectors))


def entropy(data: Path, detectors: Detectors) -> Iterator[str]:
    """Five-minute SampEn of nn from detected beats, against that from the annotations."""
    yield from _heading("Data", "--ectopic", "Windows", "Median error", "Rank correlation")
    for name in ("mitdb", "nsrdb-excerpt"):
        for ectopic, both in sample_entropies(data / name, ("none", "malik", "auto")).items():
            aside = both.index.get_level_values("record").isin(SET_ASIDE[name].split())
            for label, some in ((name, both), (f"{name}, records set aside", both[aside])):
                error, rank = (some.true - some.found).abs().median(), spearmanr(some)[0]
                yield f"| {label} | {ectopic} | {len(some)} | {error:.3f} | {rank:.3f} |"


def timing(data: Path, detectors: Detectors) -> Iterator[str]:
    """The intervals that --ectopic auto leaves out by timing alone, with the beat types hidden."""
    totals: dict[str, Samples] = defaultdict(lambda: np.zeros(2, np.int64))
    sources = {"mitdb": "atr", "nsrdb": "atr", "fantasia": "ecg", "afdb": "qrs"}
    for name, annotator in sources.items():
        for path in sorted((data / name).glob(f"*.{annotator}")):
            intervals, kinds = kinds_of_intervals(path.with_suffix(""), annotator)
            dropped = ~normal_intervals(intervals, np.ones(len(intervals), bool))
            for kind, members in kinds.items():
                totals[f"{name}, {kind}"] += dropped[members].sum(), members.sum()
    yield from _heading("Intervals", "Number", "Left out")
    for kind, (dropped, count) in totals.items():
        yield f"| {kind} | {count:,} | {dropped / count:.1%} |"


def sample_entropies(folder: Path, filters: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """For each ectopic filter, the ``true`` and ``found`` values of the windows with both."""
    with tempfile.TemporaryDirectory() as scratch:

        def values(name: str, **settings: str) -> pd.Series:
            settings |= {"series": "nn", "window": "5min", "features": "sampen"}
            results = gpusym.run(folder, Path(scratch, name), report=False, **settings)
            return results.table.set_index(["record", "start_s"]).sampen.rename(name)

        true = values("true").to_frame()
        found = {one: values(one, beat_annotator="none", ectopic=one) for one in filters}
    return {one: true.join(own.rename("found")).dropna() for one, own in found.items()}


def kinds_of_intervals(
    path: Path, annotator: str
) -> tuple[NDArray[np.float64], dict[str, NDArray[np.bool_]]]:
    notes = wfdb.rdann(str(path), annotator)
    symbols = np.array(notes.symbol)
    beats = np.isin(symbols, list(BEAT_TYPES))
    ticks, symbols = notes.sample[beats], symbols[beats]
    if annotator == "qrs":
        rhythms = wfdb.rdann(str(path), "atr")
        labels = np.array(["", *rhythms.aux_note])[np.searchsorted(rhythms.sample, ticks[1:])]
        kinds = {"in atrial fibrillation": np.char.startswith(labels, "(AFIB")}
    else:
        normal, early = np.isin(symbols, list("NLRB")), np.isin(symbols, list("AaJSV"))
        kinds = {"between normal beats": normal[:-1] & normal[1:]}
        kinds["beside a premature beat"] = early[:-1] | early[1:]
    return np.diff(ticks).astype(np.float64), kinds


def _between_beats(records: list[Annotated]) -> NDArray[np.float64]:
    """Real noise: the restless stretches between T and P waves, joined end to end."""
    pieces = [
        np.diff(lead[first + 150 : second - 100].astype(np.float64))
        for ecg in records
        for lead in ecg.samples
        for first, second in zip(ecg.beats[:-1], ecg.beats[1:], strict=True)
        if 280 < second - first < 500
    ]
    return _band(
        np.concatenate([one for one in pieces if one.cumsum().std() > 24]).cumsum(), 0.7, 150
    )


def _band(values: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    passed = sosfiltfilt(butter(2, [low, high], "band", fs=360, output="sos"), values)
    return passed / passed.std()


def _with_noise(
    ecg: Annotated, values: NDArray[np.float64], decibels: float, rng: np.random.Generator
) -> Annotated:
    """The signal's power is that of a sine wave as tall as a QRS complex."""
    around = ecg.beats[1:-1, None] + np.arange(-18, 19)
    heights = np.median(np.ptp(ecg.samples[:, around], axis=2), axis=1)
    spreads = heights / np.sqrt(8) / 10 ** (decibels / 20)
    noisy = np.arange(len(values)) // round(120 * ecg.fs) % 2
    added = [spread * noisy * np.roll(values, rng.integers(len(values))) for spread in spreads]
    return replace(ecg, samples=np.rint(ecg.samples + np.array(added)).astype(np.int16))


def _counts(records: list[Annotated], detectors: Detectors) -> Samples:
    return np.array([[ecg.counts(detect(ecg)) for detect in detectors.values()] for ecg in records])


def _scores(label: str, counts: Samples) -> str:
    totals = counts.sum(axis=0)
    cells = [
        f"{100 * right / true:.2f} / {100 * right / found:.2f}" for right, true, found in totals
    ]
    return f"| {label} | {totals[0, 1]:,} | {' | '.join(cells)} |"


def _heading(*names: str) -> Iterator[str]:
    yield f"| {' | '.join(names)} |"
    yield "|---" * len(names) + "|"


def main() -> None:
    tables = {table.__name__: table for table in (detection, noise, entropy, timing)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--xqrs", action="store_true", help="run wfdb's XQRS too, for some minutes")
    parser.add_argument("--data", type=Path, default=find_data())
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(tables)}")
    if reason := lack(arguments.data):
        parser.error(reason)
    detectors = {"gpusym": ours, "gpusym, first lead": lambda ecg: ours(ecg.lead(0))}
    detectors |= {"SleepECG": sleepecg, **({"XQRS": xqrs} if arguments.xqrs else {})}
    for name in arguments.tables or tables:
        print(f"\n{tables[name].__doc__}\n")
        for line in tables[name](arguments.data, detectors):
            print(line, flush=True)


if __name__ == "__main__":
    main()
