"""Each kernel file at the borders of its own warps, spans and tiles, against the reference.

There is one class for each file, named after it: tests/emulator/mutate.py relies on that.
"""

import numpy as np
import pytest

from gpusym.backends.candidates import Search
from gpusym.backends.clouds import Clouds
from gpusym.backends.cuda.sources import constant
from gpusym.backends.filters import Fir, resampling
from gpusym.backends.interface import METRICS
from gpusym.errors import UsageError
from tests.backends.samples import (
    REFERENCE,
    agree,
    assert_same,
    make_batch,
    make_symbol_batch,
    make_symbols,
    make_windows,
    parts,
    ragged,
    send,
)
from tests.backends.test_primitives_panel import make_clouds

pytestmark = pytest.mark.cuda

both_types = pytest.mark.parametrize("kind", ["walk", "tenths"])


def around(*names):
    """One, and each of these sizes with its neighbours."""
    return [1, *(constant(name) + step for name in names for step in (-1, 0, 1))]


def uneven(*names):
    """Lengths on and beside these sizes, in an order that misleads the guess at a span's row."""
    lengths = around(*names)
    return np.array([*lengths[::-1], *[1, 2] * 6, 3 * lengths[-1], *lengths])


class TestGather:
    @both_types
    @pytest.mark.parametrize("length", around("WARP", "WARP_SPAN"))
    def test_windows_are_cut_and_reordered(self, gpu, kind, length):
        windows = make_windows(kind, 9, length)
        agree(gpu, "cut", windows, np.array([8 * length, 0, 1]), length)
        orders = np.argsort(make_windows("floats", 9, length))
        agree(gpu, "permute", windows, orders.astype(np.int32).ravel())
        agree(gpu, "reverse", windows)

    def test_empty_windows_are_passed_over(self, gpu):
        lengths = uneven("WARP_SPAN") - 1
        agree(gpu, "cut", make_windows("walk", 1, 800), np.arange(len(lengths)), lengths)


class TestFilter:
    def test_each_ragged_row_has_its_own_count_and_ends(self, gpu):
        lengths = uneven("WARP_SPAN")
        agree(gpu, "filter", make_batch("walk", lengths), resampling(lengths, 3, 2))

    @both_types
    @pytest.mark.parametrize("length", around("WARP_SPAN"))
    def test_every_phase_and_both_ends_are_filtered(self, gpu, kind, length):
        windows = make_windows(kind, 3, length)
        agree(gpu, "filter", windows, resampling(length, 3, 2))
        agree(gpu, "filter", windows, Fir(np.array([[0.1, 3], [7, 0.3]]), 1, -9, 2 * length + 20))


class TestStatistics:
    def test_ragged_rows_keep_their_own_statistics(self, gpu):
        windows = make_batch("floats", uneven("EXTREMA_SPAN"))
        agree(gpu, "extrema", windows)
        agree(gpu, "moments", windows)

    @both_types
    @pytest.mark.parametrize("length", around("WARP", "SUM_LANES", "EXTREMA_SPAN"))
    def test_extrema_and_moments_cross_lanes_and_spans(self, gpu, kind, length):
        windows = make_windows(kind, 9, length)
        windows[0, 0], windows[1, -1] = 10_000, -10_000
        agree(gpu, "extrema", windows)
        agree(gpu, "moments", windows)


class TestSort:
    @pytest.mark.parametrize("size", ["WARP", "SORT_TILE"])
    def test_ragged_rows_sort_apart_whether_or_not_they_share_a_tile(self, gpu, size):
        lengths = uneven(size)
        places = np.outer(lengths - 1, np.arange(41)) // 40
        agree(gpu, "order_statistics", make_batch("floats", lengths), places)

    @both_types
    @pytest.mark.parametrize("length", [*around("WARP", "SORT_TILE"), 341, 512, 513, 4100])
    def test_rows_sort_stably_within_and_across_tiles(self, gpu, kind, length):
        windows = make_windows(kind, 33 if length < 40 else 3, length)
        agree(gpu, "order_statistics", windows, np.tile(range(length), (len(windows), 1)))
        counts = np.abs(windows)
        assert_same(gpu.download(gpu.rank(gpu.upload(counts))), REFERENCE.rank(counts))


