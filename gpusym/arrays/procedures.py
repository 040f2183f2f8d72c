"""The papers' procedures that take more than one feature at one setting."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusym.arrays.dispatch import dispatch
from gpusym.arrays.extraction import Extraction, Values
from gpusym.arrays.frames import is_frame, read_frame
from gpusym.arrays.inputs import host_array
from gpusym.backends import Backend, Ragged, backend_for, get_backend
from gpusym.backends.cuda import is_device_array
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features import FeatureSet, Output
from gpusym.features.batch import Batch
from gpusym.features.evaluation import uploaded
from gpusym.features.families.phase_space import DIM
from gpusym.features.families.surrogates import rank_distances, ranks, shuffled
from gpusym.features.families.words import LENGTH
from gpusym.features.request import Request
from gpusym.features.specs import built_in_request
from gpusym.features.symbols import Rule, RuleName, RuleOptions

if TYPE_CHECKING:
    import pandas as pd


class WordLength(NamedTuple):
    """The chosen length, and the modified Shannon entropy at lengths 1, 2, and so on."""

    length: int
    entropies: Floats


@dataclass(frozen=True)
class _Curve:
    """One scalar feature at several settings, as a vector."""

    extraction: Extraction

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        return (Output("curve", len(self.extraction.outputs(length)), "float64", "curve", {}),)

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        return {"curve": np.stack(list(self.extraction.run(backend, windows).values()), axis=1)}


@dataclass(frozen=True)
class _Halves:
    """The rank distance between the words of each window's two halves."""

    words: Extraction

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        return (Output("distance", None, "float64", "distance", {}),)

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        if not len(windows):
            return {"distance": np.empty(0)}
        if isinstance(windows, Ragged):
            cut, starts, half = get_backend("numpy").cut, windows.offsets[:-1], windows.lengths // 2
            halves = (
                cut(windows.values, starts, half),
                cut(windows.values, starts + half, windows.lengths - half),
            )
        else:
            middle = windows.shape[1] // 2
            halves = windows[:, :middle], windows[:, middle:]
        (first,), (second,) = (self.words.run(backend, some).values() for some in halves)
        return {"distance": rank_distances(backend, first, [second])[:, 0]}


def _curve(
    name: str, key: str, last: int, params: Mapping[str, Any], x: ArrayLike, backend: str
) -> Values:
    """A feature with its parameter ``key`` at 1 to ``last``."""
    built_in_request(name, {**params, key: last})  # The likeliest to be past a limit.
    requests = (built_in_request(name, {**params, key: value}) for value in range(1, last + 1))
    return dispatch(_Curve(Extraction(FeatureSet(tuple(requests)))), x, backend)["curve"]


def _on_host(values: Values) -> NDArray[Any]:
    return values.get() if is_device_array(values) else np.asarray(values)


