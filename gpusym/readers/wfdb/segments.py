"""Match a header to its files: which signals each stretch of a record really has.

An ordinary record is one stretch. A multi-segment record has one for each segment or gap.
"""

from dataclasses import dataclass
from itertools import groupby

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.wfdb.files import RecordFiles
from gpusym.readers.wfdb.header import NOTHING, Header, Segment, Signal, channel_names
from gpusym.readers.wfdb.storage_formats import INVALID, SignalFile


@dataclass(frozen=True)
class Feed:
    """A signal file, the channel that each of its signals feeds, and the frames to take from it.

    It has ``checksums`` only if those are the frames that the header's checksums cover.
    """

    file: SignalFile
    channels: tuple[str, ...]
    frames: int
    checksums: tuple[int, ...]


@dataclass(frozen=True)
class Stretch:
    """A run of frames. A channel has a gap wherever no feed supplies it."""

    frames: int
    feeds: tuple[Feed, ...] = ()


@dataclass(frozen=True)
class Layout:
    """A record's channels and their signals, its stretches, and the files that are not there."""

    names: tuple[str, ...]
    signals: tuple[Signal, ...]
    stretches: tuple[Stretch, ...]
    absent: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def has_samples(self) -> bool:
        """Whether there is a signal to read. One that is all gap by design counts."""
        if any(stretch.feeds for stretch in self.stretches):
            return True
        return bool(self.signals) and not self.absent and any(s.frames for s in self.stretches)


def lay_out(header: Header, files: RecordFiles, *, allow_truncated: bool) -> Layout:
    """Check every size that the headers claim against the files, without decoding any."""
    layouts = _Layouts(files, allow_truncated)
    return layouts.of_segments(header) if header.segments else layouts.of_signals(header)


class _Layouts:
    def __init__(self, files: RecordFiles, allow_truncated: bool) -> None:
        self._files = files
        self._allow_truncated = allow_truncated
        self._absent: list[str] = []
        self._warnings: list[str] = []

    def of_signals(self, header: Header) -> Layout:
        names, signals = channel_names(header.signals), header.signals
        feeds = self._feeds(header, names, header.frames)
        fed = [channel for feed in feeds for channel in feed.channels]
        if len(fed) < len(names):
            if feeds and self._absent:
                lost = ", ".join(name for name in names if name not in fed)
                self._warnings.append(f"{', '.join(self._absent)} is absent, and with it {lost}")
            names = tuple(fed)
            signals = tuple(signal for feed in feeds for signal in feed.file.signals)
        stretch = Stretch(max([feed.frames for feed in feeds], default=0), feeds)
        return Layout(names, signals, (stretch,), tuple(self._absent), tuple(self._warnings))

    def of_segments(self, master: Header) -> Layout:
        total = sum(segment.frames for segment in master.segments)
        if master.frames not in (0, total):
            raise RecordError(
                f"{master.file} declares {master.frames:,} samples but its segments add up to "
                f"{total:,}; correct it or get a whole copy of it"
            )
        # A first segment of no length lists the signals, which the others then pick by name.
        is_variable = master.segments[0].frames == 0
        signals: tuple[Signal, ...] = ()
        stretches = []
        for segment in master.segments:
            feeds: tuple[Feed, ...] = ()
            if header := self._segment_header(master, segment):
                signals = signals or header.signals
                channels = channel_names(header.signals if is_variable else signals)
                _check_fit(header, channels, signals, master)
                feeds = self._feeds(header, channels, segment.frames) if segment.frames else ()
            stretches.append(Stretch(segment.frames, feeds))
        if self._absent and any(stretch.feeds for stretch in stretches):
            self._accept_absent_segments(master)
        absent, warnings = tuple(self._absent), tuple(self._warnings)
        return Layout(channel_names(signals), signals, tuple(stretches), absent, warnings)

    def _accept_absent_segments(self, master: Header) -> None:
        more = f" and {len(self._absent) - 1:,} more" if self._absent[1:] else ""
        lack = f"{master.file} lacks files of its segments: {self._absent[0]}{more}"
        if not self._allow_truncated:
            raise RecordError(f"{lack}; get them, or pass --allow-truncated to read them as gaps")
        self._warnings.append(f"{lack}; they were read as gaps")

    def _segment_header(self, master: Header, segment: Segment) -> Header | None:
        if segment.name == NOTHING:
            return None
        name = self._files.find(f"{segment.name}.hea", master.file)
        if name is None and not segment.frames:
            raise RecordError(f"{segment.name}.hea, the layout of {master.file}, is absent; get it")
        if name is None:
            self._absent.append(f"{segment.name}.hea")
            return None
        header = self._files.read_header(name)
        if header.segments:
            raise RecordError(f"{header.file}, a segment of {master.file}, has segments of its own")
        if header.frames not in (0, segment.frames) or not _is_near(header.rate, master.rate):
            raise RecordError(
                f"{header.file} has {header.frames:,} samples at {header.rate:g} Hz but "
                f"{master.file} expects {segment.frames:,} at {master.rate:g} Hz; correct one"
            )
        return header

    def _feeds(self, header: Header, channels: tuple[str, ...], declared: int) -> tuple[Feed, ...]:
        feeds, seen, lines = [], set(), slice(0)
        for name, group in groupby(header.files):
            lines = slice(lines.stop, lines.stop + len(list(group)))
            signals = header.signals[lines]
            if name == NOTHING or signals[0].format == 0:
                continue
            if name in seen or len({signal.format for signal in signals}) > 1:
                raise RecordError(
                    f"{header.file} must list the signals of {name} together and in one "
                    "storage format; correct it"
                )
            seen.add(name)
            if signals[0].format not in INVALID:
                raise RecordError(
                    f"{header.file} gives the storage format {signals[0].format}, which is not "
                    f"one of WFDB's: {', '.join(map(str, sorted(INVALID)))}"
                )
            if found := self._files.find(name, header.file):
                file = SignalFile(
                    self._files.folder / found, found, signals, header.initials[lines]
                )
                frames = limits.samples_to_read(
                    found, file.count_frames(), declared, self._allow_truncated, self._warnings
                )
                checksums = header.checksums[lines] if frames == declared else ()
                feeds.append(Feed(file, channels[lines], frames, checksums))
            else:
                self._absent.append(name)
        return tuple(feeds)


def _is_near(rate: float, other: float) -> bool:
    """Whether two rates differ only by the digits that their writers kept."""
    return abs(rate - other) <= 1e-6 * other


def _check_fit(
    header: Header, channels: tuple[str, ...], listed: tuple[Signal, ...], master: Header
) -> None:
    """Refuse a segment whose signals are not those of the record."""
    signals = dict(zip(channel_names(listed), listed, strict=True))
    fits = len(channels) == len(header.signals) and all(
        name in signals and signals[name].per_frame == signal.per_frame
        for name, signal in zip(channels, header.signals, strict=True)
    )
    if not fits:
        raise RecordError(
            f"the signals of {header.file}, or their samples a frame, are not those of "
            f"{master.file}: {', '.join(signals)}; correct the header"
        )