class TestSymbols:
    def test_ragged_rows_close_up_when_they_lose_values(self, gpu):
        agree(gpu, "symbolize_steps", make_batch("ties", uneven("WARP_SPAN") + 1), 1)
        agree(gpu, "symbolize_ordinal", make_batch("ties", uneven("WARP_SPAN") + 4), 3, 2)

    @both_types
    @pytest.mark.parametrize("count", around("WARP", "WARP_SPAN"))
    def test_every_rule_fills_its_row(self, gpu, kind, count):
        windows = make_windows(kind, 3, count)
        agree(gpu, "symbolize_uniform", windows, *REFERENCE.extrema(ragged(windows)), 6)
        edges = np.sort(windows[:, :5]).astype(np.float64)
        agree(gpu, "symbolize_bands", windows, edges, np.arange(6, dtype=np.uint16)[::-1])
        for ties in (0, 1):
            agree(gpu, "symbolize_steps", make_windows(kind, 3, count + 1), ties)
        agree(gpu, "symbolize_ordinal", make_windows(kind, 3, count + 6), 4, 2)


class TestWords:
    def test_no_word_spans_two_ragged_rows(self, gpu):
        agree(gpu, "count_words", make_symbol_batch(3, uneven("WORD_SPAN") + 2), 3, 3)

    @pytest.mark.parametrize("stay", [0, 0.95])
    @pytest.mark.parametrize("words", around("WARP", "THREADS", "WORD_SPAN"))
    def test_words_are_counted_once_across_warps_and_spans(self, gpu, words, stay):
        agree(gpu, "count_words", make_symbols(3, 2, words + 4, stay=stay), 3, 3, 2)

    @pytest.mark.parametrize("bins", around("SHARED_BINS"))
    def test_histograms_fill_shared_memory_and_overflow_it(self, gpu, bins):
        symbols = make_symbols(bins, 2, 5000)
        symbols[:, :2] = 0, bins - 1
        agree(gpu, "count_words", symbols, bins, 1)


class TestRuns:
    @pytest.mark.parametrize("stay", [0, 0.97])
    @pytest.mark.parametrize("width", around("WARP", "THREADS", "RUN_SPAN"))
    def test_runs_are_cut_at_parts_and_nowhere_else(self, gpu, width, stay):
        symbols = make_symbols(2, 2, width + 7, stay=stay)
        agree(gpu, "count_runs", symbols, *parts(symbols, width, 3), 1, 70)

    @pytest.mark.parametrize("longest", [1, 31, 32, 33, 64, 65, 5000])
    def test_a_run_of_the_longest_length_counts_and_a_longer_one_does_not(self, gpu, longest):
        lengths = [longest - 1, longest, longest + 1, longest + 32]
        symbols = np.ones((len(lengths), 33, longest + 70), np.uint16)
        for rows, length in zip(symbols, lengths, strict=True):
            for start, row in enumerate(rows):
                row[start : start + length] = 0
        symbols = symbols.reshape(-1, longest + 70)[:: 1 if longest < 100 else 16]
        agree(gpu, "count_runs", symbols, *parts(symbols, longest + 70, 1), 0, longest)


