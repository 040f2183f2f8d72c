"""The reference, written from the declarations: a page of Markdown, and text for a terminal."""

import re
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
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
    "irreversibility:length=4",
)
_LIMITS = (
    ("Bins of a histogram: alphabet^length, or grid^dim", f"{limits.MOST_BINS:,}"),
    ("Entries of a vector, such as `words`", f"{limits.WIDEST_VECTOR:,}"),
    ("Window length where every pair of points is compared", f"{limits.LONGEST_QUADRATIC:,}"),
    ("Settings in one sweep", f"{limits.MOST_SWEPT:,}"),
    ("Columns and vectors of one request", f"{limits.MOST_COLUMNS:,}"),
    (
        "Duration for `band_power`, `sdann` and `sdnn_index`, which are instead NaN beyond it",
        f"{LONGEST_DAYS} days; for `band_power`, also {MOST_CYCLES:,} cycles of `hf`",
    ),
)
_AUTHORS = re.compile(r".+?\(\d{4}\)|[^,]+")


def page() -> str:
    """The whole of docs/features.md."""
    features = built_in().values()
    specs = [(f"`{spec}`", _code(column_names([spec]))) for spec in _EXAMPLE_SPECS]
    defaults = [
        (_code(names), _code(default_features(names[0]))) for names in (["ecg"], ["nn", "rr"])
    ]
    adjusting = [(f"`{_setting(p)}`", meaning(p)) for p in rule_parameters()[1:]]
    uses = Counter((p.name, p.meaning) for one in features for p in _own_parameters(one))
    common = [key for key, count in uses.items() if count > 2]
    citations = Counter(paper for one in features for paper in one.paper.split("; "))
    sources = sorted(paper for paper, count in citations.items() if count > 1)
    template = Template(files(__package__).joinpath("reference.md").read_text(encoding="utf-8"))
    return template.substitute(
        general=_overview(one for one in features if not one.intervals),
        for_intervals=_overview(one for one in features if one.intervals),
        specs=_table(("You write", "Columns"), specs),
        defaults=_table(("Series", "Features"), defaults),
        rules=_table(("`symbols=`", "Rule"), [(f"`{name}`", text) for name, text in RULES.items()]),
        rule_parameters=_table(("Default", "Meaning"), adjusting),
        limits=_table(("What", "At most"), _LIMITS),
        common_parameters=_table(("Parameter", "Meaning"), [(f"`{n}`", m) for n, m in common]),
        entries="\n\n".join(_markdown_entry(one, common, sources) for one in features),
        sources="\n".join(f"{number}. {paper}" for number, paper in enumerate(sources, 1)),
    )


def column_names(specs: Sequence[str]) -> list[str]:
    """The names of the columns and vectors that ``specs`` make."""
    return [name for request in parse_features(specs).requests for name in request.columns]


def summary(feature: Feature) -> tuple[str, str, str]:
    """A feature's name, title and main parameters, for a list of all."""
    shown = [p for p in _own_parameters(feature) if p.default is not None]
    return feature.name, feature.title, ",".join(map(_setting, shown))


def text_entry(feature: Feature) -> str:
    """Everything about a feature, wrapped for a terminal."""
    stated = [("Tells", feature.purpose), ("Formula", feature.definition), *facts(feature)]
    settings = [
        (_setting(p), f"{meaning(p)}: {p.allowed}".removeprefix(": ")) for p in feature.parameters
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


def _own_parameters(feature: Feature) -> list[Parameter]:
    """All but those that adjust a rule for symbols, which are described once."""
    adjusting = rule_parameters()[1:]
    return [parameter for parameter in feature.parameters if parameter not in adjusting]


def meaning(parameter: Parameter) -> str:
    """What a parameter stands for, and when it applies."""
    return (
        f"{parameter.meaning} ({parameter.condition})" if parameter.only_with else parameter.meaning
    )


def _setting(parameter: Parameter) -> str:
    return f"{parameter.name}={spell(parameter.default)}"


def _overview(features: Iterable[Feature]) -> str:
    rows = [(f"[`{one.name}`](#{one.name})", one.purpose.rstrip(".")) for one in features]
    return _table(("Feature", "What it tells"), rows)


def _markdown_entry(
    feature: Feature, common: Collection[tuple[str, str]], sources: Sequence[str]
) -> str:
    """The ``common`` parameters and the shared ``sources`` are spelt out elsewhere on the page."""

    def explained(p: Parameter) -> str:
        if (p.name, p.meaning) in common:
            return f"`{_setting(p)}`"
        choices = f": {' or '.join(p.choices)}" if p.choices else ""
        return f"`{_setting(p)}` ({p.meaning[0].lower()}{p.meaning[1:]}{choices})"

    def cited(paper: str) -> str:
        if paper in sources and (authors := _AUTHORS.match(paper)):
            return (
                f"{authors[0]}, [source {sources.index(paper) + 1}](#sources-cited-more-than-once)"
            )
        return paper

    (request,) = parse_features([feature.name]).requests
    stated = {
        "Columns": _code(feature.parts(request.params)),
        "Parameters": ", ".join(map(explained, _own_parameters(feature))),
        "Range": feature.range,
        "Source": "; ".join(map(cited, feature.paper.split("; "))),
        "Our choice": feature.ours,
    }
    function = f" (`{feature.function}`)" if feature.function else ""
    bullets = "\n".join(f"- {head}: {text}" for head, text in stated.items() if text)
    return f"### {feature.name}\n\n**{feature.title}**{function}. {feature.definition}\n\n{bullets}"


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines
    )


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
