"""Join the signal files of a record's stretches into whole channels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from gpusym.readers import limits
from gpusym.readers.recording import Calibration, Channel, missing_samples
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.readers.wfdb.header import REMEMBERED, Header, Signal
from gpusym.readers.wfdb.segments import Feed, Layout, Stretch
from gpusym.readers.wfdb.storage_formats import INVALID, Block, Samples

_FRAMES_A_ROW = 100

# For each stretch its frames, and for each of its feeds the channels, their signals and the frames.
_Shape = tuple[tuple[int, tuple[tuple[tuple[str, ...], tuple[Signal, ...], int], ...]], ...]


@dataclass(frozen=True)
class _Description:
    channels: tuple[Channel, ...]
    warnings: tuple[str, ...]
    longest: int
    most_gap: int


def describe_channels(header: Header, layout: Layout, warnings: list[str]) -> tuple[Channel, ...]:
    """One channel for each signal of the layout. Records that are alike share one tuple."""
    shape = tuple(
        (each.frames, tuple((f.channels, f.file.signals, f.frames) for f in each.feeds))
        for each in layout.stretches
    )
    describe = _describe.__wrapped__ if header.segments else _describe
    found = describe(layout.names, layout.signals, header.rate, shape)
    limits.check_channel(header.file, found.longest, found.most_gap)
    warnings += found.warnings
    return found.channels


@lru_cache(REMEMBERED)
def _describe(
    names: tuple[str, ...], signals: tuple[Signal, ...], rate: float, shape: _Shape
) -> _Description:
    pieces: dict[str, list[tuple[int, Signal]]] = {name: [] for name in names}
    supplied = dict.fromkeys(names, 0)
    frames = 0
    for stretch_frames, feeds in shape:
        for fed, fed_signals, fed_frames in feeds:
            for name, signal in zip(fed, fed_signals, strict=True):
                pieces[name].append((frames * signal.per_frame, signal))
                supplied[name] += fed_frames * signal.per_frame
        frames += stretch_frames

    channels = []
    warnings: list[str] = []
    for name, listed in zip(names, signals, strict=True):
        parts = pieces[name] or [(0, listed)]
        channels.append(channel_of(name, parts, rate, frames, warnings))
    longest = max(channel.length for channel in channels)
    most_gap = max(channel.length - supplied[channel.name] for channel in channels)
    return _Description(tuple(channels), tuple(warnings), longest, most_gap)


def channel_of(
    name: str, parts: list[tuple[int, Signal]], rate: float, frames: int, warnings: list[str]
) -> Channel:
    """The channel that these signals make, each from the sample that stands beside it."""
    first = parts[0][1]
    # The widest format's mark lies outside the range of all the narrower ones.
    invalid = min(INVALID.get(signal.format, INVALID[16]) for _, signal in parts)
    ranges = {signal.adc_range for _, signal in parts}
    return Channel(
        name=name,
        fs=rate * first.per_frame,
        length=frames * first.per_frame,
        units=first.units,
        dtype="int16" if invalid >= INVALID[16] else "int32",
        calibrations=_calibrations(name, parts, warnings),
        invalid=invalid,
        adc_range=ranges.pop() if len(ranges) == 1 else None,
    )


def _calibrations(
    name: str, parts: list[tuple[int, Signal]], warnings: list[str]
) -> tuple[Calibration, ...]:
    """Each change of gain or baseline, in the units of the first part."""
    units = parts[0][1].units
    changes: list[Calibration] = []
    others = set()
    for start, signal in parts:
        gain = signal.gain
        if signal.units in MILLIVOLTS and units in MILLIVOLTS:
            gain *= MILLIVOLTS[units] / MILLIVOLTS[signal.units]
        elif signal.units != units:
            others.add(signal.units)
        if not changes or (changes[-1].gain, changes[-1].baseline) != (gain, signal.baseline):
            changes.append(Calibration(start if changes else 0, gain, signal.baseline))
    if others:
        warnings.append(f"{name} starts in {units} but has segments in {', '.join(sorted(others))}")
    return tuple(changes)


def read_blocks(
    layout: Layout, channels: tuple[Channel, ...], warnings: list[str]
) -> Iterator[tuple[int, Samples]]:
    """Yield (channel number, samples), with the channel's invalid value wherever it has none."""
    for stretch in layout.stretches:
        if _is_plain(stretch, layout):
            for block in _checked_blocks(stretch.feeds[0], warnings):
                yield from enumerate(block)
        else:
            yield from _read_stretch(stretch, layout, channels, warnings)


def _is_plain(stretch: Stretch, layout: Layout) -> bool:
    """Whether one file holds the whole record, just as the channels are to have it."""
    if len(layout.stretches) > 1 or len(stretch.feeds) != 1:
        return False
    (feed,) = stretch.feeds
    is_whole = feed.frames == stretch.frames and feed.channels == layout.names
    return is_whole and feed.file.format in (16, 212) and not any(s.skew for s in layout.signals)


def _read_stretch(
    stretch: Stretch, layout: Layout, channels: tuple[Channel, ...], warnings: list[str]
) -> Iterator[tuple[int, Samples]]:
    numbers = {name: number for number, name in enumerate(layout.names)}
    owed = [stretch.frames * signal.per_frame for signal in layout.signals]
    for feed in stretch.feeds:
        mark = INVALID[feed.file.format]
        for name, stored in _without_skew(feed, warnings):
            number = numbers[name]
            samples = stored.astype(channels[number].dtype, copy=False)
            if channels[number].invalid != mark:
                samples[samples == mark] = channels[number].invalid
            owed[number] -= len(samples)
            yield number, samples
    for number, count in enumerate(owed):
        for samples in missing_samples(channels[number], count):
            yield number, samples


def _without_skew(feed: Feed, warnings: list[str]) -> Iterator[tuple[str, Samples]]:
    """Yield a file's samples, less those that skew puts before the start."""
    early = [signal.skew * signal.per_frame for signal in feed.file.signals]
    for block in _checked_blocks(feed, warnings):
        for index, samples in enumerate(block):
            if early[index] < len(samples):
                yield feed.channels[index], samples[early[index] :]
            early[index] = max(early[index] - len(samples), 0)


def _checked_blocks(feed: Feed, warnings: list[str]) -> Iterator[Block]:
    """Yield a file's blocks, and then warn if their sums are not the header's."""
    sums = np.zeros(len(feed.channels), np.int16)
    for block in feed.file.blocks(feed.frames):
        sums += _sums(block)
        yield block

    wrong = [
        name
        for name, checksum, total in zip(feed.channels, feed.checksums, sums.tolist(), strict=False)
        if checksum and (total - checksum) % 2**16
    ]
    if wrong:
        warning = (
            f"{feed.file.name} does not match its header's checksum for {', '.join(wrong)}; "
            "it may be damaged or edited"
        )
        if warning not in warnings:
            warnings.append(warning)


def _sums(block: Block) -> Samples:
    """Each signal's sum, in 16 bits."""
    add = partial(np.add.reduce, dtype=np.int16)
    if isinstance(block, list) or block.flags.c_contiguous:
        return np.array([add(samples) for samples in block])
    # NumPy is slow to add short rows, so many frames are first laid side by side.
    frames, width = block.T, len(block)
    whole = len(frames) - len(frames) % _FRAMES_A_ROW
    sums = add(add(frames[:whole].reshape(-1, _FRAMES_A_ROW * width)).reshape(-1, width))
    return sums + add(frames[whole:]) if whole < len(frames) else sums
