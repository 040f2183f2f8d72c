"""The reference page and `gpusym features` both come from the declarations."""

from pathlib import Path

import pytest

from gpusym.cli import main
from gpusym.features import reference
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


def test_every_feature_states_its_formula_range_and_source():
    page = reference.page()
    for feature in built_in().values():
        entry = page.partition(f"\n## {feature.name}\n")[2].partition("\n## ")[0]
        assert all(
            text and text in entry for text in (feature.definition, feature.range, feature.paper)
        )


def test_the_command_lists_every_feature(capsys):
    status, printed, _ = command(capsys)
    assert status == 0
    assert set(built_in()) <= {line.partition(" ")[0] for line in printed.splitlines()}


def test_the_command_explains_a_spec_and_names_its_columns(capsys):
    status, printed, _ = command(capsys, "renyi:alpha=1/2")
    assert status == 0
    for text in (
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
