"""The vector features: word histograms, sequential spectra and multiscale entropy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusym.analysis.cohort import Cohort
from gpusym.analysis.separation import histogram_table
from gpusym.analysis.vectors import Histograms, mean_spectra
from gpusym.backends.interface import Floats
from gpusym.report.blocks import Picture, Section
from gpusym.report.charts import words as word_charts
from gpusym.report.charts.canvas import Axis
from gpusym.report.charts.groups import curves, key_of, mean_curves
from gpusym.report.tables import histogram_view
from gpusym.report.view import BACKEND, View
from gpusym.results import Column, Results
from gpusym.results.reader import stored_vectors

_MOST_OF_A_KIND = 4


def sections(view: View) -> Iterator[Section]:
    if not view.cohort.names:
        return
    if view.words is not None and view.histograms is not None:
        notes = view.affordable(view.words.width or 1)[1]
        yield replace(_words(view, view.histograms, view.words), warnings=notes)
    if pictures := [_spectrum(view, column) for column in _columns(view, "run_spectrum")]:
        lead = "The share of the series that lies in unbroken runs of each length."
        yield Section("spectra", "Sequential spectra", lead, pictures=pictures)
    if pictures := [_multiscale(view, column) for column in _columns(view, "multiscale_entropy")]:
        lead = (
            "Sample entropy after averaging so many values at a time: the mean over subjects, "
            "with its 95% interval."
        )
        yield Section("multiscale", "Multiscale entropy", lead, pictures=pictures)


def _columns(view: View, feature: str) -> list[Column]:
    return [one for one in view.results.outputs if one.feature == feature][:_MOST_OF_A_KIND]


def _words(view: View, histograms: Histograms, words: Column) -> Section:
    means = histograms.mean_probabilities()
    key = key_of(list(means))
    pictures = [
        Picture(word_charts.histograms(means), "Mean word histograms", key),
        Picture(word_charts.rank_frequency(means), "Rank and frequency", key),
    ]
    tables = []
    if len(means) > 1:
        reference, other = view.pairs[0]
        names = view.cohort.names[reference], view.cohort.names[other]
        first, second = (means[name] for name in names)
        table = histogram_view(histogram_table(histograms, backend=BACKEND))
        tables.append(replace(table, folded=True))
    else:
        names = ("first halves", "second halves")
        first, second = (half / (half.sum() or 1) for half in histograms.halves.sum(axis=1))
    if first.any() and second.any():
        chart = word_charts.rank_comparison(first, second, names)
        pictures.append(Picture(chart, "Rank against rank"))
    settings = ", ".join(f"{key}={value}" for key, value in words.params.items())
    lead = f"The feature `{words.name}` ({settings}) has {words.width:,} possible words."
    return Section("words", "Words", lead, pictures=pictures, tables=tables)


def _spectrum(view: View, column: Column) -> Picture:
    cohort, notes = view.affordable(column.width or 1)
    spectra = np.array(list(mean_spectra(view.results, cohort, column).values()))
    visible = np.flatnonzero((spectra > 0.002 * np.nanmax(spectra, initial=0)).any(axis=0))
    spectra = spectra[:, : visible.max(initial=0) + 3]
    lengths = np.arange(1.0, spectra.shape[1] + 1)
    chart = curves(
        {name: (lengths, own) for name, own in zip(cohort.names, spectra, strict=True)},
        Axis.over(lengths, f"Run length ({'samples' if view.is_ecg else 'beats'})", whole=True),
        Axis.over(np.append(spectra, 0), "Occupancy (share of symbols)"),
    )
    caption = f"{column.name}: runs of the symbol {column.params['symbol']}"
    return Picture(chart, caption, key_of(cohort.names), " ".join(notes))


def _multiscale(view: View, column: Column) -> Picture:
    cohort, notes = view.affordable(column.width or 1)
    means, groups = member_means(view.results, cohort, column), cohort.members[1].groups
    scales = np.arange(1, means.shape[1] + 1)
    chart = mean_curves(
        Axis.over(scales, "Scale", whole=True),
        scales,
        {name: means[groups == place] for place, name in enumerate(cohort.names)},
        "Sample entropy (nats)",
    )
    return Picture(chart, column.name, key_of(cohort.names), " ".join(notes))


def member_means(results: Results, cohort: Cohort, column: Column) -> Floats:
    """Each member's mean vector. An entry that a window leaves undefined is passed over."""
    member, members = cohort.members
    array = stored_vectors(results, column.name)
    height = array.chunks[0]
    sums, counts = np.zeros((2, len(members.rows), array.shape[1]))
    for top in np.unique(cohort.rows // height) * height:
        own = slice(*np.searchsorted(cohort.rows, [top, top + height]))
        block = array.read(top, top + height)[cohort.rows[own] - top]
        np.add.at(sums, member[own], np.nan_to_num(block))
        np.add.at(counts, member[own], np.isfinite(block))
    return sums / np.where(counts, counts, np.nan)
