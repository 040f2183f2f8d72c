"""The reference, written from the declarations: a page of Markdown, and text for a terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template

from gpusym.features import limits
from gpusym.features.catalogue import built_in
from gpusym.features.declaration import Feature
from gpusym.features.families.hrv_bands import MOST_CYCLES
from gpusym.features.hrv.intervals import LONGEST_DAYS
from gpusym.features.parameters import Parameter, spell
from gpusym.features.selection import default_features, parse_features
from gpusym.features.symbols import RULES, rule_parameters

_TERMINAL_WIDTH = 100
_EXAMPLE_SPECS = (
    "apen",
    "apen:m=3,r=0.15",
    "apen:m=3,as=mine",
    "apen:m=1,r=0.1/0.15/0.2/0.25",
    "words:symbols=rise,length=4..6,as=bits",
    "irreversibility:length=4",
    "surrogate_test:of=corr_dim,dim=3",
)
_LIMITS = (
    ("Bins of a histogram: alphabet^length, or grid^dim", f"{limits.MOST_BINS:,}"),
    ("Entries of a vector, such as `words`", f"{limits.WIDEST_VECTOR:,}"),
    ("Embedding dimension", f"{limits.HIGHEST_DIMENSION:,}"),
    ("Window length where every pair of points is compared", f"{limits.LONGEST_QUADRATIC:,}"),
    ("Window length otherwise", f"{limits.LONGEST_WINDOW:,}"),
    (
        "Duration of a window for `band_power`, which is NaN beyond",
        f"{MOST_CYCLES:,} cycles of `hf` (30 days at 0.4 Hz), and {LONGEST_DAYS} days",
    ),
    ("The same for `sdann` and `sdnn_index`", f"{LONGEST_DAYS} days"),
    ("Settings in one sweep", f"{limits.MOST_SWEPT:,}"),
    ("Columns and vectors of one request", f"{limits.MOST_COLUMNS:,}"),
    ("Values that `extract` gives for windows that it cuts", f"{limits.LARGEST_RESULT:,}"),
    ("Size of a value", f"below {limits.LARGEST_VALUE:.0e}, or 2^53 for an integer type"),
)


def page() -> str:
    """The whole of docs/features.md."""
    features = built_in().values()
    overview = [
        (f"[`{one.name}`](#{one.name})", one.title, _kind(one), _code(filter(None, [one.function])))
        for one in features
    ]
    specs = [(f"`{spec}`", _code(column_names([spec]))) for spec in _EXAMPLE_SPECS]
    defaults = [
        (_code(names), _code(default_features(names[0]))) for names in (["ecg"], ["nn", "rr"])
    ]
    template = Template(files(__package__).joinpath("reference.md").read_text(encoding="utf-8"))
    return template.substitute(
        overview=_table(("Feature", "Measure", "Output", "Plain function"), overview),
        specs=_table(("Spec", "Columns"), specs),
        defaults=_table(("Series", "Features"), defaults),
        rules=_table(("`symbols=`", "Rule"), [(f"`{name}`", text) for name, text in RULES.items()]),
        rule_parameters=_parameter_table(rule_parameters()[1:]),
        limits=_table(("What", "At most"), _LIMITS),
        entries="\n\n".join(map(_markdown_entry, features)),
    )


def column_names(specs: Sequence[str]) -> list[str]:
    """The names of the columns and vectors that ``specs`` make."""
    return [name for request in parse_features(specs).requests for name in request.columns]


def summary(feature: Feature) -> tuple[str, str, str]:
    """A feature's name, title and main parameters, for a list of all."""
    shown = [p for p in _own_parameters(feature) if p.default is not None]
    return feature.name, feature.title, ",".join(f"{p.name}={spell(p.default)}" for p in shown)


def text_entry(feature: Feature) -> str:
    """Everything about a feature, wrapped for a terminal."""
    stated = [("Formula", feature.definition), *facts(feature)]
    settings = [
        (f"{p.name}={spell(p.default)}", f"{meaning(p)}: {p.allowed}".removeprefix(": "))
        for p in feature.parameters
    ]
    lines = [f"{feature.name}: {feature.title}", *_hanging(stated)]
    if settings:
        lines += ["", *_hanging(settings)]
    return "\n".join(lines).replace("`", "")


def _hanging(pairs: Sequence[tuple[str, str]]) -> list[str]:
    margin = max(len(head) for head, _ in pairs) + 4
    return [
        textwrap.fill(
            text,
            _TERMINAL_WIDTH,
            initial_indent=f"  {head}".ljust(margin),
            subsequent_indent=" " * margin,
        )
        for head, text in pairs
        if text
    ]


def facts(feature: Feature) -> list[tuple[str, str]]:
    """A feature's series, range, source and the choices that are ours, each after its heading."""
    stated = {
        "Series": "Intervals only" if feature.intervals else "",
        "Range": feature.range,
        "Source": feature.paper,
        "Our choice": feature.ours,
    }
    return [(head, text) for head, text in stated.items() if text]


def _kind(feature: Feature) -> str:
    (request,) = parse_features([feature.name]).requests
    if feature.width:
        return "vector"
    return _code(feature.parts(request.params)) or "scalar"


def _own_parameters(feature: Feature) -> list[Parameter]:
    """All but those that adjust a rule for symbols, which are described once."""
    adjusting = rule_parameters()[1:]
    return [parameter for parameter in feature.parameters if parameter not in adjusting]


def meaning(parameter: Parameter) -> str:
    """What a parameter stands for, and when it applies."""
    return (
        f"{parameter.meaning} ({parameter.condition})" if parameter.only_with else parameter.meaning
    )


def _markdown_entry(feature: Feature) -> str:
    blocks = [
        f"## {feature.name}",
        f"**{feature.title}.** {feature.definition}",
        "\n".join(f"- {head}: {text}" for head, text in facts(feature)),
        _parameter_table(_own_parameters(feature)) if feature.parameters else "",
    ]
    return "\n\n".join(filter(None, blocks))


def _parameter_table(parameters: Iterable[Parameter]) -> str:
    rows = [
        (
            f"`{p.name}`",
            spell(p.default),
            "a [rule](#symbols), and its parameters" if p.name == "symbols" else p.allowed,
            meaning(p),
        )
        for p in parameters
    ]
    return _table(("Parameter", "Default", "Values", "Meaning"), rows)


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines
    )


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
