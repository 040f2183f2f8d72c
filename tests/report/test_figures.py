"""Each figure is checked by the data of what it drew."""

from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import cbook
from matplotlib.figure import Figure
from sklearn import metrics

from gpusym import plots
from gpusym.analysis.tree import Tree
from gpusym.errors import UsageError
from gpusym.report.images import render

ODD = r"_$\frac$ <b>&"


@pytest.fixture
def ax():
    return Figure().subplots()


def test_boxes_and_whiskers_are_matplotlibs_own(ax):
    values = np.random.default_rng(0).standard_t(2, 5000)
    plots.distributions(ax, {"a": [*values, np.nan]})
    expected = cbook.boxplot_stats(values)[0]
    lower, upper, median = (stroke[:, 0] for stroke in ax.collections[1].get_segments())
    drawn = [*lower, *upper, median[0]]
    assert drawn == pytest.approx([expected[k] for k in ("whislo", "q1", "q3", "whishi", "med")])
    dots = ax.lines[0].get_xdata()
    assert (len(dots), dots.min(), dots.max()) == (150, values.min(), values.max())


def test_a_roc_curve_is_scikit_learns_and_names_its_area(ax):
    negatives, positives = np.random.default_rng(0).normal([[1], [0]], size=(2, 40))
    plots.roc_curves(ax, {"x": (negatives, positives)})
    truth, scores = np.repeat([0, 1], 40), -np.concatenate([negatives, positives])
    expected = metrics.roc_curve(truth, scores, drop_intermediate=False)[:2]
    np.testing.assert_allclose(ax.lines[1].get_data(), expected, atol=1e-12)
    assert f"{metrics.roc_auc_score(truth, scores):.3f}" in ax.get_legend().texts[0].get_text()


def test_a_word_histogram_shows_shares_at_their_codes(ax):
    plots.word_histograms(ax, {"a": [1, 0, 3]})
    assert [tuple(stem[1]) for stem in ax.collections[0].get_segments()] == [(2, 0.75), (0, 0.25)]


def test_rank_frequency_descends_over_the_words_seen(ax):
    plots.rank_frequency(ax, {"a": [1, 0, 3]})
    assert ax.lines[0].get_xydata().tolist() == [[1, 0.75], [2, 0.25]]


def test_ranks_break_ties_by_code_and_leave_out_words_that_one_side_lacks(ax):
    plots.rank_comparison(ax, [2, 2, 5, 1], [3, 2, 1, 0])
    assert sorted(ax.collections[0].get_offsets().tolist()) == [[1, 3], [2, 1], [3, 2]]


def test_a_spectrum_starts_at_runs_of_one(ax):
    plots.sequential_spectra(ax, {"a": [0.3, 0.1]})
    assert ax.lines[0].get_xydata().tolist() == [[1, 0.3], [2, 0.1]]


def test_a_timeline_breaks_at_gaps_and_shades_rhythms_but_not_their_borders(ax):
    seconds = [0, 10, 20, 30, 100, 110]
    plots.timeline(ax, seconds, np.arange(6), rhythms=["N", "N", "mixed", "VF", "VF", "VF"])
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [0, 1, 2, 3, np.nan, 4, 5])
    spans = [
        [tuple(np.unique(p.vertices[:, 0])) for p in one.get_paths()] for one in ax.collections
    ]
    assert spans == [[(0, 20)], [(30, 40), (100, 120)]]


def test_a_crowded_timeline_keeps_a_single_spike(ax):
    values = np.zeros(100_000)
    values[54_321] = 7
    plots.timeline(ax, np.arange(100_000), values)
    assert len(ax.lines[0].get_xdata()) <= 601
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == 7
    assert ax.get_xlabel() == "Time (h)"


def test_a_rise_symbol_stands_under_the_later_of_its_values(ax):
    plots.window_symbols(ax, [5, 6, 4], [1, 0], fs=2)
    assert ax.child_axes[0].lines[0].get_xydata().tolist() == [[0.5, 1], [1, 0]]


def test_a_portrait_pairs_values_a_lag_apart(ax):
    plots.phase_portrait(ax, [1, 2, 3, 4], lag=2)
    assert ax.lines[0].get_xydata().tolist() == [[1, 3], [2, 4]]


def test_a_trees_leaves_stand_at_their_distance_from_the_root(ax):
    inner = Tree("", 1, (Tree("b", 2), Tree("c", 4)))
    plots.group_tree(ax, Tree(children=(Tree("a", 0.5), inner)))
    assert {text.get_text(): text.xy[0] for text in ax.texts} == {"a": 0.5, "b": 3, "c": 5}


def test_the_map_puts_near_subjects_together_with_their_names(ax):
    places = np.array([0, 10, 1, 12])
    plots.distance_map(ax, abs(places[:, None] - places), names=list(map(str, places)))
    heat = ax.child_axes[1]
    order = np.array([int(label.get_text()) for label in heat.get_yticklabels()])
    assert set(order[:2]) in ({0, 1}, {10, 12})
    np.testing.assert_array_equal(heat.images[0].get_array(), abs(order[:, None] - order))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "draw",
    [
        partial(plots.distributions, groups={ODD: [1], "\x00心": []}, label=ODD),
        partial(plots.roc_curves, pairs={ODD: ([1], [1])}),
        partial(plots.word_histograms, histograms={ODD: [0, 0]}),
        partial(plots.rank_frequency, histograms={ODD: [1, 0]}),
        partial(plots.rank_comparison, first=[1, 0], second=[0, 1], names=(ODD, ODD)),
        partial(plots.sequential_spectra, spectra={ODD: [0, 0]}),
        partial(plots.timeline, seconds=[0], values=[np.nan], rhythms=[ODD], label=ODD),
        partial(plots.window_symbols, values=[1, 1], symbols=[0, 0], label=ODD),
        partial(plots.phase_portrait, values=[1, 1], unit=ODD),
        partial(plots.group_tree, tree=Tree(children=(Tree(ODD), Tree("b"))), label=ODD),
        partial(plots.distance_map, matrix=[[0, np.nan]] * 2, names=[ODD] * 2, groups=[ODD] * 2),
    ],
    ids=lambda draw: draw.func.__name__,
)
def test_odd_names_are_shown_as_typed_even_on_the_least_data(draw):
    assert ODD in "".join(ElementTree.fromstring(render(draw, 3)).itertext())


@pytest.mark.parametrize(
    "draw",
    [
        partial(plots.roc_curves, pairs={"x": ([np.nan], [1])}),
        partial(plots.word_histograms, histograms={"a": [[1, 2]]}),
        partial(plots.rank_comparison, first=[1, 2], second=[1, 2, 3]),
        partial(plots.timeline, seconds=[0, 20, 0], values=[1, 2, 3]),
        partial(plots.timeline, seconds=[0, 20], values=[1, 2], rhythms=["N"]),
        partial(plots.window_symbols, values=[1], symbols=[0, 1]),
        partial(plots.phase_portrait, values=[1, 2], lag=2),
        partial(plots.distance_map, matrix=[[0, 1]]),
    ],
)
def test_data_of_the_wrong_shape_is_refused(ax, draw):
    with pytest.raises(UsageError):
        draw(ax)
