"""Measures of the cloud of points that delay embedding makes of a window."""

from dataclasses import replace

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.limits import HIGHEST_DIMENSION, LONGEST_QUADRATIC, check_quadratic
from gpusym.features.papers import JOVIC
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import SeenWords, ratio, row_sums
from gpusym.features.symbols import LAG, LEVELS

DIM = Parameter("dim", "integer", 2, "Embedding dimension", 1, HIGHEST_DIMENSION)
_EMBEDDING = (
    DIM,
    replace(LAG, meaning="Steps between a point's coordinates"),
)


def _span(params: Params) -> int:
    """How many values one embedded point stretches over."""
    return (params["dim"] - 1) * params["lag"] + 1


@feature(
    title="Central tendency measure",
    purpose="How often successive changes are small.",
    function="central_tendency_measure",
    definition="The share of the points of the second-order difference plot whose Euclidean norm "
    "is below the radius. A point's `dim` coordinates are consecutive differences "
    "x(t + lag) − x(t), taken `lag` apart.",
    range="0 to 1",
    paper=JOVIC,
    ours="The default radius, an eighth of the range of the differences. The paper gives none, "
    "and this one recovers its table.",
    parameters=(*_EMBEDDING, Parameter("radius", "number", None, "An absolute radius", 0)),
    shortest=lambda params: _span(params) + params["lag"],
)
def ctm(batch: Batch, params: Params) -> Floats:
    dim, lag = params["dim"], params["lag"]
    steps = batch.differences(lag)
    if params["radius"] is None:
        low, high = steps.extrema()
        radius = (high - low) / 8
    else:
        radius = batch.absolute(params["radius"])
    central = batch.backend.count_central(steps.windows, dim, lag, radius**2)
    return central / (steps.lengths - _span(params) + 1)


@feature(
    title="Spatial filling index",
    purpose="How tightly the series' trajectory crowds into a few regions.",
    function="spatial_filling_index",
    definition="Σ p² / grid², where p is the share of the embedded points in a cell. With M the "
    "largest |x|, a coordinate lies in cell min(floor((x + M) · grid / 2M), grid − 1). The grid "
    "is centred on zero, so an offset changes the value. The paper prints it times 1000.",
    range="grid^−(dim + 2) to grid^−2",
    paper=JOVIC,
    parameters=(*_EMBEDDING, replace(LEVELS, name="grid", default=10, meaning="Cells on an axis")),
    shortest=lambda params: max(2, _span(params)),
    bins=lambda params, length: params["grid"] ** params["dim"],
)
def filling_index(batch: Batch, params: Params) -> Floats:
    backend, grid = batch.backend, params["grid"]
    low, high = batch.extrema()
    largest = np.maximum(-low, high)
    cells = backend.symbolize_uniform(batch.windows, -largest, largest, grid)
    counts = backend.count_words(cells, grid, params["dim"], params["lag"])
    seen = SeenWords(counts, batch.lengths - _span(params) + 1)
    return seen.sum(seen.probabilities**2) / grid**2


def _check_radii(params: Params, length: int) -> None:
    if params["r_min"] >= params["r_max"]:
        raise UsageError("r_min must be less than r_max")
    check_quadratic(length)


@feature(
    title="Correlation dimension",
    purpose="How many dimensions the series' trajectory seems to fill.",
    function="correlation_dimension",
    definition="D₂ after Grassberger and Procaccia. C is the share of the pairs of embedded "
    "points, more than `theiler` steps apart, whose Euclidean distance is at most a radius. D₂ is "
    "the least-squares slope of ln C on ln radius, over the radii where C > 0, or NaN with fewer "
    "than two of those.",
    range="0 to about dim",
    paper=f"Grassberger and Procaccia (1983); {JOVIC}",
    ours="The radii, which rise in geometric steps.",
    parameters=(
        *_EMBEDDING,
        Parameter("theiler", "integer", 0, "The Theiler window, in steps", 0, LONGEST_QUADRATIC),
        Parameter("radii", "integer", 16, "How many radii", 2, 64),
        Parameter("r_min", "number", 0.05, "The smallest radius, in SDs", 0, 100, above=True),
        Parameter("r_max", "number", 0.5, "The largest radius, in SDs", 0, 100, above=True),
    ),
    shortest=lambda params: _span(params) + params["theiler"] + 1,
    check=_check_radii,
)
def corr_dim(batch: Batch, params: Params) -> Floats:
    in_sds = np.geomspace(params["r_min"], params["r_max"], params["radii"])
    radii = batch.moments()[1][:, None] * in_sds
    pairs = batch.backend.count_pairs(
        batch.windows, params["dim"], params["lag"], params["theiler"], radii**2
    )
    # Constant factors in C and in the radius leave the slope alone. Dividing by the last count
    # makes it exactly 0 where C never grows.
    used = pairs > 0
    log_pairs = np.log(np.maximum(pairs, 1) / np.maximum(pairs[:, -1:], 1))
    log_radii = np.log(in_sds)
    centre = ratio(row_sums(log_radii * used), used.sum(axis=1))
    centred = (log_radii - centre[:, None]) * used
    return ratio(row_sums(centred * log_pairs), row_sums(centred**2)) + 0.0
