"""Which of a record's channels a recipe means."""

import logging
from collections.abc import Iterable, Sequence

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError, channel_claim, doubt_of
from gpusym.readers.recording import Channel

_MOST_LISTED = 8

_log = logging.getLogger(__name__)


def choose_channels(channels: Sequence[Channel], wanted: Sequence[str]) -> list[int]:
    """The numbers of the ``wanted`` channels in the record's order; by default, the first lead."""
    if not wanted:
        return _some_leads(channels)[:1]
    return sorted({number for name in wanted for number in _named(channels, name)})


def ecg_leads(channels: Sequence[Channel]) -> list[int]:
    """The numbers of the channels that are ECGs: those named so, then those that behave so."""
    leads = [number for number, channel in enumerate(channels) if not doubt_of(channel)]
    return sorted(leads, key=lambda n: not channel_claim(channels[n].name).is_ecg)


def warn_of_other_signals(records: Iterable[Sequence[Channel]], wanted: Sequence[str]) -> None:
    """Say once which of the channels that ``--channel all`` takes are no ECGs."""
    if "all" not in map(str.casefold, wanted):
        return
    others = {one.name: None for channels in records for one in channels if doubt_of(one)}
    if others:
        _log.warning(
            "--channel all also takes channels that are no ECG (%s); --channel leads does not",
            ", ".join(list(others)[:_MOST_LISTED]),
        )


def _some_leads(channels: Sequence[Channel]) -> list[int]:
    if leads := ecg_leads(channels):
        return leads
    reasons = [f"{channel.name} {doubt_of(channel)}" for channel in channels[:_MOST_LISTED]]
    if more := len(channels) - len(reasons):
        reasons.append(f"and {more} more")
    raise NoEvidenceError(
        f"no channel looks like an ECG lead ({'; '.join(reasons)}); to analyse one all the same, "
        "name it with --channel"
    )


def _named(channels: Sequence[Channel], name: str) -> Sequence[int]:
    names = [channel.name for channel in channels]
    folded = [one.casefold() for one in names]
    if name in names:
        return [names.index(name)]
    if name.casefold() == "all":
        return range(len(channels))
    if name.casefold() in folded:
        return [folded.index(name.casefold())]
    if name.casefold() == "leads":
        return _some_leads(channels)
    if name.isdecimal() and int(name) < len(channels):
        return [int(name)]
    listed = ", ".join(f"{number} ({channel.name})" for number, channel in enumerate(channels))
    raise RecordError(f"it has no channel {name!r}; --channel can be {listed}")
