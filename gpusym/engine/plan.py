"""Divide a run into tasks of about equal work: long records are split and short ones grouped."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gpusym._version import __version__
from gpusym.corpus import StoredRecord
from gpusym.errors import RecordError
from gpusym.features import FeatureSet, Output, parse_features
from gpusym.recipe.model import Recipe
from gpusym.results import Failure
from gpusym.series.channels import choose_channels
from gpusym.series.intervals import detection_channel
from gpusym.series.signals import Signal
from gpusym.storage.digests import digest_of

TASK_VALUES = 1 << 23
"""The most values in a task, unless one window has more. An interruption loses about that much."""

_FEWEST_TASK_VALUES = 1 << 17
_TASKS_PER_THREAD = 6
_VALUES_PER_PIECE = 1 << 14  # What opening a series costs, in values that could be analysed.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Track:
    """One series of one record, which gives consecutive rows of the table.

    It is divided by ``slots``. For samples, a slot is a window. How many windows intervals give is
    known only once the beats are read, so there a slot is an equal share of them.
    ``key`` is the same exactly when the rows will be.
    """

    record: StoredRecord
    channel: int | None
    name: str
    fs: float
    key: str
    slots: int
    values_per_slot: int
    window_length: int | None


@dataclass(frozen=True)
class Piece:
    """Slots ``first:stop`` of a track."""

    track: Track
    first: int
    stop: int

    @property
    def cost(self) -> int:
        return (self.stop - self.first) * self.track.values_per_slot + _VALUES_PER_PIECE


Task = tuple[Piece, ...]


@dataclass(frozen=True)
class Plan:
    """The tracks in the table's order, and the records that can't give the recipe's series."""

    recipe: Recipe
    features: FeatureSet
    tracks: tuple[Track, ...]
    failures: tuple[Failure, ...]

    @cached_property
    def window_length(self) -> int | None:
        """The length of every window, if they all have one."""
        lengths = {track.window_length for track in self.tracks if track.slots}
        return lengths.pop() if len(lengths) == 1 else None

    @property
    def outputs(self) -> tuple[Output, ...]:
        return self.features.outputs(self.window_length)

    def tasks(self, pieces: Sequence[Piece], threads: int) -> list[Task]:
        """Cut and pack ``pieces``, finely enough that all threads finish at about the same time."""
        share = sum(piece.cost for piece in pieces) // (_TASKS_PER_THREAD * threads)
        limit = min(TASK_VALUES, max(_FEWEST_TASK_VALUES, share))
        kept_per_row = sum(output.width or 1 for output in self.outputs)
        tasks: list[list[Piece]] = []
        room = 0
        for piece in (part for whole in pieces for part in _split(whole, limit, kept_per_row)):
            size = piece.cost + (piece.stop - piece.first) * kept_per_row
            if size > room:
                tasks.append([])
                room = limit
            tasks[-1].append(piece)
            room -= size
        return [tuple(task) for task in tasks]


def make_plan(records: Sequence[StoredRecord], recipe: Recipe) -> Plan:
    """Settle the recipe's defaults, and plan from the records' descriptions alone."""
    recipe = recipe.resolved("ecg" if any(record.channels for record in records) else "nn")
    features = parse_features(recipe.features)
    features.warn_of_wide_tolerances()
    work = digest_of(__version__, recipe.analysis(), features.version)
    tracks_of = _signal_tracks if recipe.series == "ecg" else _interval_tracks
    tracks: list[Track] = []
    failures = []
    for record in records:
        try:
            tracks += tracks_of(record, recipe, digest_of(work, record.key, record.fingerprint))
        except RecordError as error:
            failures.append(Failure(*record.key, str(error)))
    _warn_of_absent_rhythms(records, recipe.rhythms)
    if recipe.series == "ecg":
        for length in {track.window_length or track.values_per_slot for track in tracks}:
            features.check_length(length)
    return Plan(recipe, features, tuple(tracks), tuple(failures))


def _warn_of_absent_rhythms(records: Sequence[StoredRecord], wanted: Sequence[str]) -> None:
    labels = {label for record in records if record.rhythms for label in record.rhythms.labels}
    for label in sorted(set(wanted) - labels):
        present = ", ".join(sorted(labels - {""})) or "none"
        _log.warning("no record has the rhythm %r; the labels are: %s", label, present)


def _signal_tracks(record: StoredRecord, recipe: Recipe, key: str) -> list[Track]:
    if not record.channels:
        raise RecordError("it has no signal; add its signal file, or use --series nn or rr")
    tracks = []
    for number in choose_channels(record.channels, recipe.channels):
        channel, signal = record.channels[number], Signal(record, number, recipe)
        grid = signal.grid
        if grid.size and grid.step:
            values = max(grid.size, min(grid.step, TASK_VALUES))
        else:
            values = int((grid.stops - grid.firsts).max(initial=1))
        tracks.append(
            Track(
                record=record,
                channel=number,
                name=channel.name,
                fs=channel.fs,
                key=f"{key}.{number}",
                slots=signal.count,
                values_per_slot=values,
                window_length=grid.size,
            )
        )
    return tracks


def _interval_tracks(record: StoredRecord, recipe: Recipe, key: str) -> list[Track]:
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
    return [Track(record, channel, recipe.series, fs, key, slots, values, window.count)]


def _split(piece: Piece, limit: int, kept_per_row: int) -> Iterator[Piece]:
    slots = piece.stop - piece.first
    count = min(slots, math.ceil(slots * (piece.track.values_per_slot + kept_per_row) / limit))
    for number in range(count):
        first, stop = (piece.first + slots * edge // count for edge in (number, number + 1))
        yield Piece(piece.track, first, stop)
