"""The unit of an array of intervals, which only its caller knows."""

from fractions import Fraction
from numbers import Real
from typing import Literal, TypeAlias

from gpusym.errors import UsageError
from gpusym.features import FeatureSet

Unit: TypeAlias = Literal["ms", "s"] | float

_NAMED = {"ms": 1000.0, "s": 1.0}
_SHORTEST_TICK = 1e-9
_CHOICES = "'ms', 's', or for counts of samples one sample's length in seconds, such as 1 / 128"


def units_per_second(unit: Unit | None, features: FeatureSet) -> float:
    """How many of ``unit`` make a second. It may be None if none of the features needs it.

    >>> from gpusym.features import parse_features
    >>> [units_per_second(unit, parse_features(["lzc"])) for unit in ("ms", 1 / 49, None)]
    [1000.0, 49.0, 1.0]
    """
    if unit is None:
        for request in features.requests:
            if any(feature.timed for feature in request.features()):
                raise UsageError(f"{request.name} needs the intervals' unit; pass unit={_CHOICES}")
        return 1.0
    if isinstance(unit, str) and unit in _NAMED:
        return _NAMED[unit]
    if not isinstance(unit, Real) or isinstance(unit, bool) or not _SHORTEST_TICK <= unit <= 1:
        raise UsageError(f"unit must be {_CHOICES} (from 1e-9 to 1), not {unit!r}")
    # 1 / (1 / 49) is not 49 in binary, which would move exact ties across a threshold.
    rate = 1 / float(unit)
    simple = float(Fraction(rate).limit_denominator(1000))
    return simple if abs(simple - rate) <= rate * 1e-12 else rate
