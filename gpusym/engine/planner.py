"""Settle a recipe's defaults, and plan a run from the records' descriptions alone."""

import logging
import math
from collections.abc import Hashable, Mapping, Sequence

from gpusym._version import __version__
from gpusym.corpus import StoredRecord
from gpusym.engine.plan import TASK_VALUES, Outline, Plan, RecordPlan, SeriesPlan
from gpusym.errors import RecordError
from gpusym.features import parse_features
from gpusym.ingest.sources import Key
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.recording import Rhythms
from gpusym.recipe.model import Recipe
from gpusym.results import Failure
from gpusym.series.channels import choose_channels, ecg_leads, warn_of_other_signals
from gpusym.series.intervals import detection_channel
from gpusym.series.signals import signal_geometry
from gpusym.storage.digests import digest_of, digest_of_bytes

_log = logging.getLogger(__name__)


def make_plan(records: Sequence[StoredRecord], recipe: Recipe) -> Plan:
    """Where no window was asked for and every record is too short, each is taken whole."""
    series = recipe.series or _usual_series(records, recipe)
    episodes = _episodes(records, recipe)
    plan = _plan(records, recipe.resolved(series), episodes)
    whole = recipe.resolved(series, whole=True)
    if plan.records and not plan.series and whole != plan.recipe:
        assert plan.recipe.window
        if all(one.record.seconds < (plan.recipe.window.seconds or 0) for one in plan.records):
            _log.warning(
                "no record is as long as the usual window of %s, so each is taken whole, as with "
                "--window all",
                plan.recipe.window,
            )
            plan = _plan(records, whole, episodes)

    plan.features.warn_of_wide_tolerances()
    _warn_of_absent_rhythms(plan.records, recipe.rhythms)
    if series == "ecg":
        warn_of_other_signals((record.channels for record in records), recipe.channels)
        for length in {one.window_length or one.values_per_slot for one in plan.series}:
            plan.features.check_length(length)
    return plan


def _episodes(records: Sequence[StoredRecord], recipe: Recipe) -> Mapping[Key, Rhythms]:
    if recipe.episodes is None:
        return {}
    from gpusym.series.episode_table import read_episodes  # It loads the table readers.

    return read_episodes(recipe.episodes, records)


def _usual_series(records: Sequence[StoredRecord], recipe: Recipe) -> str:
    with_signals = [record for record in records if record.channels]
    if any(recipe.channels or ecg_leads(record.channels) for record in with_signals):
        return "ecg"
    return "nn" if not with_signals or any(record.beats for record in records) else "ecg"


def _plan(records: Sequence[StoredRecord], recipe: Recipe, episodes: Mapping[Key, Rhythms]) -> Plan:
    features = parse_features(recipe.features)
    work = digest_of(__version__, recipe.analysis(), features.version)
    outlines = _Outlines(recipe)
    planned, failures, passed_over = [], [], []
    for record in records:
        own = episodes.get(record.key)
        try:
            outline = outlines.of(record, own or record.rhythms)
        except NoEvidenceError as error:
            passed_over.append(Failure(*record.key, str(error)))
        except RecordError as error:
            failures.append(Failure(*record.key, str(error)))
        else:
            labelled = digest_of(vars(own)) if own else ""
            facts = "\0".join([work, *record.key, record.fingerprint, labelled])
            key = digest_of_bytes(facts.encode(errors="surrogatepass"))
            planned.append(RecordPlan(record, outline, key, own))
    return Plan(recipe, features, tuple(planned), tuple(failures), tuple(passed_over))


class _Outlines:
    """Works out a record's outline, once for all the records that are alike."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._by_description: dict[Hashable, Outline] = {}
        self._by_series: dict[tuple[SeriesPlan, ...], Outline] = {}

    def of(self, record: StoredRecord, rhythms: Rhythms | None) -> Outline:
        if self._recipe.series != "ecg":
            return self._shared((_interval_series(record, self._recipe),))
        # Records with equal channels share that tuple, and all of them outlive this object.
        described = id(record.channels), rhythms
        if described not in self._by_description:
            series = _signal_series(record, rhythms, self._recipe)
            self._by_description[described] = self._shared(series)
        return self._by_description[described]

    def _shared(self, series: tuple[SeriesPlan, ...]) -> Outline:
        if series not in self._by_series:
            self._by_series[series] = Outline(series)
        return self._by_series[series]


def _signal_series(
    record: StoredRecord, rhythms: Rhythms | None, recipe: Recipe
) -> tuple[SeriesPlan, ...]:
    if not record.channels:
        raise RecordError("it has no signal; add its signal file, or use --series nn or rr")
    series = []
    for number in choose_channels(record.channels, recipe.channels):
        channel = record.channels[number]
        geometry = signal_geometry(channel.length, channel.fs, rhythms, recipe)
        grid = geometry.grid
        if grid.size and grid.step:
            values = max(grid.size, min(grid.step, TASK_VALUES))
        else:
            values = int((grid.stops - grid.firsts).max(initial=1))
        series.append(
            SeriesPlan(number, channel.name, channel.fs, geometry.count, values, grid.size)
        )
    return tuple(series)


def _interval_series(record: StoredRecord, recipe: Recipe) -> SeriesPlan:
    assert recipe.series
    assert recipe.window
    assert recipe.step
    window, step = recipe.window, recipe.step
    channel = detection_channel(record, recipe)
    if channel is not None:
        # One task detects the beats and takes all their windows, so that it is done only once.
        fs, slots, values = record.channels[channel].fs, 1, record.channels[channel].length
    else:
        assert record.beats
        # Times read from text are in nanoseconds, which is no sampling rate.
        fs = record.beats.rate if record.beats.rate < 1e6 else math.nan
        slots, values = 1, record.beats.count
        if window.count and step.count:
            slots, values = math.ceil(values / step.count), window.count
        elif window.seconds and step.seconds and record.seconds:
            slots = math.ceil(record.seconds / step.seconds)
            values = math.ceil(values * min(1, window.seconds / record.seconds))
    return SeriesPlan(channel, recipe.series, fs, slots, values, window.count)


def _warn_of_absent_rhythms(plans: Sequence[RecordPlan], wanted: Sequence[str]) -> None:
    if not wanted:
        return
    labelled = filter(None, (plan.episodes or plan.record.rhythms for plan in plans))
    labels = {label for rhythms in labelled for label in rhythms.labels}
    for label in sorted(set(wanted) - labels):
        present = ", ".join(sorted(labels - {""})) or "none"
        _log.warning("no record has the rhythm %r; the labels are: %s", label, present)
