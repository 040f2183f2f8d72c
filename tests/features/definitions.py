"""Each measure as its definition reads, in plain Python on one list. Nothing here uses gpusym."""

import itertools
import math
import statistics
from collections import Counter
from fractions import Fraction


def embed(x, dim, lag=1):
    return [tuple(x[i : i + dim * lag : lag]) for i in range(len(x) - (dim - 1) * lag)]


def uniform(x, levels=6):
    return [min((v - min(x)) * levels // (max(x) - min(x)), levels - 1) for v in x]


def quantile(x, levels=6):
    return [sum(other < v for other in x) * levels // len(x) for v in x]


def rise(x):
    return [int(after > before) for before, after in itertools.pairwise(x)]


def nonfall(x):
    return [int(after >= before) for before, after in itertools.pairwise(x)]


def voss_symbols(x, a=Fraction(1, 20)):
    mean = Fraction(sum(x), len(x))
    return [
        1 if v > (1 + a) * mean else 0 if v > mean else 2 if v > (1 - a) * mean else 3 for v in x
    ]


def ordinal(x, order=3, lag=1):
    patterns = list(itertools.permutations(range(order)))
    points = [list(zip(point, range(order), strict=True)) for point in embed(x, order, lag)]
    return [patterns.index(tuple(sorted(point).index(one) for one in point)) for point in points]


def words(symbols, levels, length):
    seen = Counter(embed(symbols, length))
    return [seen[word] for word in itertools.product(range(levels), repeat=length)]


def shares(symbols, length):
    found = embed(symbols, length)
    return {word: count / len(found) for word, count in Counter(found).items()}


def shannon(symbols, length):
    return -sum(p * math.log(p) for p in shares(symbols, length).values())


def modified_shannon(symbols, length):
    return shannon(symbols, length) / math.log(len(shares(symbols, length)))


def renyi(symbols, length, alpha):
    return math.log(sum(p**alpha for p in shares(symbols, length).values())) / (1 - alpha)


def phrases(symbols):
    text, start, count = "".join(map(chr, symbols)), 0, 0
    while start < len(text):
        stop = start + 1
        while stop < len(text) and text[start:stop] in text[: stop - 1]:
            stop += 1
        start, count = stop, count + 1
    return count


def irreversibility(x, symbolize, length):
    a, b = shares(symbolize(x), length), shares(symbolize(x[::-1]), length)
    pairs = [(a.get(word, 0), b.get(word, 0)) for word in a | b]
    squares = [(p - q) ** 2 for p, q in pairs]
    return math.sqrt(sum(squares)), sum((p - q) ** 2 / (p + q) for p, q in pairs)


def run_spectrum(x, symbol, longest, width=None, shift=None):
    symbols, spectra = nonfall(x), []
    width = width or len(symbols)
    for start in range(0, len(symbols) - width + 1, shift or width):
        groups = itertools.groupby(symbols[start : start + width])
        runs = Counter(len(list(run)) for value, run in groups if value == symbol)
        spectra += [k * runs[k] / width for k in range(1, longest + 1)]
    return spectra


def _close(a, b, tolerance):
    return all(abs(u - v) <= tolerance for u, v in zip(a, b, strict=True))


def apen(x, m, tolerance):
    def phi(size):
        templates = embed(x, size)
        matching = [sum(_close(a, b, tolerance) for b in templates) for a in templates]
        return statistics.fmean(math.log(count / len(templates)) for count in matching)

    return phi(m) - phi(m + 1)


def matching_pairs(x, m, tolerance):
    templates = (embed(x, size)[: len(x) - m] for size in (m, m + 1))
    return [
        sum(_close(a, b, tolerance) for a, b in itertools.combinations(some, 2))
        for some in templates
    ]


def sampen(x, m, tolerance):
    b, a = matching_pairs(x, m, tolerance)
    return -math.log(a / b) if a else math.nan


def multiscale_entropy(x, scales, m, tolerance):
    return [
        sampen([Fraction(sum(block), k) for block in embed(x, k)[::k]], m, tolerance)
        for k in range(1, scales + 1)
    ]


def ctm(x, dim, lag, radius=None):
    steps = [after - before for before, after in embed(x, 2, lag)]
    radius = Fraction(max(steps) - min(steps), 8) if radius is None else radius
    return statistics.fmean(sum(v * v for v in p) < radius**2 for p in embed(steps, dim, lag))


def filling_index(x, dim, lag, grid):
    reach = max(map(abs, x))
    points = embed([min((v + reach) * grid // (2 * reach), grid - 1) for v in x], dim, lag)
    return sum((count / len(points)) ** 2 for count in Counter(points).values()) / grid**2


def corr_dim(x, dim, lag, theiler, radii=16, r_min=0.05, r_max=0.5):
    points = embed(x, dim, lag)
    apart = [math.dist(a, b) for i, a in enumerate(points) for b in points[i + theiler + 1 :]]
    sizes = [
        statistics.pstdev(x) * r_min * (r_max / r_min) ** (k / (radii - 1)) for k in range(radii)
    ]
    within = [(size, statistics.fmean(d <= size for d in apart)) for size in sizes]
    logs = [(math.log(size), math.log(share)) for size, share in within if share]
    return statistics.linear_regression(*zip(*logs, strict=True)).slope


def porta(x, levels):
    def family(a, b, c):
        changes = (a != b) + (b != c)
        return changes if changes < 2 else 2 if a < b < c or a > b > c else 3

    found = [family(*word) for word in embed(uniform(x, levels), 3)]
    return [found.count(which) / len(found) for which in range(4)]


def voss(x, a, limit):
    seen = shares(voss_symbols(x, a), 3)
    stretches = embed([abs(after - before) for before, after in itertools.pairwise(x)], 6)
    return [
        64 - sum(p > 0.001 for p in seen.values()),
        sum(p for word, p in seen.items() if set(word) <= {0, 2}),
        sum(p for word, p in seen.items() if set(word) <= {1, 3}),
        statistics.fmean(max(stretch) < limit for stretch in stretches),
        statistics.fmean(min(stretch) >= limit for stretch in stretches),
    ]


def ranks(counts):
    order = sorted(range(len(counts)), key=lambda code: (-counts[code], code))
    return [order.index(code) for code in range(len(counts))]


def rank_distance(first, second):
    weights = [a / sum(first) * b / sum(second) for a, b in zip(first, second, strict=True)]
    moves = zip(ranks(first), ranks(second), weights, strict=True)
    return sum(abs(r - s) * weight for r, s, weight in moves) / ((len(first) - 1) * sum(weights))
