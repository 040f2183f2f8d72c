"""The tuned CPU back end: serial kernels that release the GIL, for Dask's threads to run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.host import HostBackend
from gpusym.backends.numba import (
    clouds,
    distances,
    filters,
    fluctuations,
    matches,
    nearest,
    pairs,
    phrases,
    profiles,
    recurrences,
    rows,
    search,
    sections,
    series,
    sort,
    symbols,
    words,
)

_WIDE = np.dtype(np.int64)


class NumbaBackend(HostBackend):
    """The default wherever there is no GPU. It holds no state, so threads may share one."""

    name = "numba"

    def batch_values(self) -> int:
        return 1 << 20

    def upload(self, values: Any) -> NDArray[Any]:
        values = np.asarray(values)
        is_wide = values.dtype == _WIDE and values.size > 1
        return series.narrow(values) if is_wide else super().upload(values)

    gather = staticmethod(rows.gather)
    permute = staticmethod(rows.permute)
    reverse = staticmethod(rows.reverse)
    filter = staticmethod(filters.apply_filter)
    filter_both_ways = staticmethod(sections.filter_both_ways)
    extrema = staticmethod(series.extrema)
    moments = staticmethod(series.moments)
    order_statistics = staticmethod(sort.order_statistics)
    symbolize_uniform = staticmethod(symbols.symbolize_uniform)
    symbolize_steps = staticmethod(symbols.symbolize_steps)
    symbolize_bands = staticmethod(symbols.symbolize_bands)
    symbolize_ordinal = staticmethod(symbols.symbolize_ordinal)
    count_words = staticmethod(words.count_words)
    count_runs = staticmethod(words.count_runs)
    count_phrases = staticmethod(phrases.count_phrases)
    count_matches = staticmethod(matches.count_matches)
    count_pairs = staticmethod(pairs.count_pairs)
    count_central = staticmethod(pairs.count_central)
    count_recurrences = staticmethod(recurrences.count_recurrences)
    count_distances = staticmethod(clouds.count_distances)
    sum_similarities = staticmethod(clouds.sum_similarities)
    sum_fluctuations = staticmethod(fluctuations.sum_fluctuations)
    rank = staticmethod(profiles.rank)
    profiles = staticmethod(profiles.profiles)
    distances = staticmethod(distances.distances)
    nearest = staticmethod(nearest.nearest)
    search = staticmethod(search.search)