class TestPhrases:
    def test_ragged_rows_have_bitsets_and_scouts_of_their_own(self, gpu):
        agree(gpu, "count_phrases", make_symbol_batch(9, uneven("WARP"), stay=0.5), 9)
        agree(gpu, "count_phrases", make_symbol_batch(3, [5, 2600, 1, 700], stay=0.5), 3)

    @pytest.mark.parametrize("levels", [1, 2, 8, 9, 65, 40320])
    @pytest.mark.parametrize("length", around("WARP", "WARP_SPAN"))
    def test_any_alphabet_parses_alike(self, gpu, levels, length):
        agree(gpu, "count_phrases", make_symbols(levels, 9, length, stay=0.7), levels)

    @pytest.mark.parametrize(("rows", "stay"), [(1, 0), (3, 0.9), (2, 0.998), (17, 0.9)])
    def test_scouts_change_no_count(self, gpu, rows, stay):
        symbols = make_symbols(3, rows, 2600, stay=stay)
        agree(gpu, "count_phrases", symbols, 3)
        # A new symbol makes the last phrase a finished one.
        symbols[:, -1] = 3
        agree(gpu, "count_phrases", symbols, 4)

    @pytest.mark.parametrize("copied", around("SCOUT_PATIENCE"))
    def test_a_phrase_longer_than_a_scout_follows_is_still_one_phrase(self, gpu, copied):
        first = make_symbols(2, 1, 700)
        fresh = np.array([[2]], np.uint16)
        symbols = np.hstack([first, fresh, first[:, :copied], fresh + 1, fresh + 2, first])
        agree(gpu, "count_phrases", symbols, 5)

    def test_scouts_do_nearly_all_the_searching_of_a_long_window(self, gpu, monkeypatch):
        from gpusym.backends.cuda import words

        noted = []

        def launch(name, blocks, *arguments, real=words.launch):
            real(name, blocks, *arguments)
            if name == "scout_phrases":
                noted.append(arguments[-1].get())

        monkeypatch.setattr(words, "launch", launch)
        symbols = make_symbols(6, 1, 8000, stay=0.6)
        (phrases,) = gpu.count_phrases(send(gpu, symbols), 6)
        text, starts = bytes(symbols[0].tolist()), [0]
        for stop in range(1, len(text)):
            if text[starts[-1] : stop] not in text[: stop - 1]:
                starts.append(stop)
        assert phrases == len(starts)
        assert np.count_nonzero(noted[0][starts]) > 0.98 * phrases


class TestMatches:
    def test_ragged_rows_have_tiles_and_logarithms_of_their_own(self, gpu):
        windows = make_batch("walk", [3, 255, 1100, 4, 256, 40])
        agree(gpu, "count_matches", windows, 2, np.abs(make_windows("floats", 6, 2)) * 9)

    @both_types
    @pytest.mark.parametrize("m", [1, 2, 5])
    @pytest.mark.parametrize("length", [6, 253, 254, 255, 256, 257, 508, 509, 510])
    def test_templates_are_counted_once_across_tiles(self, gpu, kind, length, m):
        tolerances = np.array([[0.3, 9.0], [0.0, 1e9]])
        agree(gpu, "count_matches", make_windows(kind, 2, length), m, tolerances)

    def test_a_window_longer_than_one_span_of_templates_beside_a_short_one(self, gpu):
        windows = make_batch("walk", [9, constant("TEMPLATE_SPAN") + 3])
        agree(gpu, "count_matches", windows, 2, np.full((2, 1), 20.0))

    def test_a_long_sweep_keeps_its_order(self, gpu):
        tolerances = np.abs(make_windows("floats", 3, 9))
        agree(gpu, "count_matches", make_windows("floats", 3, 40), 2, tolerances)

    def test_differences_that_round_onto_the_tolerance_match(self, gpu):
        # Once rounded, a value up to half a unit in the last place from 0 is exactly 1 from 1.
        tiny = np.array([0, 1e-300, 2.0**-54, 2.0**-53, np.nextafter(2.0**-53, 1), 2.0**-52])
        values = np.concatenate([tiny, -tiny, [1, -1, 1 + 2.0**-52, -1 - 2.0**-52]])
        windows = np.random.default_rng(0).choice(values, (1, 200))
        tolerances = np.array([[1.0, np.nextafter(1, 0), 0.0, 2.0**-53, np.inf]])
        agree(gpu, "count_matches", windows, 1, tolerances)

    def test_the_longest_template_is_matched_and_a_longer_one_refused(self, gpu):
        m, windows = constant("LONGEST_TEMPLATE"), make_windows("ties", 1, 400)
        windows[:, 200:] = windows[:, :200]
        agree(gpu, "count_matches", windows, m, np.array([[0.0, 4.0]]))
        with pytest.raises(UsageError, match="m is 129"):
            gpu.count_matches(send(gpu, windows), m + 1, np.ones((1, 1)))