def choose_word_length(
    x: ArrayLike,
    *,
    longest: int = 8,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> WordLength:
    """Find the word length with the least modified Shannon entropy, as Kamath does.

    At that length the words look least like those of a random series.

    Parameters
    ----------
    x : array_like
        One series, or a batch whose usable windows are averaged.
    longest : int
        Lengths from 1 to this, at most 24, are tried. If it is the answer, the minimum may lie
        beyond.
    symbols : str
        How values become symbols, as for :func:`gpusym.symbolize`.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    **options : int or float
        The parameters of the rule for symbols, such as ``levels=4``.

    Returns
    -------
    length : int
        The chosen length.
    entropies : numpy.ndarray
        The modified Shannon entropy at lengths 1, 2, and so on.

    Examples
    --------
    >>> choose_word_length([0, 0, 0, 1, 1, 1] * 50, longest=5).length
    2
    """
    if "length" in options:
        raise UsageError("the search runs over every length from 1; set its end with longest")
    curves = _curve(
        "modified_shannon",
        "length",
        replace(LENGTH, name="longest").read(str(longest)),
        {"symbols": symbols, **options},
        x,
        backend,
    )
    curves = np.atleast_2d(_on_host(curves))
    usable = curves[~np.isnan(curves).any(axis=1)]
    if not usable.size:
        raise UsageError(
            f"x has no window that is finite, varies, and is long enough for words of {longest}"
        )
    entropies = usable.mean(axis=0)
    return WordLength(int(entropies.argmin()) + 1, entropies)


def correlation_dimension_curve(
    x: ArrayLike, *, highest: int = 10, backend: str = "auto", **params: float
) -> Values:
    """The correlation dimension D₂ at each embedding dimension in turn.

    For a deterministic series it levels off, and for noise it keeps rising. Points draw apart as
    the dimension grows, so raise ``r_max`` if the curve ends in NaN.

    Parameters
    ----------
    x : array_like
        One series, or a batch with one window in each row.
    highest : int
        The last embedding dimension, at most 128.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    **params : int or float
        Those of :func:`gpusym.correlation_dimension`, but for ``dim``.

    Returns
    -------
    array
        D₂ at dimensions 1 to ``highest``; for a batch, one such row for each window.

    Examples
    --------
    >>> import numpy as np
    >>> correlation_dimension_curve(np.sin(np.arange(2000) * 0.7), highest=4).round().tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    if "dim" in params:
        raise UsageError("the curve runs over every dim from 1; set its end with highest")
    return _curve(
        "corr_dim", "dim", replace(DIM, name="highest").read(str(highest)), params, x, backend
    )


def within_subject_distance(
    x: ArrayLike,
    *,
    length: int = 8,
    symbols: RuleName = "rise",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Yang's rank distance between the first and the second half of each series.

    It shows how far a subject is from itself, and so gives a scale for the distances between
    subjects.

    Parameters
    ----------
    x : array_like
        One series, or a batch with one window in each row, as for :func:`gpusym.extract`.
    length : int
        Symbols in a word.
    symbols : str
        How values become symbols, as for :func:`gpusym.symbolize`.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    **options : int or float
        The parameters of the rule for symbols, such as ``levels=4``.

    Returns
    -------
    float or array
        From 0 to 1, for each series. It is NaN if the halves share no word, or one is unusable.

    Examples
    --------
    >>> print(within_subject_distance([1, 2, 3, 2, 1, 2, 3, 4] * 2, length=2))
    0.0
    """
    words = built_in_request("words", {"length": length, "symbols": symbols, **options})
    return dispatch(_Halves(Extraction(FeatureSet((words,)))), x, backend)["distance"]


def most_moved_words(
    x: ArrayLike,
    *,
    top: int = 10,
    length: int = 8,
    symbols: RuleName = "rise",
    surrogates: int = 20,
    seed: int = 0,
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> "pd.DataFrame":
    """List the words of one series whose rank changes most when it is shuffled.

    Yang and colleagues read such words as the series' hidden structure. The copies are those that
    :func:`gpusym.nonrandomness_index` makes from the same arguments.

    Parameters
    ----------
    x : array_like
        One series.
    top : int
        How many words to list.
    length : int
        Symbols in a word.
    symbols : str
        How values become symbols, as for :func:`gpusym.symbolize`.
    surrogates : int
        How many shuffled copies to average over.
    seed : int
        Sets the copies, together with the series' own values.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    **options : int or float
        The parameters of the rule for symbols, such as ``levels=4``.

    Returns
    -------
    pandas.DataFrame
        The ``top`` words by the size of their shift, or all the possible words if those are
        fewer, with columns ``word``, ``code``, ``count``, ``rank`` (1 is the commonest),
        ``shuffled_rank`` (the mean over the copies) and ``shift``, which is positive for a word
        that ranks higher in the series than by chance.

    Examples
    --------
    >>> most_moved_words(list(range(50)) * 20, length=3, top=1)[["word", "rank"]]
      word  rank
    0  111     1
    """
    import pandas as pd

    if not isinstance(top, Integral) or top < 1:
        raise UsageError(f"top must be a whole number from 1, not {top!r}")
    words = {"length": length, "symbols": symbols, **options}
    params = built_in_request("nonrandomness", {**words, "surrogates": surrogates}).params
    rule, length, copies = Rule.of(params), params["length"], params["surrogates"]
    batch = _one_series(x, built_in_request("words", words), seed, backend)

    counts = batch.word_counts(rule, length)
    rank = ranks(batch.backend, counts)[0] + 1
    total = np.zeros(len(rank))
    for copy in shuffled(batch, copies):
        total += ranks(batch.backend, copy.word_counts(rule, length))[0] + 1
    shift = total / copies - rank
    codes = np.argsort(-np.abs(shift), kind="stable")[:top]
    letters = np.transpose(np.unravel_index(codes, (rule.alphabet,) * length))
    between = "" if rule.alphabet <= 10 else " "
    return pd.DataFrame(
        {
            "word": [between.join(map(str, word)) for word in letters],
            "code": codes,
            "count": counts[0, codes],
            "rank": rank[codes],
            "shuffled_rank": total[codes] / copies,
            "shift": shift[codes],
        }
    )


def _one_series(x: ArrayLike, words: Request, seed: int, backend: str) -> Batch:
    if is_frame(x):
        x = read_frame(x)
    series = host_array(_on_host(x) if is_device_array(x) else x)
    if series.ndim != 1:
        raise UsageError(f"x has shape {series.shape}; pass one series")
    chosen = backend_for(backend, len(series))
    (counts,) = Extraction(FeatureSet((words,)), seed).run(chosen, series[None]).values()
    if not counts.any():
        raise UsageError("x has no words: it is flat, too short, or holds a NaN or an infinity")
    return Batch(chosen, uploaded(chosen, series[None]), np.ones(1), int(seed))
