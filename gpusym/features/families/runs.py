"""The sequential spectrum: how a window's steps are shared among runs of each length."""

import numpy as np

from gpusym.backends import Ragged
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch, Matching, shared
from gpusym.features.declaration import feature
from gpusym.features.families.templates import M, R, approximate_entropy
from gpusym.features.limits import LONGEST_RUN, LONGEST_WINDOW, check_quadratic
from gpusym.features.parameters import Parameter, Params
from gpusym.features.symbols import Rule

_PAPER = (
    "Kamath (2012), A new approach to detect congestive heart failure using sequential spectrum "
    "of electrocardiogram signals, Med. Eng. Phys."
)
_SPECTRUM = (
    Parameter("symbol", "integer", 0, "0 for runs of falls, 1 for runs of the other steps", 0, 1),
    Parameter("longest", "integer", 64, "The longest run that is counted", 1, LONGEST_RUN),
    Parameter("width", "integer", None, "Symbols in a sub-window", 1, LONGEST_WINDOW - 1),
    Parameter(
        "shift",
        "integer",
        None,
        "Symbols from one sub-window to the next, if not `width`",
        1,
        LONGEST_WINDOW,
    ),
)


def _size(params: Params, length: int) -> int:
    width = params["width"]
    later_parts = max(0, length - 1 - width) // (params["shift"] or width) if width else 0
    return (1 + later_parts) * params["longest"]


def _width(params: Params, length: int | None) -> int | None:
    if length is None:
        return None if params["width"] else params["longest"]
    return _size(params, length)


def _shortest(params: Params) -> int:
    return (params["width"] or 1) + 1


def _check_spectrum(params: Params, length: int) -> None:
    if params["shift"] and not params["width"]:
        raise UsageError("shift moves sub-windows, so it needs their width")


def _check_apen(params: Params, length: int) -> None:
    _check_spectrum(params, length)
    if params["longest"] <= params["m"]:
        raise UsageError("longest must exceed m, or a spectrum holds no template to match")
    check_quadratic(_size(params, length))


@shared
def _spectra(
    batch: Batch, symbol: int, longest: int, width: int | None, shift: int | None
) -> Ragged:
    """Each window's spectrum, or those of its sub-windows end to end, on the host."""
    symbols = batch.symbols(Rule("nonfall"))
    starts, widths, parts = symbols.offsets[:-1], symbols.lengths, np.ones(batch.rows, np.int64)
    if width:
        shift = shift or width
        parts = (symbols.lengths - width) // shift + 1
        starts = np.repeat(starts, parts) + Ragged.of(None, parts).places() * shift
        widths = np.full(len(starts), width)
    runs = batch.backend.count_runs(symbols.values, starts, widths, symbol, longest)
    spectra = runs * np.arange(1, longest + 1) / widths[:, None]
    return Ragged.of(spectra.reshape(-1), parts * longest)


@feature(
    title="Sequential spectrum",
    purpose="How long the series' falls, or its rises, last.",
    function="run_spectrum",
    definition="For k = 1…longest, k · (maximal runs of `symbol` that are exactly k long) / "
    "(number of symbols), from `nonfall` symbols. With `width`, the spectra of the sub-windows are "
    "laid end to end, and runs are cut at their edges.",
    range="A vector of shares; a spectrum sums to at most 1",
    paper=_PAPER,
    parameters=_SPECTRUM,
    width=_width,
    shortest=_shortest,
    bins=_size,
    check=_check_spectrum,
)
def run_spectrum(batch: Batch, params: Params) -> Floats:
    return _spectra(batch, *(params[one.name] for one in _SPECTRUM)).values.reshape(batch.rows, -1)


@feature(
    title="Approximate entropy of the sequential spectrum",
    purpose="How irregular the spectrum of falls, or of rises, is.",
    function="spectrum_approximate_entropy",
    definition="apen of the run_spectrum vector, with r in SDs of that vector. The paper's ApEn₀ "
    "is symbol=0, and its ApEn₁ is symbol=1.",
    range="About 0 to ln(size of the vector)",
    paper=_PAPER,
    ours="The defaults of longest, m and r. We had only the paper's first two pages, which end "
    "before it gives its own.",
    parameters=(*_SPECTRUM, M, R),
    shortest=_shortest,
    bins=_size,
    check=_check_apen,
)
def spectrum_apen(batch: Batch, params: Params) -> Floats:
    spectra = _spectra(batch, *(params[one.name] for one in _SPECTRUM))
    uploaded = batch.derive(spectra.like(batch.backend.upload(spectra.values)))
    return approximate_entropy(uploaded, Matching(params["m"], params["r"]))
