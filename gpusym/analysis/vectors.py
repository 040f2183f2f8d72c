"""Add up a run's vectors by subject, and make a white-noise group to set beside them."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gpusym.analysis.cohort import Codes, Cohort
from gpusym.arrays.extraction import extract
from gpusym.backends.interface import Floats
from gpusym.engine.lookup import read_windows
from gpusym.errors import GpusymError, unknown_name
from gpusym.progress import stage
from gpusym.results import Column, Results
from gpusym.results.reader import stored_vectors

logger = logging.getLogger(__name__)

NOISE = "white noise"
_MANY_ROWS = 500
_NOISE_SERIES = 100
_LONGEST_NOISE = 200_000


@dataclass(frozen=True)
class Histograms:
    """Word counts, one row for each subject in each group.

    ``halves`` is (2, rows, words): the counts of the earlier and the later half of each row's
    data, or zeros where that could not be divided. ``subjects`` says whose each row is; without
    it, each is another's.
    """

    groups: tuple[str, ...]
    counts: Floats
    halves: Floats
    subjects: Codes | None = None

    @classmethod
    def join(cls, parts: Sequence["Histograms"]) -> "Histograms":
        return cls(
            tuple(group for part in parts for group in part.groups),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.halves for part in parts], axis=1),
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.groups))

    def rows_of(self, group: str) -> Codes:
        return np.flatnonzero([own == group for own in self.groups])

    def mean_probabilities(self) -> dict[str, Floats]:
        """Each group's mean histogram, in which every subject weighs the same."""
        totals = self.counts.sum(axis=1, keepdims=True)
        probabilities = self.counts / np.maximum(totals, 1)
        sums = {name: probabilities[self.rows_of(name)].sum(axis=0) for name in self.names}
        return {name: total / (total.sum() or 1) for name, total in sums.items()}


def word_columns(results: Results) -> list[Column]:
    """The run's word histograms."""
    return [column for column in results.outputs if column.feature == "words"]


def choose_words(results: Results, name: str | None) -> Column | None:
    """The word histogram of that name, or else the run's first, if it has any."""
    columns = {column.name: column for column in word_columns(results)}
    if name is not None and name not in columns:
        raise unknown_name("word histogram", name, columns)
    return next(iter(columns.values()), None) if name is None else columns[name]


def sum_vectors(results: Results, name: str, rows: Codes, keys: Codes, count: int) -> Floats:
    """Add the vectors of ascending ``rows`` into ``count`` sums, reading each chunk once."""
    array = stored_vectors(results, name)
    height = array.chunks[0]
    sums = np.zeros((count, array.shape[1]))
    chunks, firsts = np.unique(rows // height, return_index=True)
    for chunk, own, own_keys in zip(
        chunks, np.split(rows, firsts)[1:], np.split(keys, firsts)[1:], strict=True
    ):
        block = array.read(chunk * height, (chunk + 1) * height)
        present, places = np.unique(own_keys, return_inverse=True)
        cells = (places, own - chunk * height)
        chooser = sparse.csr_array((np.ones(len(own)), cells), shape=(len(present), len(block)))
        sums[present] += chooser @ block
    return sums


def mean_spectra(results: Results, cohort: Cohort, column: Column) -> dict[str, Floats]:
    """Each group's mean sequential spectrum, over sub-windows, then windows, then subjects."""
    member, members = cohort.members
    sums = sum_vectors(results, column.name, cohort.rows, member, len(members.rows))
    parts = sums.reshape(len(sums), -1, column.params["longest"])
    means = parts.mean(axis=1) / np.bincount(member)[:, None]
    return {
        name: means[members.groups == group].mean(axis=0) for group, name in enumerate(cohort.names)
    }


def gather_histograms(
    results: Results, cohort: Cohort, words: Column, *, backend: str, split_windows: bool = True
) -> Histograms:
    """Sum each member's windows, in the order of :attr:`Cohort.members`.

    A member with a single window has that window's values cut in two, if ``split_windows``.
    """
    member, members = cohort.members
    sizes = np.bincount(member)
    place = np.empty(len(member), np.intp)
    place[np.argsort(member, kind="stable")] = np.arange(len(member))
    later = place - (sizes.cumsum() - sizes)[member] >= sizes[member] // 2
    sums = sum_vectors(
        results, words.name, cohort.rows, member + later * len(sizes), 2 * len(sizes)
    )
    halves = sums.reshape(2, len(sizes), -1)
    counts = halves.sum(axis=0)
    if split_windows:
        singles = np.flatnonzero(sizes == 1)
        found = _halve_windows(results, members.rows[singles], words, backend)
        for single, pair in zip(singles, found, strict=False):
            halves[:, single] = pair
    groups = tuple(cohort.names[group] for group in members.groups)
    return Histograms(groups, counts, halves, members.subjects)


def _halve_windows(
    results: Results, rows: Codes, words: Column, backend: str
) -> list[list[Floats]]:
    """Count the words in each half of each row's values, for as long as the corpus has them."""
    halves = []
    watched = stage("Halving", len(rows)) if len(rows) > _MANY_ROWS else nullcontext(lambda _: None)
    with watched as advance:
        windows = read_windows(results, rows.tolist())
        for _ in rows:
            try:
                values = next(windows).values
            except GpusymError as error:
                logger.info("Single windows have no within-subject distance: %s", error)
                break
            parts = np.split(values, [len(values) // 2])
            halves.append([count_words(part, words, backend) for part in parts])
            advance(1)
    return halves


def noise_histograms(
    words: Column, length: int, windows: int, *, seed: int, backend: str
) -> Histograms:
    """Histograms of 100 series of Gaussian white noise, each ``windows`` windows of ``length``."""
    rng = np.random.default_rng(seed)
    length = min(length, _LONGEST_NOISE)
    windows = max(1, min(windows, _LONGEST_NOISE // length))
    counts, halves = [], []
    for _ in range(_NOISE_SERIES):
        # Only Voss's symbols notice the mean and the SD. These are like those of intervals.
        values = rng.normal(1, 0.05, (windows, length))
        counts.append(count_words(values, words, backend).sum(axis=0))
        parts = (
            np.split(values, [windows // 2]) if windows > 1 else np.hsplit(values, [length // 2])
        )
        halves.append([count_words(part, words, backend).sum(axis=0) for part in parts])
    return Histograms((NOISE,) * _NOISE_SERIES, np.array(counts), np.stack(halves, axis=1))


def count_words(values: Floats, words: Column, backend: str) -> Floats:
    """Count words in other values as the run did in its own."""
    settings = ",".join(f"{key}={value}" for key, value in words.params.items())
    return extract(values, [f"words:{settings},as=words"], backend=backend)["words"]
