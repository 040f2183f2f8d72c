"""The size of a window or a step: a count of values, a duration, or all there is."""

import re
from dataclasses import dataclass
from fractions import Fraction

from gpusym.errors import UsageError

_SECONDS = {
    "ms": Fraction(1, 1000),
    **dict.fromkeys(["s", "sec", "second", "seconds"], Fraction(1)),
    **dict.fromkeys(["m", "min", "minute", "minutes"], Fraction(60)),
    **dict.fromkeys(["h", "hour", "hours"], Fraction(3600)),
}
_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})\s*([a-z]+)")


@dataclass(frozen=True)
class Size:
    """At most one of ``count`` and ``seconds`` is set; with neither it means the whole series."""

    count: int | None = None
    seconds: Fraction | None = None

    @classmethod
    def parse(cls, value: int | str, option: str) -> "Size":
        """Read what a user typed for ``option``.

        >>> [str(Size.parse(text, "--window")) for text in (5000, "1.5min", "ALL")]
        ['5000', '90s', 'all']
        """
        text = str(value).strip().lower()
        if text == "all":
            return cls()
        if re.fullmatch("[0-9]{1,15}", text) and int(text):
            return cls(count=int(text))
        match = _DURATION.fullmatch(text)
        if match and match[2] in _SECONDS and Fraction(match[1]):
            return cls(seconds=Fraction(match[1]) * _SECONDS[match[2]])
        raise UsageError(
            f"{option} must be a count above 0 (5000), a duration (500ms, 20s, 5min, 2h) or all, "
            f"not {value!r}"
        )

    def __str__(self) -> str:
        if self.seconds is not None:
            return f"{float(self.seconds):.15f}".rstrip("0").rstrip(".") + "s"
        return "all" if self.count is None else str(self.count)

    @property
    def is_all(self) -> bool:
        return self.count is None and self.seconds is None

    def values_at(self, rate: Fraction) -> int | None:
        """The nearest whole number of values at ``rate`` a second, at least 1; None for all."""
        return self.count if self.seconds is None else max(1, round(self.seconds * rate))
