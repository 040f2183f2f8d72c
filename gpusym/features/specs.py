"""Read ``NAME[:key=value,...]``. Values joined by ``/``, or a range ``4..12``, make a sweep."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.features.catalogue import built_in, known_features
from gpusym.features.declaration import Feature
from gpusym.features.limits import MOST_SWEPT
from gpusym.features.parameters import Parameter
from gpusym.features.request import Request, label
from gpusym.features.symbols import Rule, rule_parameters

_RANGE = re.compile(r"([0-9]{1,9})\.\.([0-9]{1,9})")
_ALIAS = re.compile(r"[^\W\d_]([\w.-]{0,98}\w)?")


def read_spec(spec: str, known: Mapping[str, Feature]) -> list[Request]:
    """The requests that a spec stands for: one, or one for each setting of a sweep."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    if name not in known:
        if head := re.match(r"(\w+)\W.*=", name):
            raise UsageError(f"{spec}: parameters follow a colon, as in {head[1]}:key=value")
        if "," in name:
            raise UsageError(f"{spec}: give one feature in each spec")
        raise unknown_name("feature", name, known)
    try:
        return _read_sweep(known[name], _items(rest), known)
    except UsageError as error:
        raise UsageError(f"{spec}: {error}") from None


def built_in_request(name: str, values: Mapping[str, Any]) -> Request:
    """The request for a built-in feature whose parameters are given as Python values."""
    if name not in built_in():
        raise unknown_name("feature", name, built_in())
    texts = {key: str(value) for key, value in values.items()}
    try:
        return _make_request(built_in()[name], texts, known_features())
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None


def read_rule(values: Mapping[str, Any]) -> Rule:
    """The rule for symbols whose parameters are given as Python values."""
    parameters = rule_parameters()
    _check_keys(values, [parameter.name for parameter in parameters])
    return Rule.of(_read_params(parameters, {key: str(value) for key, value in values.items()}))


def _check_keys(given: Iterable[str], known: Sequence[str]) -> None:
    for key in given:
        if key not in known:
            raise unknown_name("parameter", key, known)


def _make_request(
    feature: Feature, texts: Mapping[str, str], known: Mapping[str, Feature]
) -> Request:
    """Read and check one setting of a feature's parameters."""
    parameters = _own_parameters(feature, known.get(texts.get("of", "")))
    own = [parameter.name for parameter in parameters]
    others = {key: text for key, text in texts.items() if key not in own}
    params = _read_params(parameters, texts)
    if naming := next((p.name for p in feature.parameters if p.kind == "feature"), None):
        params[naming] = _inner_request(params[naming], others, own, known)
    else:
        _check_keys(others, own)
    request = Request(feature, params)
    request.check(request.shortest)
    return request


def _own_parameters(feature: Feature, inner: Feature | None) -> Sequence[Parameter]:
    """A user's feature that is tested keeps its own ``method``, and the test takes its default."""
    if inner and inner.source and any(p.name == "method" for p in inner.parameters):
        return [parameter for parameter in feature.parameters if parameter.name != "method"]
    return feature.parameters


def _read_params(parameters: Sequence[Parameter], texts: Mapping[str, str]) -> dict[str, Any]:
    """The value of each parameter that applies, which is its default if it has no text."""
    params: dict[str, Any] = {}
    for parameter in parameters:
        text = texts.get(parameter.name)
        if parameter.applies(params):
            params[parameter.name] = parameter.default if text is None else parameter.read(text)
        elif text is not None and not parameter.gives_way(text):
            raise UsageError(f"{parameter.name} applies only {parameter.condition}")
    return params


def _inner_request(
    name: str, texts: Mapping[str, str], taken: Sequence[str], known: Mapping[str, Feature]
) -> Request:
    # Both features' parameters share one list of keys, so they must not share a name.
    usable = {
        feature.name: feature
        for feature in known.values()
        if not (feature.random or feature.width or any(p.name in taken for p in feature.parameters))
    }
    if name in known and name not in usable:
        raise UsageError(
            f"{name} is a vector, is itself random or has a clashing parameter, so it can't be "
            f"used here. Choose from: {', '.join(usable)}"
        )
    if name not in usable:
        raise unknown_name("feature", name, usable)
    _check_keys(texts, [*taken, *(parameter.name for parameter in usable[name].parameters)])
    return _make_request(usable[name], texts, known)


def _items(text: str) -> dict[str, str]:
    items: dict[str, str] = {}
    for item in text.split(",") if text else ():
        key, _, value = (part.strip() for part in item.partition("="))
        if not (key and value):
            raise UsageError(
                f"expected key=value, not {item.strip()!r}. Decimals take a point, and the values "
                "of a sweep are joined by slashes, as in r=0.1/0.2"
            )
        if key in items:
            raise UsageError(f"{key} is given twice; for a sweep, join its values by slashes")
        items[key] = value
    return items


def _read_sweep(
    feature: Feature, items: dict[str, str], known: Mapping[str, Feature]
) -> list[Request]:
    alias = items.pop("as", None)
    if alias is not None and not _ALIAS.fullmatch(alias):
        raise UsageError(
            f"as={alias} can't name a column. Start with a letter, end with a letter or digit, and "
            "use at most 100 letters, digits, dots, hyphens and underscores"
        )
    choices = {key: _values(text) for key, text in items.items()}
    _check_sweep(math.prod(map(len, choices.values())))
    requests = [
        _make_request(feature, dict(zip(choices, texts, strict=True)), known)
        for texts in itertools.product(*choices.values())
    ]
    if alias is None:
        return requests
    swept = {key for key, values in choices.items() if len(values) > 1}
    return [replace(request, alias=_swept_alias(request, alias, swept)) for request in requests]


def _swept_alias(request: Request, alias: str, swept: set[str]) -> str:
    return "_".join([alias, *(label(p, v) for p, v in request.settings() if p.name in swept)])


def _values(text: str) -> list[str]:
    values: list[str] = []
    for piece in (piece.strip() for piece in text.split("/")):
        if ends := _RANGE.fullmatch(piece):
            numbers = range(int(ends[1]), int(ends[2]) + 1)
            if not numbers:
                raise UsageError(f"the range {piece} is empty; put the smaller number first")
            _check_sweep(len(numbers))
            values += map(str, numbers)
        else:
            values.append(piece)
    return values


def _check_sweep(settings: int) -> None:
    if settings > MOST_SWEPT:
        raise UsageError(f"a sweep has at most {MOST_SWEPT:,} settings, not {settings:,}")
