"""The features that one run or call computes together."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from gpusym.errors import UsageError
from gpusym.features.batch import Matching
from gpusym.features.catalogue import built_in, known_features
from gpusym.features.declaration import Feature
from gpusym.features.fingerprint import fingerprint
from gpusym.features.limits import MOST_COLUMNS
from gpusym.features.outliers import takes_extremes
from gpusym.features.request import Output, Request
from gpusym.features.specs import read_spec

RESERVED_NAMES = (
    *("database", "record", "channel", "start", "length", "start_s", "fs", "label", "status"),
    *("age", "sex", "nyha"),
    "zarr.json",
)

_WIDE_SDS = 3
_PLANS = 1024
_log = logging.getLogger(__name__)

_ENTROPIES = ("modified_shannon", "renyi", "lzc", "apen", "sampen", "shannon")


def default_features(series: str) -> tuple[str, ...]:
    """What is computed on ``ecg``, ``nn`` or ``rr`` when no feature is named."""
    if series == "ecg":
        return ("words", *_ENTROPIES)
    return ("words:symbols=rise,length=8,as=words", *_ENTROPIES, "permutation_entropy", "porta")


class Plan(NamedTuple):
    """What some windows will give, and how many counts are held for each while it is evaluated."""

    outputs: tuple[Output, ...]
    bins: int


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """Requests whose columns all have different names. Made by :func:`parse_features`."""

    requests: tuple[Request, ...]

    @cached_property
    def specs(self) -> tuple[str, ...]:
        """Canonical specs, which parse back to the same requests and column names."""
        return tuple(request.spec for request in self.requests)

    @cached_property
    def version(self) -> str:
        """A digest of the registered features' code; empty if all features are built in."""
        registered = self._registered.values()
        described = [(f.name, f.source, self._shapes(f)) for f in registered]
        return fingerprint(described) if described else ""

    @cached_property
    def is_built_in(self) -> bool:
        """Whether no feature is a user's own."""
        return not self._registered

    @cached_property
    def matchings(self) -> tuple[Matching, ...]:
        """The template matches that the features will ask for."""
        return tuple(dict.fromkeys(filter(None, (request.matching for request in self.requests))))

    @cached_property
    def needs_beats(self) -> bool:
        """Whether any of the features may read the beats behind its intervals, as a user's may."""
        used = (feature for request in self.requests for feature in request.features())
        return any(feature.intervals or feature.source for feature in used)

    @cached_property
    def thresholds(self) -> tuple[int, ...]:
        """The lengths, in ascending order, from which one feature or another is defined."""
        return tuple(sorted({max(2, request.shortest) for request in self.requests}))

    @cached_property
    def shortest(self) -> int:
        """The shortest window on which any of the features is defined."""
        return min(request.shortest for request in self.requests)

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        """The columns and vectors for windows of ``length``, which is None if that varies."""
        return tuple(output for request in self.requests for output in request.outputs(length))

    def check_length(self, length: int) -> None:
        """Raise :class:`UsageError` if windows this long are past a feature's limit."""
        for request in self.requests:
            try:
                request.check(length)
            except UsageError as error:
                raise UsageError(f"{request.name}: {error}") from None

    def check_series(self, series: str) -> None:
        """Raise :class:`UsageError` if a feature can't be computed on ``ecg``, ``nn`` or ``rr``."""
        for request in self.requests:
            if series == "ecg" and any(feature.intervals for feature in request.features()):
                raise UsageError(
                    f"{request.name} is a measure of beat-to-beat intervals, not of an ECG; "
                    "add --series nn"
                )

    def warn_of_wide_tolerances(self) -> None:
        """Other libraries take r in the values' own units, and that mistake gives a plain 0."""
        for r in self.wide_tolerances:
            _log.warning(
                "r=%g is in SDs, so nearly all templates match and the entropy is near 0; for a "
                "tolerance in seconds or millivolts, or an array's own units, use tolerance=",
                r,
            )

    @cached_property
    def plan(self) -> Callable[[int, bool], Plan]:
        """Check and plan, once, for a longest window and for whether all are that long."""

        @lru_cache(maxsize=_PLANS)
        def plan(longest: int, equal: bool) -> Plan:
            self.check_length(longest)
            bins = sum(one.feature.bins(one.params, longest) for one in self.requests)
            return Plan(self.outputs(longest if equal else None), bins)

        return plan

    @cached_property
    def takes_extremes(self) -> bool:
        """Whether a few outlying values of a window could spoil any of the features."""
        return any(map(takes_extremes, self.requests))

    @cached_property
    def wide_tolerances(self) -> set[float]:
        """The values of r that are more likely meant in some unit than in SDs."""
        return {one.r for one in self.matchings if one.r and one.r >= _WIDE_SDS}

    @property
    def _registered(self) -> dict[str, Feature]:
        used = (feature for request in self.requests for feature in request.features())
        return {feature.name: feature for feature in used if feature.source}

    def _shapes(self, feature: Feature) -> list[Any]:
        return [
            (request.shortest, [(output.name, output.width) for output in request.outputs(None)])
            for request in self.requests
            if request.feature is feature
        ]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FeatureSet):
            return NotImplemented
        return (self.specs, self.version) == (other.specs, other.version)

    def __hash__(self) -> int:
        return hash(self.specs)

    def __repr__(self) -> str:
        return f"FeatureSet({list(self.specs)})"

    def __dask_tokenize__(self) -> tuple[tuple[str, ...], str]:
        return self.specs, self.version

    def __reduce__(self) -> tuple[Any, ...]:
        # Built-in features travel by name. Registered ones go along, as a worker hasn't seen them.
        return _parse, (self.specs, self._registered)


def parse_features(specs: Sequence[str]) -> FeatureSet:
    """Read and check specs such as ``"apen:m=3,r=0.1/0.2"``.

    >>> [output.name for output in parse_features(["lzc", "apen:m=3,r=0.1/0.2"]).outputs(None)]
    ['lzc', 'apen_m3_r0.1', 'apen_m3']
    """
    if isinstance(specs, str):
        specs = [specs]
    unordered = isinstance(specs, (Mapping, Set))
    listed = list(specs) if isinstance(specs, Iterable) and not unordered else []
    if not listed or not all(isinstance(spec, str) for spec in listed):
        raise UsageError(
            f"features must be one or more specs such as ['apen:m=2', 'words'], not {specs!r}"
        )
    return _parse(listed, known_features())


def _parse(specs: Sequence[str], extra: Mapping[str, Feature]) -> FeatureSet:
    known = {**built_in(), **extra}
    requests = []
    # Vectors become folders, and some file systems take no notice of case.
    taken: dict[str, str] = {}
    for spec in specs:
        for request in read_spec(spec, known):
            for column in request.columns:
                if column.casefold() in RESERVED_NAMES:
                    raise UsageError(
                        f"{spec}: results already use the name {column!r}; choose another with as="
                    )
                if column.casefold() in taken:
                    raise UsageError(
                        f"{spec}: the name {column!r} is already taken by "
                        f"{taken[column.casefold()]}; drop one, or rename it with as="
                    )
                taken[column.casefold()] = spec
            requests.append(request)
        if len(taken) > MOST_COLUMNS:
            raise UsageError(
                f"the features come to more than {MOST_COLUMNS:,} columns, which is the limit; "
                "use smaller sweeps"
            )
    return FeatureSet(tuple(requests))
