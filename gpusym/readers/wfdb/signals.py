"""Join the signal files of a record's stretches into whole channels."""

from collections.abc import Iterator

import numpy as np

from gpusym.readers import limits
from gpusym.readers.recording import Calibration, Channel, missing_samples
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.readers.wfdb.header import Header, Signal
from gpusym.readers.wfdb.segments import Feed, Layout
from gpusym.readers.wfdb.storage_formats import INVALID, Samples


def describe_channels(header: Header, layout: Layout, warnings: list[str]) -> tuple[Channel, ...]:
    """One channel for each signal of the layout."""
    pieces: dict[str, list[tuple[int, Signal]]] = {name: [] for name in layout.signals}
    supplied = dict.fromkeys(layout.signals, 0)
    frames = 0
    for stretch in layout.stretches:
        for feed in stretch.feeds:
            for name, signal in zip(feed.channels, feed.file.signals, strict=True):
                pieces[name].append((frames * signal.per_frame, signal))
                supplied[name] += feed.frames * signal.per_frame
        frames += stretch.frames

    channels = []
    for name, listed in layout.signals.items():
        length = frames * listed.per_frame
        limits.check_channel(header.file, length, supplied[name])
        parts = pieces[name] or [(0, listed)]
        # The widest format's mark lies outside the range of all the narrower ones.
        invalid = min(INVALID.get(signal.format, INVALID[16]) for _, signal in parts)
        channel = Channel(
            name=name,
            fs=header.rate * listed.per_frame,
            length=length,
            units=parts[0][1].units,
            dtype="int16" if invalid >= INVALID[16] else "int32",
            calibrations=_calibrations(name, parts, warnings),
            invalid=invalid,
        )
        channels.append(channel)
    return tuple(channels)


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
    numbers = {channel.name: number for number, channel in enumerate(channels)}
    for stretch in layout.stretches:
        owed = [stretch.frames * signal.per_frame for signal in layout.signals.values()]
        for feed in stretch.feeds:
            mark = INVALID[feed.file.format]
            for name, stored in _read_feed(feed, warnings):
                number = numbers[name]
                samples = stored.astype(channels[number].dtype, copy=False)
                if channels[number].invalid != mark:
                    samples[samples == mark] = channels[number].invalid
                owed[number] -= len(samples)
                yield number, samples
        for number, count in enumerate(owed):
            for samples in missing_samples(channels[number], count):
                yield number, samples


def _read_feed(feed: Feed, warnings: list[str]) -> Iterator[tuple[str, Samples]]:
    """Yield a file's samples less those that skew puts before the start, and check their sums."""
    signals = feed.file.signals
    early = [signal.skew * signal.per_frame for signal in signals]
    sums = [0] * len(signals)
    for block in feed.file.blocks(feed.frames):
        for index, samples in enumerate(block):
            sums[index] += int(np.add.reduce(samples, dtype=samples.dtype.type))
            if early[index] < len(samples):
                yield feed.channels[index], samples[early[index] :]
            early[index] = max(early[index] - len(samples), 0)

    # Many writers put 0 for a checksum that they did not compute.
    wrong = [
        name
        for name, signal, total in zip(feed.channels, signals, sums, strict=True)
        if feed.is_whole and signal.checksum and (total - signal.checksum) % 2**16
    ]
    warning = (
        f"{feed.file.path.name} does not match its header's checksum for {', '.join(wrong)}; "
        "it may be damaged or edited"
    )
    if wrong and warning not in warnings:
        warnings.append(warning)
