"""The reference page and `gpusym features` both come from the declarations."""

import re
from pathlib import Path

import pytest

from gpusym.cli import main
from gpusym.features.catalogue import built_in

PAGE = Path(__file__).parents[2] / "docs" / "features.md"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["features", *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_page_is_current(capsys):
    _, printed, _ = command(capsys, "--markdown")
    assert PAGE.read_text(encoding="utf-8") == printed, (
        "gpusym features --markdown > docs/features.md"
    )


@pytest.mark.parametrize("feature", built_in().values(), ids=built_in())
def test_the_page_gives_a_features_purpose_formula_range_parameters_and_sources(feature):
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(f"\n### {feature.name}\n")
    entry = rest.partition("\n##")[0]
    assert feature.purpose
    assert f"(#{feature.name}) | {feature.purpose.rstrip('.')} |" in head
    assert all(text and text in entry for text in (feature.definition, feature.range))
    symbols = head.partition("## Symbols")[2].partition("\n## ")[0]
    assert all(f"`{one.name}=" in entry + symbols for one in feature.parameters)
    listed = dict(re.findall(r"^(\d+)\. (.*)", rest, re.MULTILINE))
    cited = [listed[number] for number in re.findall(r"\[source (\d+)\]", entry)]
    assert all(paper and (paper in entry or paper in cited) for paper in feature.paper.split("; "))


def test_the_command_lists_every_feature(capsys):
    status, printed, _ = command(capsys)
    assert status == 0
    assert set(built_in()) <= {line.partition(" ")[0] for line in printed.splitlines()}


def test_the_command_explains_a_spec_and_names_its_columns(capsys):
    status, printed, _ = command(capsys, "renyi:alpha=1/2")
    assert status == 0
    for text in (
        "How varied the words are",
        "ln(Σ p^alpha)",
        "alpha=0.25",
        "0 to length",
        "Kamath",
        "renyi_alpha1, renyi_alpha2",
    ):
        assert text in printed


def test_the_command_refuses_a_misspelt_feature(capsys):
    status, printed, complaint = command(capsys, "reny")
    assert (status, printed) == (2, "")
    assert "did you mean 'renyi'" in complaint
