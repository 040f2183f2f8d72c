"""What a back end must provide.

Primitives work on *windows*, a :class:`Ragged` batch of int32 or float64 whose rows may differ in
length, or on *symbols*, the same of uint16. Their values live on the back end's device, where the
only things a caller may do with an array are to read ``shape`` and ``dtype``, to reshape it and to
slice it. Whatever is typed ``NDArray`` lives on the host: per-window parameters go in that way and
counts come back that way.

Every back end gives the same bits, whatever else is in the batch, and whether whole numbers come
as int32 or as float64. Only distances, which are float32, may differ between back ends, by 1e-6.
To that end arithmetic is float64, in the stated order, with no fused multiply-add.

Callers see to it that there is at least one row, that every window is long enough to give at least
one symbol, word, template or point, and that values are finite and below 1e150 in size. Only
``upload``, ``cut``, ``join`` and ``extrema`` take other values, and only ``cut`` and ``join`` take
empty windows. Primitives leave their inputs unchanged, and raise ``MemoryError`` when a batch is
too large for the device.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import Search
from gpusym.backends.clouds import Clouds
from gpusym.backends.filters import Fir
from gpusym.backends.matches import Matches
from gpusym.backends.ragged import DeviceArray as DeviceArray
from gpusym.backends.ragged import Indices, Ragged
from gpusym.backends.recurrences import Recurrences
from gpusym.backends.sections import Cascade

Profiles: TypeAlias = Any
Metric: TypeAlias = Literal["rank", "ibs", "euclidean", "chi2"]
Floats: TypeAlias = NDArray[np.float64]

METRICS: tuple[Metric, ...] = ("rank", "ibs", "euclidean", "chi2")

SUM_LANES = 256
"""A window is summed in this many lanes, an order that suits both vector units and CUDA blocks."""


class Backend(ABC):
    """The primitives. The NumPy back end spells out each definition."""

    name: str

    @abstractmethod
    def describe_device(self) -> str:
        """Name the processor or card."""

    @abstractmethod
    def batch_values(self) -> int:
        """How many values, windows and histograms together, one batch is best kept to."""

    def spare_values(self) -> float:
        """How many values, in all the batches that it has at once, the device has room for now."""
        return math.inf

    # Moving data

    @abstractmethod
    def upload(self, values: Any) -> DeviceArray:
        """Put a real array, from the host or this device, on the device, in the same shape.

        Integer types that always fit become int32, and the rest float64. On the host, wider
        integers whose values fit become int32 too.
        """

    @abstractmethod
    def download(self, array: DeviceArray) -> NDArray[Any]:
        """Bring a device array to the host."""

    @abstractmethod
    def cut(self, values: DeviceArray, starts: Indices, lengths: Indices | int) -> Ragged:
        """Cut windows from ``values``, read as one flat series. They may overlap or be empty."""

    @abstractmethod
    def join(self, batches: Sequence[Ragged]) -> Ragged:
        """The rows of all the batches in turn: int32 if they all are, else float64."""

    @abstractmethod
    def permute(self, windows: Ragged, order: NDArray[np.int32]) -> Ragged:
        """Reorder each window. ``order`` is flat, and gives each value's former place in it."""

    @abstractmethod
    def reverse(self, windows: Ragged) -> Ragged:
        """Each window from its end to its start."""

    # Filtering and statistics

    @abstractmethod
    def filter(self, windows: Ragged, fir: Fir) -> Ragged:
        """Apply ``fir`` to each row, giving float64 rows of ``fir.count``, which may be 0."""

    @abstractmethod
    def filter_both_ways(self, windows: Ragged, cascade: Cascade) -> Ragged:
        """Run ``cascade`` along each row, and then back along the result, giving float64."""

    @abstractmethod
    def extrema(self, windows: Ragged) -> tuple[Floats, Floats]:
        """Each window's minimum and maximum; both are NaN if it holds a NaN."""

    @abstractmethod
    def moments(self, windows: Ragged) -> tuple[Floats, Floats]:
        """Each window's mean, Σx / N, and population SD, √(Σ(x − mean)² / N).

        Lane k of :data:`SUM_LANES` adds terms k, k + 256, … in turn, starting from 0. Then the
        upper half of the lanes is added onto the lower half until one is left.
        """

    @abstractmethod
    def order_statistics(self, windows: Ragged, places: Indices) -> Floats:
        """The values of each sorted window at its row of ``places``, in the shape of that."""

    # Symbols

    @abstractmethod
    def symbolize_uniform(self, windows: Ragged, low: Floats, high: Floats, levels: int) -> Ragged:
        """min(floor((x − low) · levels / (high − low)), levels − 1), or 0 where low = high.

        A value beyond a bound counts as that bound. Bounds are whole numbers if the values are.
        """

    @abstractmethod
    def symbolize_steps(self, windows: Ragged, ties: int) -> Ragged:
        """N − 1 symbols: 1 for a rise, 0 for a fall, and ``ties`` (0 or 1) for neither."""

    @abstractmethod
    def symbolize_bands(self, windows: Ragged, edges: Floats, codes: NDArray[np.uint16]) -> Ragged:
        """``codes[k]``, where k of the window's ascending ``edges`` (rows, edges) are below x."""

    @abstractmethod
    def symbolize_ordinal(self, windows: Ragged, order: int, lag: int) -> Ragged:
        """The lexicographic number of each rank pattern of ``order`` (2 to 8) values.

        Of equal values the earlier ranks lower, so 0 is a pattern that never falls.
        """

    # Counts

    @abstractmethod
    def count_words(
        self, symbols: Ragged, levels: int, length: int, lag: int = 1
    ) -> NDArray[np.int32]:
        """Count overlapping words whose symbols stand ``lag`` apart: (rows, levels ** length)."""

    @abstractmethod
    def count_runs(
        self, symbols: DeviceArray, starts: Indices, lengths: Indices, symbol: int, longest: int
    ) -> NDArray[np.int32]:
        """Count maximal runs of ``symbol`` exactly 1…``longest`` long: (parts, longest).

        The parts of the flat ``symbols`` are given as for :meth:`cut`. Runs end at their edges.
        """

    @abstractmethod
    def count_phrases(self, symbols: Ragged, levels: int) -> NDArray[np.int64]:
        """Count each row's LZ76 phrases, an unfinished last one included."""

    @abstractmethod
    def count_matches(
        self, windows: Ragged, m: int, tolerances: Floats, logs: bool = True
    ) -> Matches:
        """Match templates of ``m`` and ``m + 1`` values at each of (rows, sweep) ``tolerances``.

        Two templates match where every |xᵢ − xⱼ| ≤ tolerance, which is at least 0. Without ``logs``
        the sums of logarithms are 0, and a back end need meet each pair only once.
        """

    @abstractmethod
    def count_pairs(
        self, windows: Ragged, dim: int, lag: int, theiler: int, squared_radii: Floats
    ) -> NDArray[np.int64]:
        """Count pairs of embedded points, j − i > ``theiler``, at Σd² ≤ each squared radius.

        ``squared_radii`` is (rows, radii), ascending in each row, with at most 64 radii.
        """

    @abstractmethod
    def count_central(
        self, windows: Ragged, dim: int, lag: int, squared_radii: Floats
    ) -> NDArray[np.int64]:
        """Count embedded points with Σx² strictly below the window's one squared radius."""

    @abstractmethod
    def count_recurrences(self, windows: Ragged, m: int, tolerances: Floats) -> Recurrences:
        """Count the plot of which templates of ``m`` ≤ 32 values match, at one tolerance a row."""

    @abstractmethod
    def count_distances(self, clouds: Clouds, bins: int) -> NDArray[np.int64]:
        """Count all pairs of points by their Chebyshev distance d: (rows, bins).

        The bin is d's uniform symbol, between the row's least and greatest d.
        """

    # Sums, each from left to right

    @abstractmethod
    def sum_similarities(self, clouds: Clouds, squarings: NDArray[np.int64]) -> Floats:
        """For each point p, Σ s · weight over the earlier points q of its row.

        s is the least of p · (1 / q) and q · (1 / p) over the axes, squared the row's number of
        times. Coordinates lie between 1e-150 and 1e150.
        """

    @abstractmethod
    def sum_fluctuations(self, windows: Ragged, sizes: NDArray[np.int64]) -> Floats:
        """The squared residuals of the running sum from a line in each whole box: (rows, sizes).

        Boxes hold at least 3 values. A window that is shorter than a box gives 0.
        """

    # Distances between histograms, which are uploaded as (rows, words) and hold no negative value

    @abstractmethod
    def rank(self, counts: DeviceArray) -> DeviceArray:
        """Rank each row's words from 0 by descending count, ties to the lower code: int32."""

    @abstractmethod
    def profiles(self, counts: DeviceArray, metric: Metric) -> Profiles:
        """Prepare histograms for :meth:`distances`, in whatever form suits this back end."""

    @abstractmethod
    def distances(self, rows: Profiles, columns: Profiles | None = None) -> DeviceArray:
        """The float32 tile of distances, among ``rows`` themselves if there are no ``columns``.

        An empty histogram is at NaN from all. A pair's distance has the same bits in any tile and
        either way round.
        """

    @abstractmethod
    def nearest(
        self, tile: DeviceArray, search: Search, earlier: DeviceArray | None
    ) -> DeviceArray:
        """Each line's k nearest among the tile and the ``earlier`` tiles, left on the device.

        They are rising uint64 candidates, (lines, k), and none is at NaN. ``earlier`` is what the
        last call gave for these lines. On a card its places must all have had lower numbers; on the
        host they need only be others.
        """

    def search(
        self,
        rows: Profiles,
        columns: Profiles | None,
        ways: Sequence[tuple[Search, DeviceArray | None]],
    ) -> list[DeviceArray]:
        """What :meth:`nearest` gives for each of ``ways``, from the tile of these histograms.

        The first way is the rows', and the second, if any, the columns'. A back end need not
        compute the distances that it can prove too great.
        """
        tile = self.distances(rows, columns)
        return [self.nearest(tile, *way) for way in ways]
