"""Which of a record's channels a recipe means."""

import re
from collections.abc import Sequence

from gpusym.errors import RecordError
from gpusym.readers.recording import Channel
from gpusym.readers.spelling import MILLIVOLTS

_POSSIBLE_UNITS = (*MILLIVOLTS, "adu", "")
_LEAD = re.compile(
    r".*(e[ck]g|lead).*|(ml|d)?(i{1,3}|[123])|av[rlf]|(m?v|mcl|c[mcs])\d?[rl]?|v?[xyz]|[eai]s|ai"
)
_NOT_ECG = re.compile(
    r"resp|bp|pleth|ppg|sp?a?o2|co2|e[emo]g|eda|gsr|temp|press|pulse|flow|marker|event|accel"
    r"|^(art|cvp|pap|icp|hr)$"
)


def choose_channels(channels: Sequence[Channel], wanted: Sequence[str]) -> list[int]:
    """The numbers of the ``wanted`` channels in the record's order; by default, the first lead."""
    if not wanted:
        return [_first_lead(channels)]
    return sorted({number for name in wanted for number in _named(channels, name)})


def _first_lead(channels: Sequence[Channel]) -> int:
    names = [channel.name.strip().casefold() for channel in channels]
    possible = [number for number, name in enumerate(names) if not _NOT_ECG.search(name)]
    leads = [number for number in possible if _LEAD.fullmatch(names[number])]
    unnamed = [number for number in possible if channels[number].units in _POSSIBLE_UNITS]
    if not leads and not unnamed:
        raise RecordError(
            f"no channel looks like an ECG lead; choose one with --channel: {_listed(channels)}"
        )
    return (leads or unnamed)[0]


def _named(channels: Sequence[Channel], name: str) -> Sequence[int]:
    names = [channel.name for channel in channels]
    folded = [one.casefold() for one in names]
    if name in names:
        return [names.index(name)]
    if name.casefold() == "all":
        return range(len(channels))
    if name.casefold() in folded:
        return [folded.index(name.casefold())]
    if name.isdecimal() and int(name) < len(channels):
        return [int(name)]
    raise RecordError(f"it has no channel {name!r}; --channel can be {_listed(channels)}")


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(f"{number} ({channel.name})" for number, channel in enumerate(channels))