class TestPairs:
    def test_ragged_rows_have_tiles_and_padding_of_their_own(self, gpu):
        windows = make_batch("walk", [*uneven("PARTNERS") + 2, 2100, 257])
        agree(gpu, "count_pairs", windows, 2, 2, 1, np.tile([9.0, 90.0], (len(windows), 1)))

    @both_types
    @pytest.mark.parametrize(("dim", "theiler"), [(1, 0), (3, 5)])
    @pytest.mark.parametrize("points", around("PARTNERS", "WARP", "THREADS"))
    def test_pairs_are_counted_once_across_tiles(self, gpu, kind, points, dim, theiler):
        radii = np.array([[0.0, 0.09, 1.0, 25.0], [0.01, 0.01, 100.0, np.inf]])
        agree(
            gpu, "count_pairs", make_windows(kind, 2, points + 2 * dim - 2), dim, 2, theiler, radii
        )

    @pytest.mark.parametrize("points", around("PARTNER_SPAN")[2:])
    def test_pairs_are_counted_once_across_spans(self, gpu, points):
        radii = np.array([[4.0, 400.0]])
        agree(gpu, "count_pairs", make_windows("walk", 1, points + 1), 2, 1, 0, radii)

    @pytest.mark.parametrize("scale", [1e-170, 1e-155, 1.0, 1e140])
    @pytest.mark.parametrize("dim", [1, 2, 40])
    def test_radii_that_float32_cannot_tell_apart_are_told_apart(self, gpu, scale, dim):
        windows = (make_windows("floats", 1, 100) + 1e6) * scale
        points = np.lib.stride_tricks.sliding_window_view(windows[0], dim)
        exact = np.cumsum((points[1:22] - points[0]) ** 2, axis=1)[:, -1]
        radii = np.sort([0, *np.nextafter(exact, 0), *exact, *np.nextafter(exact, np.inf)])
        assert len(radii) == constant("MOST_RADII")
        agree(gpu, "count_pairs", windows, dim, 1, 0, radii[None])
        agree(gpu, "count_pairs", windows, dim, 1, 0, np.nextafter(exact[None, :1], 0))


class TestCentral:
    @both_types
    @pytest.mark.parametrize("points", around("WARP", "WARP_SPAN"))
    def test_points_are_counted_once_across_spans(self, gpu, kind, points):
        radii = np.array([0.0, 0.25, 25.0, 1e9] * 2 + [100.0])
        agree(gpu, "count_central", make_windows(kind, 9, points + 3), 2, 3, radii)


class TestRecurrences:
    @pytest.mark.parametrize(
        ("kind", "m", "tolerance"), [("ties", 1, 1), ("tenths", 2, 0.5), ("walk", 3, 60)]
    )
    def test_lines_cross_warps_and_words(self, gpu, kind, m, tolerance):
        lengths = m + np.array([0, 1, *around("DIAGONALS", "WARP"), 64, 100])
        tolerances = np.full(len(lengths), float(tolerance))
        agree(gpu, "count_recurrences", make_batch(kind, lengths), m, tolerances)

    def test_lines_of_every_length_reach_the_edge(self, gpu):
        agree(gpu, "count_recurrences", make_batch("flat", [64, 65, 66, 67]), 1, np.zeros(4))


