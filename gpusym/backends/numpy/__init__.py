"""The reference back end: each primitive as its definition reads, in bounded memory."""

from gpusym.backends.host import HostBackend
from gpusym.backends.numpy import (
    clouds,
    distances,
    fluctuations,
    neighbourhoods,
    recurrences,
    sections,
    series,
    symbols,
    words,
)


class NumpyBackend(HostBackend):
    """The oracle that the other back ends are tested against."""

    name = "numpy"

    def batch_values(self) -> int:
        return 1 << 20

    gather = staticmethod(series.gather)
    permute = staticmethod(series.permute)
    reverse = staticmethod(series.reverse)
    filter = staticmethod(series.apply_filter)
    filter_both_ways = staticmethod(sections.filter_both_ways)
    extrema = staticmethod(series.extrema)
    moments = staticmethod(series.moments)
    order_statistics = staticmethod(series.order_statistics)
    symbolize_uniform = staticmethod(symbols.symbolize_uniform)
    symbolize_steps = staticmethod(symbols.symbolize_steps)
    symbolize_bands = staticmethod(symbols.symbolize_bands)
    symbolize_ordinal = staticmethod(symbols.symbolize_ordinal)
    count_words = staticmethod(words.count_words)
    count_runs = staticmethod(words.count_runs)
    count_phrases = staticmethod(words.count_phrases)
    count_matches = staticmethod(neighbourhoods.count_matches)
    count_pairs = staticmethod(neighbourhoods.count_pairs)
    count_central = staticmethod(neighbourhoods.count_central)
    count_recurrences = staticmethod(recurrences.count_recurrences)
    count_distances = staticmethod(clouds.count_distances)
    sum_similarities = staticmethod(clouds.sum_similarities)
    sum_fluctuations = staticmethod(fluctuations.sum_fluctuations)
    rank = staticmethod(distances.rank)
    profiles = staticmethod(distances.profiles)
    nearest = staticmethod(distances.nearest)
    distances = staticmethod(distances.distances)
