"""The settings that decide a result. With the data, they decide it entirely."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.features import default_features, parse_features
from gpusym.readers import ReadOptions
from gpusym.readers.recording import BEAT_TYPES
from gpusym.recipe.size import Size

SERIES = ("ecg", "nn", "rr")
ECTOPIC_FILTERS = ("none", "malik")
_WIDEST_SMOOTHING = 10_000


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to compute. A default that depends on the series is None or empty until resolved."""

    features: tuple[str, ...] = ()
    series: str | None = None
    window: Size | None = None
    step: Size | None = None
    channels: tuple[str, ...] = ()
    resample: float | None = None
    smooth: int | None = None
    rhythms: tuple[str, ...] = ()
    normal_beats: str = "NLRB"
    nn_range: tuple[float, float] = (0.3, 2.0)
    ectopic: str = "none"
    seed: int = 0
    metadata: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if self.series is not None and self.series not in SERIES:
            raise unknown_name("series", self.series, SERIES)
        if self.ectopic not in ECTOPIC_FILTERS:
            raise unknown_name("ectopic filter", self.ectopic, ECTOPIC_FILTERS)
        if self.resample is not None and not 0 < self.resample < math.inf:
            raise UsageError(f"--resample must be a rate above 0 Hz, not {self.resample}")
        if self.smooth is not None and not 1 <= self.smooth <= _WIDEST_SMOOTHING:
            raise UsageError(f"--smooth must be 1 to {_WIDEST_SMOOTHING} points, not {self.smooth}")
        if not self.normal_beats or set(self.normal_beats) - set(BEAT_TYPES):
            raise UsageError(
                f"--normal-beats takes symbols out of {BEAT_TYPES}, not {self.normal_beats!r}"
            )
        if not 0 <= self.nn_range[0] <= self.nn_range[1] < 100:
            raise UsageError(
                "--nn-range takes the shortest and the longest interval in seconds, below 100, "
                f"such as 0.3 2; not {self.nn_range[0]:g} {self.nn_range[1]:g}"
            )
        if not 0 <= self.seed < 2**63:
            raise UsageError(f"--seed must be a whole number from 0 below 2**63, not {self.seed}")
        if self.step and self.step.is_all and self.window != self.step:
            raise UsageError("--step must be a count or a duration")
        if self.features:
            features = parse_features(self.features)
            if self.window and self.window.count:
                features.check_length(self.window.count)
        if self.series:
            self._require_fit(self.series)

    @property
    def needs_signals(self) -> bool:
        """Whether even a record that has beat annotations is of no use without its signal."""
        return self.series in (None, "ecg") or self.reading.beat_annotator == "none"

    def resolved(self, usual_series: str) -> "Recipe":
        """Fill in every default, taking ``usual_series`` if none was chosen."""
        series = self.series or usual_series
        window, step = self._sizes(series)
        features = parse_features(self.features or default_features(series)).specs
        return replace(self, features=features, series=series, window=window, step=step)

    def analysis(self) -> dict[str, Any]:
        """The settings that act on the corpus, as JSON. They tell one run from another."""
        settings = self.settings()
        for name in ("metadata", *asdict(self.reading)):
            del settings[name]
        return settings

    def settings(self) -> dict[str, Any]:
        """All the settings as JSON, under the names that a recipe file uses."""
        values = {**vars(self), **asdict(self.reading)}
        del values["reading"]
        return {name: _plain(value) for name, value in values.items()}

    def _sizes(self, series: str) -> tuple[Size, Size]:
        window = self.window or Size.parse("20s" if series == "ecg" else "all", "--window")
        return window, self.step or window

    def _require_fit(self, series: str) -> None:
        window, step = self._sizes(series)
        if window.is_all and not step.is_all:
            raise UsageError("--step needs a --window other than all")
        if series == "ecg":
            if self.ectopic != "none":
                raise UsageError("--ectopic applies to intervals; add --series nn")
        elif self.resample:
            raise UsageError(f"--resample applies to the ecg series, not to {series} intervals")
        elif (window.count is None) != (step.count is None):
            raise UsageError(
                f"for {series} intervals, --window and --step must both be counts or both durations"
            )


def _plain(value: Any) -> Any:
    if isinstance(value, Size):
        return str(value)
    return list(value) if isinstance(value, tuple) else value