class TestClouds:
    @pytest.mark.parametrize("axes", [1, 2, 3])
    def test_similarities_are_summed_in_order_across_warps(self, gpu, axes):
        clouds = make_clouds("tenths", around("WARP"), axes, 3, 0)
        given = Clouds(np.exp(clouds.coordinates), clouds.weights), np.arange(4) % 3
        assert_same(gpu.sum_similarities(*given), REFERENCE.sum_similarities(*given))

    @pytest.mark.parametrize(
        ("kind", "heaviest", "lengths", "bins"),
        [
            ("ties", 3, [1, constant("THREADS") + 1], 4),
            ("floats", 1, [2, *around("WARP")], constant("SHARED_WIDE_BINS")),
            ("tenths", 1, [9, 40], constant("SHARED_WIDE_BINS") + 1),
        ],
    )
    def test_pairs_on_the_borders_of_bins_are_measured_again(
        self, gpu, kind, heaviest, lengths, bins
    ):
        clouds = make_clouds(kind, lengths, 2, heaviest, 0)
        assert_same(gpu.count_distances(clouds, bins), REFERENCE.count_distances(clouds, bins))


class TestFluctuations:
    @both_types
    def test_the_last_whole_box_counts(self, gpu, kind):
        agree(gpu, "sum_fluctuations", make_batch(kind, [3, 12, 13, 70]), np.arange(3, 40))


def distances_agree(gpu, metric, *sets):
    ours, expected = (
        one.download(one.distances(*(one.profiles(one.upload(s), metric) for s in sets)))
        for one in (gpu, REFERENCE)
    )
    np.testing.assert_allclose(ours, expected, rtol=1e-6, strict=True)


def histograms(rows, words, seed=0):
    """Counts in which some words are common, and others never seen."""
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.choice([0, 0.02, 3, 500], words), (rows, words)).astype(np.int32)


@pytest.mark.parametrize("metric", METRICS)
class TestProfiles:
    @pytest.mark.parametrize("words", around("WARP"))
    @pytest.mark.parametrize("scale", [1, 0.5])
    def test_every_word_of_every_histogram_is_described(self, gpu, metric, words, scale):
        counts = histograms(9, words) * scale
        counts[0] = 0
        distances_agree(gpu, metric, counts)


@pytest.mark.parametrize("metric", METRICS)
class TestDistances:
    @pytest.mark.parametrize("rows", [*around("TILE"), 129])
    def test_tiles_cover_every_pair(self, gpu, metric, rows):
        distances_agree(gpu, metric, histograms(rows, 35))
        distances_agree(gpu, metric, histograms(rows, 17), histograms(130 - rows, 17, seed=1))

    def test_a_word_that_only_one_pair_has_seen_is_not_skipped(self, gpu, metric):
        distances_agree(gpu, metric, np.eye(64, dtype=np.int32), 1 + np.eye(64, dtype=np.int32)[:1])

    def test_many_small_terms_after_a_large_one_are_not_lost(self, gpu, metric):
        counts = np.ones((2, 6000), np.int32)
        counts[:, :2] = [[30_000, 9_000], [5_000, 40_000]]
        counts[1, 2::2] = 3
        distances_agree(gpu, metric, counts)


class TestNearest:
    @pytest.mark.parametrize("axis", [0, 1])
    @pytest.mark.parametrize("shape", [(1, 1), (31, 33), (32, 64), (65, 33), (9, 1025)])
    def test_lines_are_searched_to_their_last_entry(self, gpu, shape, axis):
        import cupy

        values = [np.nan, np.inf, 0.0, -0.0, *np.linspace(0.1, 1, 20)]
        tile = np.random.default_rng(0).choice(values, shape).astype(np.float32)
        with gpu.queue.entered():
            sent = cupy.asarray(tile)
        kin = [np.arange(shape[side], dtype=np.int32) for side in (1 - axis, axis)]
        for k in (1, 70):
            ours = gpu.nearest(sent, Search(k, axis, *map(gpu.upload, kin)), None)
            assert_same(gpu.download(ours), REFERENCE.nearest(tile, Search(k, axis, *kin), None))
