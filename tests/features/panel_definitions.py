"""The standard measures and the further complexity measures, written as their definitions read.

``beats`` are times in whole ticks and ``kept`` says which intervals between them are in the series.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, groupby, pairwise
from statistics import NormalDist, fmean, pstdev, stdev

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lombscargle, welch

BORDERS = (0.0033, 0.04, 0.15, 0.4)


def entropy(items):
    counts = Counter(items)
    return -sum(n / counts.total() * math.log(n / counts.total()) for n in counts.values())


def embedded(x, m):
    return [x[i : i + m] for i in range(len(x) - m + 1)]


def chebyshev(a, b):
    return max(abs(p - q) for p, q in zip(a, b, strict=True))


def run_lengths(flags):
    return [len(list(run)) for flag, run in groupby(flags) if flag]


def fuzzy_entropy(x, m=2, r=0.2):
    def phi(size):
        shapes = [[v - fmean(one) for v in one] for one in embedded(x, size)[: len(x) - m]]
        return fmean(math.exp(-chebyshev(*pair) / tolerance) for pair in combinations(shapes, 2))

    tolerance = r * pstdev(x)
    return math.log(phi(m) / phi(m + 1))


def distribution_entropy(x, m=2, bins=512):
    distances = [chebyshev(*pair) for pair in combinations(embedded(x, m), 2)]
    low, high = min(distances), max(distances)
    return entropy(min(int((d - low) * bins / (high - low)), bins - 1) for d in distances) / (
        math.log(bins)
    )


def dispersion_entropy(x, levels=6, length=2):
    normal = NormalDist(fmean(x), pstdev(x))
    symbols = tuple(min(int(levels * normal.cdf(value)), levels - 1) for value in x)
    return entropy(embedded(symbols, length))


def rqa(x, m=2, r=0.2):
    points, tolerance = embedded(x, m), r * pstdev(x)
    plot = np.array([[a is not b and chebyshev(a, b) <= tolerance for a in points] for b in points])
    n = len(plot)
    diagonal = [k for gap in range(-n, n) for k in run_lengths(plot.diagonal(gap)) if k >= 2]
    vertical = [k for column in plot.T for k in run_lengths(column) if k >= 2]
    shares = plot.sum() / (n * n - n), sum(diagonal) / plot.sum(), sum(vertical) / plot.sum()
    return *shares, max(diagonal), entropy(diagonal)


def dfa(x, sizes):
    profile, fluctuations = np.cumsum(np.array(x) - fmean(x)), []
    for n in sizes:
        boxes = profile[: len(x) // n * n].reshape(-1, n).T
        slope, level = np.polyfit(range(n), boxes, 1)
        left = boxes - (np.outer(range(n), slope) + level)
        fluctuations.append(math.sqrt((left**2).mean()))
    return np.polyfit(np.log(sizes), np.log(fluctuations), 1)[0]


def standard_measures(beats, kept, rate):
    """Every scalar that the intervals and their times give, by its column's name."""
    ms = [Fraction(int(b - a) * 1000, rate) for a, b in pairwise(beats)]
    flagged = groupby(zip(ms, kept, strict=True), lambda pair: pair[1])
    stretches = [[value for value, _ in run] for keep, run in flagged if keep]
    x = [value for stretch in stretches for value in stretch]
    pairs, fours = ([one for s in stretches for one in embedded(s, n)] for n in (2, 4))
    steps = [b - a for a, b in pairs]

    def capacity(sign):
        return fmean((c + d - a - b) / 4 for a, b, c, d in fours if 0 < sign * (c - b) <= b / 20)

    segments, start = defaultdict(list), beats[np.argmax(kept)]
    for value, close in zip(x, beats[1:][kept], strict=True):
        segments[(close - start) // (300 * rate)].append(value)
    whole = (beats[1:][kept][-1] - start + 150 * rate) // (300 * rate)
    segments = [values for k, values in segments.items() if k < whole and len(values) > 1]
    return {
        "mean_nn": fmean(x),
        "sdnn": stdev(x),
        "rmssd": math.sqrt(fmean(step**2 for step in steps)),
        "pnn50": 100 * fmean(abs(step) > 50 for step in steps),
        "sdann": stdev(map(fmean, segments)),
        "sdnn_index": fmean(map(stdev, segments)),
        "triangular_index": len(x) / max(Counter(value * 128 // 1000 for value in x).values()),
        "poincare_sd1": stdev(steps) / math.sqrt(2),
        "poincare_sd2": stdev(a + b for a, b in pairs) / math.sqrt(2),
        "prsa_dc": capacity(1),
        "prsa_ac": capacity(-1),
        **fragmentation([[(b > a) - (b < a) for a, b in pairwise(s)] for s in stretches]),
    }


def fragmentation(stretches):
    """From the signs of the differences in each unbroken stretch."""
    total = sum(map(len, stretches))
    segments = [len(list(run)) for signs in stretches for sign, run in groupby(signs) if sign]
    turns = [k + 1 for s in stretches for k in run_lengths(a * b < 0 for a, b in pairwise(s))]
    return {
        "fragmentation_pip": 100 * fmean(a * b <= 0 for s in stretches for a, b in pairwise(s)),
        "fragmentation_ials": 1 / fmean(segments),
        "fragmentation_pss": 100 * (1 - sum(k for k in segments if k >= 3) / total),
        "fragmentation_pas": 100 * sum(k for k in turns if k >= 4) / total,
    }


def lomb_bands(times, ms, borders=BORDERS):
    step = 1 / (4 * (times[-1] - times[0]))
    frequencies = np.arange(1, borders[-1] / step + 1) * step
    periodogram = lombscargle(times, ms - ms.mean(), 2 * np.pi * frequencies)
    return _in_bands(frequencies, 2 * ms.mean() / 1000 * periodogram * step, borders)


def welch_bands(times, ms):
    times = times - times[0]
    even = CubicSpline(times, ms, bc_type="natural")(np.arange(0, times[-1], 0.25))
    size = 2 ** math.ceil(math.log2(6.4 * times[-1]))
    width = len(even) // 4 * 2
    frequencies, density = welch(even - even.mean(), 4, "hann", width, nfft=size, detrend=False)
    return _in_bands(frequencies[1:], density[1:] * 4 / size, BORDERS)


def _in_bands(frequencies, power, borders):
    return np.bincount(np.digitize(frequencies + 1e-12, borders), power, 5)[:4]


def turbulence(ms, types):
    """Onset, slope and the number of premature beats that were used."""
    tachograms = []
    for beat in range(6, len(types) - 16):
        before, after = ms[beat - 6 : beat - 1], ms[beat + 1 : beat + 16]
        others = types[beat - 6 : beat] + types[beat + 1 : beat + 17]
        if types[beat] not in "Vr" or set(others) - set("NLRB"):
            continue
        sinus, reference = before + after, sum(before) / 5
        if (
            ms[beat - 1] <= reference * Fraction(4, 5)
            and ms[beat] >= reference * Fraction(6, 5)
            and all(300 <= one <= 2000 and abs(one - reference) <= reference / 5 for one in sinus)
            and all(abs(b - a) <= 200 for a, b in pairwise(sinus))
        ):
            tachograms.append(sinus)
    onset = fmean(100 * (t[5] + t[6] - t[3] - t[4]) / (t[3] + t[4]) for t in tachograms)
    mean = np.array(tachograms, dtype=float).mean(axis=0)[5:]
    return (
        onset,
        max(np.polyfit(range(5), five, 1)[0] for five in embedded(mean, 5)),
        len(tachograms),
    )
