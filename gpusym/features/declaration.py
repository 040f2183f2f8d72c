"""What there is to say about a feature. Parsing, evaluation and the reference follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from gpusym.features.batch import Batch, Matching
from gpusym.features.parameters import Parameter, Params

Formula: TypeAlias = Callable[[Batch, Params], NDArray[Any] | tuple[NDArray[Any], ...]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Feature:
    """A measure of one window.

    Attributes
    ----------
    formula
        Gives one value a window, a tuple of those if there are ``parts``, or rows of ``width``.
        It is given only finite windows that vary and are long enough. Their lengths may differ.
    title, purpose, definition, range, paper, ours
        The reference entry. ``purpose`` says in plain words what the measure tells of a series, and
        ``ours`` the choices that no paper makes.
    function
        The name of the plain function that computes it, if there is one.
    parts
        The suffixes of its columns, if it has several.
    width
        The size of its vector for a window length, or None if that needs a length it wasn't given.
    shortest
        The shortest window on which it is defined.
    bins
        How many counts it holds for each window of a length, or less. This sizes a batch.
    check
        Raises ``UsageError`` if the parameters can't work together, or on windows of a length.
    matching
        The template matches it will ask for, so that a sweep's are counted in one pass.
    random
        Whether it depends on the seed.
    intervals, timed
        Whether it is only for beat-to-beat intervals, and so may read ``batch.beats``; and whether
        it needs their unit.
    source
        The user's function, for a registered feature.
    """

    name: str
    formula: Formula
    title: str
    definition: str
    purpose: str = ""
    range: str = ""
    paper: str = ""
    ours: str = ""
    function: str = ""
    parameters: tuple[Parameter, ...] = ()
    parts: Callable[[Params], tuple[str, ...]] = lambda params: ()
    width: Callable[[Params, int | None], int | None] | None = None
    dtype: str = "float64"
    shortest: Callable[[Params], int] = lambda params: 2
    bins: Callable[[Params, int], int] = lambda params, length: 0
    check: Callable[[Params, int], None] = lambda params, length: None
    matching: Callable[[Params], Matching] | None = None
    random: bool = False
    intervals: bool = False
    timed: bool = False
    source: Callable[..., Any] | None = None


def feature(**fields: Any) -> Callable[[Formula], Feature]:
    """Declare the decorated formula as a feature of the same name. See :class:`Feature`."""
    return lambda formula: Feature(name=formula.__name__, formula=formula, **fields)
