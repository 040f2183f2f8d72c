"""Plain functions for symbols, words, phrases and runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusym.arrays import shortcuts
from gpusym.arrays.dispatch import dispatch
from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure
from gpusym.backends import Backend, backend_for
from gpusym.errors import UsageError
from gpusym.features import Output
from gpusym.features.batch import Batch
from gpusym.features.evaluation import finite_rows, in_batches, uploaded
from gpusym.features.families.phrases import normalized
from gpusym.features.parameters import Params
from gpusym.features.request import Request
from gpusym.features.specs import built_in_request, read_rule
from gpusym.features.symbols import Rule, RuleName, RuleOptions


class Irreversibility(NamedTuple):
    """The T and χ² statistics between the words of a series and those of its reverse."""

    t: Values
    chi2: Values


@dataclass(frozen=True)
class _Symbolization:
    rule: Rule

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        if length is None:
            raise UsageError("these series differ in length; symbolize them one at a time")
        return (Output("symbols", max(0, length - self.rule.lost), "int32", "symbols", {}),)

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        rows, length = windows.shape
        symbols = self.outputs(length)[0].blank(rows) - 1

        def fill(part: slice) -> None:
            batch = Batch(
                backend, uploaded(backend, windows[part]), np.ones(part.stop - part.start)
            )
            finite = np.flatnonzero(finite_rows(batch, windows.dtype))
            if finite.size:
                found = batch.select(finite).symbols(self.rule)
                symbols[part.start + finite] = backend.download(found.values).reshape(
                    len(finite), -1
                )

        if symbols.size:
            in_batches(fill, np.full(rows, length), backend.batch_values())
        return {"symbols": symbols}


def symbolize(
    x: ArrayLike,
    *,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Turn values into symbols, numbered from 0.

    Symbols keep a series' coarse course and drop its detail. Words, and the entropies of words, are
    made of them.

    Parameters
    ----------
    x : array_like
        One series, or a batch with one window in each row.
    symbols : {"uniform", "quantile", "rise", "nonfall", "voss", "ordinal", "normal"}
        ``uniform`` cuts the window's range into equal levels, and ``quantile`` into equally likely
        ones. ``rise`` marks the steps that go up, and ``nonfall`` those that don't go down.
        ``voss`` has four bands around the mean. ``ordinal`` numbers the patterns of ranks.
        ``normal`` has levels that a normal distribution of the same mean and SD would fill equally.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    **options : int or float
        ``levels=6`` for ``uniform``, ``quantile`` and ``normal``; ``a=0.05`` for ``voss``;
        ``order=3`` and ``lag=1`` for ``ordinal``. With ``percentile=1``, the range of ``uniform``
        runs from the 1st percentile to the 99th, so that a few outliers don't set it.

    Returns
    -------
    array of int32
        The symbols. All are −1 in a window that holds a NaN, an infinity or a masked value.

    Examples
    --------
    >>> symbolize([0, 10, 25, 60, 59, 59]).tolist()
    [0, 1, 2, 5, 5, 5]
    >>> symbolize([0, 10, 25, 60, 59, 59], symbols="rise").tolist()
    [1, 1, 1, 0, 0]
    """
    computation = _Symbolization(read_rule({"symbols": symbols, **options}))
    return dispatch(computation, x, backend)["symbols"]


