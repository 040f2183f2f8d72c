"""The sequential spectrum: how a window's steps are shared among runs of each length."""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch, Matching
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


@feature(
    title="Sequential spectrum",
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
    longest, width = params["longest"], params["width"] or batch.length - 1
    shift = min(params["shift"] or width, batch.length)
    runs = batch.run_counts(Rule("nonfall"), params["symbol"], longest, width, shift)
    return (runs * np.arange(1, longest + 1) / width).reshape(batch.rows, -1)


@feature(
    title="Approximate entropy of the sequential spectrum",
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
    spectra = batch.derive(batch.backend.upload(run_spectrum.formula(batch, params)))
    return approximate_entropy(spectra, Matching(params["m"], params["r"]))
