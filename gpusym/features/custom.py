"""Features that users define, and the view of a batch that their functions are given."""

import inspect
import re
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypedDict, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.catalogue import REGISTERED, RESERVED
from gpusym.features.declaration import Feature
from gpusym.features.limits import LONGEST_WINDOW, MOST_COLUMNS, WIDEST_VECTOR
from gpusym.features.parameters import Parameter, ParameterKind, Params
from gpusym.features.specs import built_in_request, read_rule
from gpusym.features.symbols import RuleName, RuleOptions

Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = re.compile(r"[A-Za-z0-9][A-Za-z0-9_]*")
_KINDS: dict[type, ParameterKind] = {bool: "flag", int: "integer", float: "number", str: "word"}


class _Options(TypedDict, total=False):
    name: str | None
    parts: Sequence[str]
    width: int | None
    shortest: int


class Windows:
    """The batch that a registered feature is given: windows of one length, finite and not flat.

    Its methods run on the chosen back end and share their work with the other features. They
    return read-only NumPy arrays with one row for each window.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch, self._length = batch, batch.windows.longest

    @property
    def shape(self) -> tuple[int, int]:
        """How many windows there are, and how many values each holds."""
        return self._batch.rows, self._length

    @property
    def values(self) -> Floats:
        """The windows as float64. In a run they are in ADC units or ticks, so ties are exact."""
        return _read_only(self._batch.values().values.reshape(self.shape))

    @property
    def scales(self) -> Floats:
        """Each window's units per mV or per second, and 1 for an array that has no units."""
        return _read_only((self._batch.beats or self._batch).scales)

    @property
    def adjacent(self) -> NDArray[np.bool_]:
        """For each of ``numpy.diff(values)``: False if it spans a removed beat or a gap."""
        if self._batch.beats is None:
            return _read_only(np.ones((self._batch.rows, self._length - 1), dtype=bool))
        return _read_only(self._batch.beats.adjacent.reshape(self.shape)[:, 1:])

    def symbols(
        self, *, symbols: RuleName = "uniform", **options: Unpack[RuleOptions]
    ) -> NDArray[np.int32]:
        """Turn each window into symbols, as :func:`gpusym.symbolize` does.

        Parameters
        ----------
        symbols : str
            The rule, such as ``"uniform"`` or ``"rise"``.
        **options : int or float
            The rule's parameters, such as ``levels=4``.

        Returns
        -------
        numpy.ndarray of int32
            A row of symbols, numbered from 0, for each window.
        """
        batch, rule = self._batch, read_rule({"symbols": symbols, **options})
        if self._length <= rule.lost:
            return np.empty((batch.rows, 0), dtype=np.int32)
        found = batch.backend.download(batch.symbols(rule).values)
        return _read_only(found.astype(np.int32).reshape(batch.rows, -1))

    def word_counts(
        self, *, length: int = 3, symbols: RuleName = "uniform", **options: Unpack[RuleOptions]
    ) -> NDArray[np.int32]:
        """Count each window's words, as :func:`gpusym.word_histogram` does.

        Parameters
        ----------
        length : int
            Symbols in a word.
        symbols : str
            The rule, as for :func:`gpusym.symbolize`.
        **options : int or float
            The rule's parameters, such as ``levels=4``.

        Returns
        -------
        numpy.ndarray of int32
            A row for each window, and a column for each possible word.
        """
        return self.feature("words", length=length, symbols=symbols, **options)

    def matching_pairs(
        self, *, m: int = 2, r: float = 0.2
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Count the pairs of templates that match, as sample entropy does.

        Parameters
        ----------
        m : int
            Values in a template.
        r : float
            The tolerance, in SDs of the window.

        Returns
        -------
        shorter, longer : numpy.ndarray of int64
            For each window, the pairs that match over m values, and over m + 1.
        """
        request = built_in_request("sampen", {"m": m, "r": r})
        request.check(self._length)
        if self._length < request.shortest or request.matching is None:
            return (_read_only(np.zeros(self._batch.rows, dtype=np.int64)),) * 2
        matches = self._batch.matches(request.matching)
        return _read_only(matches.pairs_short[:, 0]), _read_only(matches.pairs_long[:, 0])

    def feature(self, name: str, /, **params: Any) -> NDArray[Any]:
        """Compute any built-in feature of each window.

        Parameters
        ----------
        name : str
            The feature, as ``gpusym features`` lists it.
        **params : bool, int, float or str
            Its parameters, such as ``m=3``.

        Returns
        -------
        numpy.ndarray
            A value for each window, or a row if the feature is a vector or has several parts.
        """
        request = built_in_request(name, params)
        if self._batch.beats is None and any(one.intervals for one in request.features()):
            raise UsageError(f"{name} is for beat-to-beat intervals; use --series nn or rr")
        request.check(self._length)
        values = request.compute(self._batch)
        return _read_only(values[0] if len(values) == 1 else np.stack(values, axis=1))


@overload
def register_feature(function: Function, /, **options: Unpack[_Options]) -> Function: ...
@overload
def register_feature(**options: Unpack[_Options]) -> Callable[[Function], Function]: ...
def register_feature(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    parts: Sequence[str] = (),
    width: int | None = None,
    shortest: int = 2,
) -> Callable[..., Any]:
    """Make the decorated function a feature, to be named in specs like the built-in ones.

    The function takes :class:`Windows` and returns one value for each. Its other arguments become
    the feature's parameters, and must default to a bool, int, float or str. Registering a name
    again replaces the earlier function.

    Parameters
    ----------
    function : callable, optional
        Your function. As a decorator, ``register_feature`` is given it by Python.
    name : str, optional
        The feature's name, if not the function's.
    parts : sequence of str, optional
        Names for several scalars. The function then returns a tuple of as many arrays.
    width : int, optional
        The size of a vector. The function then returns an array of (windows, width).
    shortest : int
        Windows with fewer values get NaN, and the function is not called.

    Returns
    -------
    callable
        The function, unchanged; or, without one, a decorator.

    Examples
    --------
    >>> import gpusym
    >>> @gpusym.register_feature
    ... def words_seen(windows, length=3):
    ...     return (windows.word_counts(length=length) > 0).sum(axis=1)
    >>> gpusym.extract([[1, 2, 1, 2, 1], [1, 2, 3, 4, 5]], ["words_seen:length=2"])
    {'words_seen_length2': array([2., 4.])}
    """
    if function is None:
        return partial(register_feature, name=name, parts=parts, width=width, shortest=shortest)
    if not callable(function):
        raise UsageError(f"register_feature takes a function; give a name as name={function!r}")
    _check_shape(parts, width, shortest)
    chosen, suffixes = _checked_name(name or getattr(function, "__name__", "")), tuple(parts)
    title, _, definition = (inspect.getdoc(function) or chosen).partition("\n")
    REGISTERED[chosen] = Feature(
        name=chosen,
        formula=partial(_call, chosen, function, len(suffixes), width),
        title=title,
        definition=definition.strip(),
        parameters=_parameters(chosen, function),
        parts=lambda params: suffixes,
        width=None if width is None else lambda params, length: int(width),
        shortest=lambda params: int(shortest),
        bins=lambda params, length: width or 0,
        source=function,
    )
    return function


def _check_shape(parts: Sequence[str], width: int | None, shortest: int) -> None:
    if isinstance(parts, str) or not all(_is_word(part) for part in parts):
        raise UsageError(f"parts must be a list of names made of letters and digits, not {parts!r}")
    if parts and width is not None:
        raise UsageError("a feature has either parts or a width, not both")
    if len(parts) > MOST_COLUMNS:
        raise UsageError(f"a feature has at most {MOST_COLUMNS:,} parts, not {len(parts):,}")
    sizes = (
        ("width", 1 if width is None else width, WIDEST_VECTOR),
        ("shortest", shortest, LONGEST_WINDOW),
    )
    for option, value, most in sizes:
        if not isinstance(value, Integral) or not 1 <= value <= most:
            raise UsageError(f"{option} must be a whole number from 1 to {most:,}, not {value!r}")


def _is_word(name: object) -> bool:
    return isinstance(name, str) and bool(_WORD.fullmatch(name))


def _checked_name(name: str) -> str:
    if not (_is_word(name) and name[0].isalpha()):
        raise UsageError(
            f"{name!r} can't name a feature; pass name= a letter followed by letters, digits and "
            "underscores"
        )
    if name in RESERVED:
        raise UsageError(f"{name} is a built-in feature; pass another name=")
    return name


def _parameters(name: str, function: Callable[..., Any]) -> tuple[Parameter, ...]:
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind == inspect.Parameter.KEYWORD_ONLY:
        raise UsageError(f"{name}: the function must take the windows as its first argument")
    parameters = []
    for argument in arguments[1:]:
        kind = _KINDS.get(type(argument.default))
        if kind is None or argument.kind == argument.POSITIONAL_ONLY:
            raise UsageError(
                f"{name}: its argument {argument.name} must be a keyword whose default is a bool, "
                "int, float or str"
            )
        parameter = Parameter(argument.name, kind, argument.default, "")
        parameter.read(str(argument.default))  # Workers read it back from the spec.
        parameters.append(parameter)
    return tuple(parameters)


def _call(
    name: str,
    function: Callable[..., Any],
    parts: int,
    width: int | None,
    batch: Batch,
    params: Params,
) -> tuple[Floats, ...]:
    """Users' functions see windows of one length, so they are called once for each length."""
    if batch.windows.length is not None:
        return _call_on_equal(name, function, parts, width, batch, params)
    columns = np.empty((max(parts, 1), batch.rows, *(() if width is None else (width,))))
    for rows, equal in batch.by_length():
        columns[:, rows] = _call_on_equal(name, function, parts, width, equal, params)
    return tuple(columns)


def _call_on_equal(
    name: str,
    function: Callable[..., Any],
    parts: int,
    width: int | None,
    batch: Batch,
    params: Params,
) -> tuple[Floats, ...]:
    returned = function(Windows(batch), **params)
    if parts and not (isinstance(returned, (tuple, list)) and len(returned) == parts):
        raise UsageError(f"{name} has {parts} parts, so it must return a tuple of {parts} arrays")
    shape = (batch.rows,) if width is None else (batch.rows, width)
    columns = []
    for part in returned if parts else (returned,):
        values = np.asarray(part)
        if values.shape != shape or values.dtype.kind not in "biuf":
            raise UsageError(
                f"{name} returned {values.dtype} of shape {values.shape} for {batch.rows} "
                f"windows; it must return real numbers of shape {shape}"
            )
        usable = np.isfinite(values) & ~np.ma.getmaskarray(part)
        columns.append(np.where(usable, values.astype(np.float64), np.nan))
    return tuple(columns)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