@documented
def word_histogram(
    x: ArrayLike,
    *,
    length: int = 3,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Count how often each short pattern of symbols, a word, occurs.

    The counts are a profile of the series, which :func:`gpusym.pairwise_distances` compares.

    Examples
    --------
    >>> word_histogram([3, 5, 4, 6, 7, 8], symbols="rise", length=2).tolist()  # 00, 01, 10, 11
    [0, 1, 1, 2]
    """
    return measure("words", x, backend, length=length, symbols=symbols, **options)[0]


@documented
def shannon_entropy(
    x: ArrayLike,
    *,
    length: int = 3,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Shannon entropy of words: how evenly a series uses its short patterns.

    It is low where a few of :func:`word_histogram`'s words dominate.

    Examples
    --------
    >>> print(f"{shannon_entropy([1, 2, 1, 2, 1, 2]):.4f}")  # Two words, equally common: ln 2.
    0.6931
    """
    return measure("shannon", x, backend, length=length, symbols=symbols, **options)[0]


@documented
def modified_shannon_entropy(
    x: ArrayLike,
    *,
    length: int = 3,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Shannon entropy of words, scaled by the number of different words seen.

    It is 1 where those words are all equally common, however few they are.

    Examples
    --------
    >>> print(f"{modified_shannon_entropy([1, 2, 1, 2, 1, 2]):.4f}")
    1.0000
    """
    return measure("modified_shannon", x, backend, length=length, symbols=symbols, **options)[0]


@documented
def renyi_entropy(
    x: ArrayLike,
    *,
    alpha: float = 0.25,
    length: int = 1,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Rényi entropy of words, which can stress the rare ones or the common ones.

    An ``alpha`` below 1 gives more weight to rare words, and one above 1 to common words.

    Examples
    --------
    >>> print(f"{renyi_entropy([0, 0, 0, 9], alpha=2):.4f}")  # −ln(9/16 + 1/16)
    0.4700
    """
    return measure("renyi", x, backend, alpha=alpha, length=length, symbols=symbols, **options)[0]


@documented
def time_irreversibility(
    x: ArrayLike,
    *,
    length: int = 3,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Irreversibility:
    """How much a series differs from itself played backwards.

    Both statistics compare the words of the two, and are 0 where those are equally common.

    Examples
    --------
    >>> time_irreversibility([[1, 2, 3, 4, 5], [1, 2, 3, 2, 1]]).chi2.tolist()
    [2.0, 0.0]
    """
    found = measure("irreversibility", x, backend, length=length, symbols=symbols, **options)
    return Irreversibility(*found)


@documented
def permutation_entropy(
    x: ArrayLike, *, order: int = 3, lag: int = 1, backend: str = "auto"
) -> Values:
    """Permutation entropy: how varied the patterns of ups and downs are.

    Only the order of values counts, not their size. It is 0 for a steady rise, and near 1 for
    noise.

    Examples
    --------
    >>> print(f"{permutation_entropy([4, 7, 9, 10, 6, 11, 3]):.4f}")
    0.5888
    """
    return measure("permutation_entropy", x, backend, order=order, lag=lag)[0]


@documented
def lempel_ziv_complexity(
    x: ArrayLike | str,
    *,
    normalize: bool = True,
    symbols: RuleName = "uniform",
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Lempel-Ziv complexity: how often a series brings a pattern that it has not shown before.

    It is near 0 for a series that repeats itself, and near 1 for random symbols.
    Whole numbers from 0 to k − 1 that are symbols already stay distinct with ``levels=k``. ``x``
    may also be a string, in which each character is a symbol; ``levels`` then defaults to the
    number of different ones.

    Examples
    --------
    >>> print(lempel_ziv_complexity("1001111011000010", normalize=False))
    6.0
    >>> print(lempel_ziv_complexity([1, 0, 0, 1, 1, 1, 1, 0, 1, 1, 0, 0, 0, 0, 1, 0], levels=2))
    1.5
    """
    if not isinstance(x, str):
        return measure("lzc", x, backend, normalize=normalize, symbols=symbols, **options)[0]
    if symbols != "uniform":
        raise UsageError(f"a string is symbols already, so symbols={symbols} does not apply")
    letters = set(x)
    given = {"normalize": normalize, "levels": max(len(letters), 2), **options}
    request, shortcut = _string_request(**given)
    if len(letters) > (levels := request.params["levels"]):
        raise UsageError(f"the string has {len(letters)} symbols, more than levels={levels}")
    numbered = x.translate({ord(letter): code for code, letter in enumerate(letters)})
    codes = np.frombuffer(numbered.encode("utf-16-le"), "<u2")
    suits = len(letters) > 1 and len(x) <= shortcuts.LONGEST and shortcuts.is_numba(backend)
    if suits and (short := shortcut()):
        return np.float64(short(codes))
    return _complexity_of_codes(codes, request.params, backend_for(backend, len(codes)))


@lru_cache(maxsize=64, typed=True)
def _string_request(**given: Any) -> tuple[Request, Callable[[], shortcuts.Shortcut | None]]:
    request = built_in_request("lzc", given)
    return request, cache(lambda: shortcuts.shortcut_for(request, on_outliers=lambda: None))


def _complexity_of_codes(codes: NDArray[Any], params: Params, backend: Backend) -> np.float64:
    levels = params["levels"]
    if not codes.size:
        return np.float64(np.nan)
    bounds = np.zeros(1), np.full(1, float(levels))
    symbols = backend.symbolize_uniform(uploaded(backend, codes[None]), *bounds, levels)
    phrases = backend.count_phrases(symbols, levels).astype(np.float64)
    return (normalized(phrases, symbols.lengths, levels) if params["normalize"] else phrases)[0]
