"""The settings that decide a result. With the data, they decide it entirely."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.readers.options import ReadOptions
from gpusym.recipe.size import Size
from gpusym.setting import (
    NAME,
    NUMBER,
    PATH,
    RANGE,
    TEXT,
    WHOLE,
    SettingKind,
    setting,
    settings_of,
    several,
)

SERIES = ("ecg", "nn", "rr")
PRESETS = ("hrv", "ecg")

_CHOICES = {
    "preset": PRESETS,
    "series": SERIES,
    "ectopic": ("none", "malik", "auto"),
    "quality": ("flag", "drop"),
}
_LIMITS = {
    "resample": (0.001, 1_000_000),
    "notch": (1, 100_000),
    "smooth": (1, 10_000),
    "timing": (1, 1_000_000),
    "seed": (0, 2**63 - 1),
}
_RANGE_LIMITS = {
    "bandpass": (0.01, 100_000, "Hz", "0.5 40"),
    "heart_rate": (10, 1500, "beats a minute", "30 200"),
}
_ONLY_FOR_ECG = ("resample", "bandpass", "notch")
_ONLY_FOR_INTERVALS = ("ectopic", "timing")

_LABEL = SettingKind(str, lambda value: TEXT.read(value).strip().removeprefix("("))


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to compute. A default that depends on the series is None or empty until resolved."""

    preset: str | None = setting(
        TEXT,
        "hrv|ecg",
        "Start from a built-in recipe, which `gpusym presets` prints.",
        role="table",
    )
    features: tuple[str, ...] = setting(
        several(TEXT),
        "SPEC",
        "NAME[:key=value,...]; repeatable. See `gpusym features`.",
        role="features",
        default=(),
        usual="a set for the series",
        flags="-f --feature",
    )
    series: str | None = setting(
        TEXT,
        "ecg|nn|rr",
        "Samples, normal-to-normal intervals or all intervals.",
        role="values",
        usual="ecg, or nn if no record has a signal",
    )
    window: Size | None = setting(
        SettingKind(str, partial(Size.parse, option="--window")),
        "SIZE",
        "A count (5000), a duration (500ms, 20s, 5min, 2h) or all.",
        role="windows",
        usual="20s; all for nn and rr, or if no record is that long",
    )
    step: Size | None = setting(
        SettingKind(str, partial(Size.parse, option="--step")),
        "SIZE",
        "From one window's start to the next.",
        role="windows",
        usual="the window",
    )
    channels: tuple[str, ...] = setting(
        several(NAME),
        "NAME",
        "A name, a number from 0, leads (every ECG lead) or all; repeatable.",
        role="windows",
        default=(),
        usual="the first ECG lead",
        flags="--channel",
    )
    bandpass: tuple[float, float] | None = setting(
        RANGE, "LOW HIGH", "Keep this band of the ECG, in Hz, with no phase shift.", role="values"
    )
    notch: float | None = setting(
        NUMBER, "HZ", "Remove mains hum of this frequency, with no phase shift.", role="values"
    )
    resample: float | None = setting(
        NUMBER, "HZ", "Then bring every signal to this rate.", role="values"
    )
    smooth: int | None = setting(
        WHOLE, "N", "Then take a moving average of N points.", role="values"
    )
    quality: str = setting(
        TEXT,
        "flag|drop",
        "drop gives windows that are not good the status poor, and no features.",
        role="values",
        default="flag",
        usual="flag",
    )
    rhythms: tuple[str, ...] = setting(
        several(_LABEL),
        "LABEL",
        "Only episodes with this label, such as AFIB; repeatable.",
        role="windows",
        default=(),
        flags="--rhythm",
    )
    episodes: str | None = setting(
        PATH,
        "FILE",
        "A table of record, start, end and label, used as rhythms are.",
        role="table",
    )
    heart_rate: tuple[float, float] | None = setting(
        RANGE,
        "LOW HIGH",
        "The beats a minute to expect, such as 300 900 for a mouse.",
        role="values",
        usual="a human's",
    )
    normal_beats: str = setting(
        TEXT,
        "SYMBOLS",
        "The beat types that nn keeps.",
        role="values",
        default="NLRB",
        usual="NLRB",
    )
    nn_range: tuple[float, float] = setting(
        RANGE,
        "MIN MAX",
        "The shortest and the longest interval that nn keeps, in seconds.",
        role="values",
        default=(0.3, 2.0),
        usual="0.3 2, or what --heart-rate allows",
    )
    ectopic: str = setting(
        TEXT,
        "none|malik|auto",
        "auto finds ectopic, missed and false beats; malik drops an interval over 20% off the one "
        "before it.",
        role="values",
        default="none",
        usual="none",
    )
    timing: float | None = setting(
        NUMBER, "HZ", "Round every record's beat times to one clock of this rate.", role="values"
    )
    seed: int = setting(
        WHOLE, "N", "Seeds the features that shuffle.", role="features", default=0, usual="0"
    )
    metadata: str | None = setting(PATH, "FILE", "A table of subjects to join.", role="table")
    metadata_key: str | None = setting(
        NAME,
        "COLUMN",
        "The column of that table that names the records.",
        role="table",
        usual="the one that fits",
    )
    reading: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        self._check_limits()
        self._check_beats()
        if self.step and self.step.is_all and self.window != self.step:
            raise UsageError("--step must be a count or a duration")
        if self.metadata_key is not None and self.metadata is None:
            raise UsageError("--metadata-key names a column of --metadata, which was not given")
        if self.series:
            self._require_fit(self.series)
        if self.features:
            from gpusym.features import parse_features

            features = parse_features(self.features)
            if self.series:
                features.check_series(self.series)
            if self.window and self.window.count:
                features.check_length(self.window.count)

    @property
    def needs_signals(self) -> bool:
        """Whether even a record that has beat annotations is of no use without its signal."""
        return self.series in (None, "ecg") or self.reading.beat_annotator == "none"

    def resolved(self, usual_series: str, *, whole: bool = False) -> "Recipe":
        """Fill in every default: ``usual_series``, and with ``whole`` one window a record."""
        from gpusym.features import default_features, parse_features

        series = self.series or usual_series
        window, step = self._sizes(series, whole)
        features = parse_features(self.features or default_features(series)).specs
        return replace(self, features=features, series=series, window=window, step=step)

    def analysis(self) -> dict[str, Any]:
        """The settings that act on the corpus, as JSON. They tell one run from another."""
        return {
            name: value
            for name, value in self.settings().items()
            if SETTINGS[name].role not in ("table", "reading")
        }

    def settings(self) -> dict[str, Any]:
        """All the settings as JSON, under the names that a recipe file uses."""
        values = {**vars(self), **vars(self.reading)}
        return {name: _plain(values[name]) for name in SETTINGS}

    def _sizes(self, series: str, whole: bool = False) -> tuple[Size, Size]:
        takes_all = series != "ecg" or (whole and self.step is None)
        window = self.window or Size.parse("all" if takes_all else "20s", "--window")
        return window, self.step or window

    def _check_limits(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise unknown_name("ectopic filter" if name == "ectopic" else name, value, choices)
        for name, (least, most) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise UsageError(f"{_flag(name)} must be from {least:,} to {most:,}, not {value}")
        for name, (least, most, unit, example) in _RANGE_LIMITS.items():
            if (pair := getattr(self, name)) and not least <= pair[0] < pair[1] <= most:
                raise UsageError(
                    f"{_flag(name)} takes a lower and a higher limit, from {least} to {most:,} "
                    f"{unit}, such as {example}; not {pair[0]:g} {pair[1]:g}"
                )

    def _check_beats(self) -> None:
        from gpusym.readers.recording import BEAT_TYPES

        if not self.normal_beats or set(self.normal_beats) - set(BEAT_TYPES):
            raise UsageError(
                f"--normal-beats takes symbols out of {BEAT_TYPES}, not {self.normal_beats!r}"
            )
        if not 0 <= self.nn_range[0] <= self.nn_range[1] < 100:
            raise UsageError(
                "--nn-range takes the shortest and the longest interval in seconds, below 100, "
                f"such as 0.3 2; not {self.nn_range[0]:g} {self.nn_range[1]:g}"
            )

    def _require_fit(self, series: str) -> None:
        window, step = self._sizes(series)
        if window.is_all and not step.is_all:
            raise UsageError("--step needs a --window other than all")
        unfit = _ONLY_FOR_INTERVALS if series == "ecg" else _ONLY_FOR_ECG
        for name in (name for name in unfit if getattr(self, name) != SETTINGS[name].default):
            raise UsageError(
                f"{_flag(name)} applies to intervals; add --series nn"
                if series == "ecg"
                else f"{_flag(name)} applies to the ecg series, not to {series} intervals"
            )
        if series != "ecg" and (window.count is None) != (step.count is None):
            raise UsageError(
                f"for {series} intervals, --window and --step must both be counts or both durations"
            )


SETTINGS = {**settings_of(Recipe), **settings_of(ReadOptions)}
"""Every setting by name, in the order of ``--help`` and of the manual."""


def with_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """A stored recipe, in which each setting that came after it was written is at its default."""
    return {**{name: _plain(one.default) for name, one in SETTINGS.items()}, **stored}


def _flag(name: str) -> str:
    return SETTINGS[name].flags[-1]


def _plain(value: Any) -> Any:
    if isinstance(value, Size):
        return str(value)
    return list(value) if isinstance(value, tuple) else value
