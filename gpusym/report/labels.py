"""What the page calls things: features' titles and units, and counts in sentences."""

from collections.abc import Sequence

from gpusym.features.catalogue import built_in
from gpusym.results import Column

SERIES = {"ecg": "ECG", "nn": "NN intervals", "rr": "RR intervals"}

# A feature's parts, by suffix: each one's title and unit.
_PARTS = {
    "porta": {
        "0v": ("Porta 0V: no variation", "share of words"),
        "1v": ("Porta 1V: one variation", "share of words"),
        "2lv": ("Porta 2LV: two like variations", "share of words"),
        "2uv": ("Porta 2UV: two unlike variations", "share of words"),
    },
    "poincare": {"sd1": ("Poincaré SD1", "ms"), "sd2": ("Poincaré SD2", "ms")},
    "band_power": {
        "lf_hf": ("LF/HF ratio", ""),
        "lf_nu": ("Low-frequency power, normalised", "%"),
        "ulf": ("Ultra-low-frequency power", "ms²"),
        "vlf": ("Very-low-frequency power", "ms²"),
        "lf": ("Low-frequency power", "ms²"),
        "hf": ("High-frequency power", "ms²"),
        "total": ("Total power", "ms²"),
    },
    "dfa": {"alpha1": ("Short-term DFA exponent", ""), "alpha2": ("Long-term DFA exponent", "")},
    "prsa": {"dc": ("Deceleration capacity", "ms"), "ac": ("Acceleration capacity", "ms")},
    "fragmentation": {
        "pip": ("Share of inflection points", "%"),
        "ials": ("Inverse mean segment length", ""),
        "pss": ("Share in short segments", "%"),
        "pas": ("Share in alternating segments", "%"),
    },
    "turbulence": {"onset": ("Turbulence onset", "%"), "slope": ("Turbulence slope", "ms/beat")},
}
_UNITS = {
    **dict.fromkeys(["shannon", "renyi", "apen", "sampen", "spectrum_apen"], "nats"),
    **dict.fromkeys(["modified_shannon", "permutation_entropy", "lzc"], "normalised"),
    **dict.fromkeys(["mean_nn", "sdnn", "rmssd", "sdann", "sdnn_index"], "ms"),
    "pnn50": "%",
    "ctm": "share of points",
    "nonrandomness": "rank distance",
}


def title_of(column: Column) -> str:
    """A title that tells the column from its feature's other parts."""
    if part := _part(column):
        return part[0]
    if (feature := built_in().get(column.feature)) is None:
        return column.name
    suffixes = [one for one in feature.parts(column.params) if column.name.endswith(f"_{one}")]
    return f"{feature.title}: {max(suffixes, key=len)}" if suffixes else feature.title


def unit_of(column: Column) -> str:
    if part := _part(column):
        return part[1]
    if column.feature == "lzc" and column.params.get("normalize") is False:
        return "phrases"
    return _UNITS.get(column.feature, "")


def axis_label(column: Column) -> str:
    return f"{column.name} ({unit})" if (unit := unit_of(column)) else column.name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Items as a sentence has them.

    >>> listed(["age", "sex", "site"])
    'age, sex and site'
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _part(column: Column) -> tuple[str, str] | None:
    parts = _PARTS.get(column.feature, {}).items()
    return next((named for suffix, named in parts if column.name.endswith(f"_{suffix}")), None)
