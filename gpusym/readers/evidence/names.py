"""What a channel's name and units say that it is."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# Patterns are matched against whole words, as words_of() gives them.
_ECG = re.compile(r"(?<!sp)(?<!pr)e[ck]g|[eé]le[ck]tro[ck]ardio|экг|心电|心電|심전도")
_LEAD = re.compile(
    r"(ml ?|d ?)?i{1,3}|av[rlf]|(mod )?(m?v|ml|mcl|c[mcs]) \d( ?[rl])?|mcl|[ea] ?s|a ?i"
    r"|(ll|la) (ra|la)|(.* )?(lead ?(i{1,3}|av[rlf]|v)?|ableitung|d[eé]rivation)( .*)?"
    r"|(.* )?(ml ?i{1,3}|av[rlf])( .*)?"
)
_ELECTRODE = r"(fp|af|fc|ft|cp|tp|po|[fctpo])( \d\d?|z)"

# These are made from an ECG or kept beside one, so "ECG" in the name does not outweigh them.
_BESIDE_ECG = {
    "respiration": r"resp(?!onse)\w*|rsp|edr|breath\w*|atmung",
    "a rate": r"hr|hrv|bpm|(heart ?|pulse ?)?rate|herzfrequenz",
    "intervals": r"r ?ri?|ibi|intervals?|qtc?",
    "a marker": r"quality|sqi|status|flags?|mark(er)?s?|events?|trig(ger)?s?|annotations?|valid\w*"
    r"|r?peaks?|onsets|offsets|phase|leads? ?off|confidence|impedance",
    "a time": r"time ?(stamps?)?",
}
_OTHER_SIGNALS = {
    "an EEG": r"\w?eeg\w*|meg|ecog|lfp",
    "an EMG": r"s?emg\w*|chin|tibial\w*",
    "an EOG": r"[hv]?eog\w*|[lr]oc|gaze|pupil\w*|eye",
    "a pulse wave": r"ppg\w*|(photo)?pleth\w*|bvp|puls[eo]?|ir|infrared|red|green|ambient",
    "a pressure": r"n?i?[asdm]?bp|art|cvp|pap|icp|\w*press\w*|systol\w*|diastol\w*",
    "a blood gas": r"s[pa]o 2|(et ?)?co 2|o 2 sat\w*|oxygen|saturation|glucose",
    "respiration": r"(air)?flow|thor|abdo?|nasal|snor\w*|effort|cannula",
    "skin conductance": r"eda|gsr|sc[lr]|conductance|electrodermal",
    "a temperature": r"temp|temperatur\w*|therm\w*",
    "movement": r"acc[xyz]?|acc?el\w*|gyr\w*|mag[xyz]?|magnet\w*|imu|axis|steps?|motion|activity"
    r"|actigra\w*|posture|body ?pos\w*|angle|force|speed|velocity|cadence|roll|pitch|yaw|quat\w*",
    "a sound": r"pcg|audio|sound|mic|microphone|phono\w*",
    "a counter": r"n?seq|sequence|counter|packet|frame",
    "a state": r"stages?|hypno\w*|sleep \w+|battery|batt|rssi|digital|sync|stim\w*|light|lux",
    "a place or an amount": r"lat(itude)?|lon(gitude)?|altitude|elevation|distance|calories"
    r"|humidity|price|cost|amount|score|weight|height|age|year",
}
_OTHER_UNITS = re.compile(
    r"mmhg|cmh2o|[hk]?pa|m?bar|%|bpm|/min|1/min|(deg|°) ?[cf]?|degrees?|m?g|m/s.*|deg/s|dps"
    r"|rad(/s)?|[kμu]?ohms?|ω|μs|microsiemens|m?l(/\w+)?|kg|n|[cmk]?m|[μu]t|lux|db|m?s|hz"
)


@dataclass(frozen=True)
class Claim:
    """A name's word on its channel: an ECG, something ``other``, or neither if it tells nothing."""

    is_ecg: bool = False
    other: str | None = None

    @property
    def is_silent(self) -> bool:
        return not (self.is_ecg or self.other)


def words_of(name: str) -> str:
    """A name as lower-case words and numbers, with one space between them.

    >>> words_of("RRIntervals_2"), words_of("accX"), words_of("aVR"), words_of("SpO2")
    ('rr intervals 2', 'accx', 'avr', 'spo 2')
    """
    name = unicodedata.normalize("NFKC", name[:200])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"\d+|[^\W\d_]+", spaced.lower()))


@lru_cache(maxsize=4096)
def channel_claim(name: str, units: str = "") -> Claim:
    """What a channel is by its name, or else by its units.

    >>> channel_claim("MLII").is_ecg, channel_claim("EEG EKG1-REF").is_ecg
    (True, True)
    >>> channel_claim("ECG_RESP").other, channel_claim("C3-A2").other
    ('is named as respiration', 'is named as an EEG')
    >>> channel_claim("ch1", "mV")
    Claim(is_ecg=False, other=None)
    """
    words = words_of(name)
    other = _first_named(_BESIDE_ECG, words)
    if not other and _ECG.search(words):
        return Claim(is_ecg=True)
    other = other or _first_named(_OTHER_SIGNALS, words) or ("an EEG" if _is_scalp(words) else None)
    if other:
        return Claim(other=f"is named as {other}")
    for unit in (units, *re.findall(r"[(\[]([^()\[\]]+)[)\]]$", name)):
        if _OTHER_UNITS.fullmatch(unicodedata.normalize("NFKC", unit).strip().lower()):
            return Claim(other=f"is in {unit}")
    return Claim(is_ecg=name.strip() == "V" or bool(_LEAD.fullmatch(words)))


def _first_named(kinds: dict[str, str], words: str) -> str | None:
    return next((kind for kind, said in kinds.items() if re.search(rf"\b({said})\b", words)), None)


def _is_scalp(words: str) -> bool:
    """C3 alone may be a chest lead and P1 a patient, but C3-A2, Fp1 and Cz are on the head."""
    pair = rf"{_ELECTRODE} ({_ELECTRODE}|[am] [12]|ref|le|avg)"
    return bool(re.fullmatch(rf"{pair}|(fp|af|tp|po) \d\d?|(fp|[fcpo])z", words))
