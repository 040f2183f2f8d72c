"""A query is told of every setting that, by itself, moves its distances."""

import json

import pytest

import gpusym
from gpusym.recipe.model import SETTINGS
from tests.analysis.cohorts import write_intervals
from tests.engine.databases import run, walk, write_record

BEARING = [name for name, one in SETTINGS.items() if one.role in ("values", "windows")]


@pytest.fixture
def warnings_of(tmp_path, caplog):
    """What a query says whose stored recipe has been changed, or has lost some settings."""
    source = tmp_path / "rr"
    write_intervals(source, 0.5, "ab")
    known, query = (run(source, tmp_path / name, features="words") for name in ("known", "new"))

    def ask(changes, lost=()):
        recipe = {**query.info["recipe"], **changes}
        recipe = {name: value for name, value in recipe.items() if name not in lost}
        (tmp_path / "new/run.json").write_text(json.dumps({**query.info, "recipe": recipe}))
        caplog.clear()
        gpusym.compute_distances(known, query=tmp_path / "new", backend="numpy")
        return [message for message in caplog.messages if "moves distances" in message]

    return ask


def test_each_setting_that_bears_on_a_histogram_is_named(warnings_of):
    assert {"ectopic", "nn_range", "normal_beats", "window", "timing"} <= set(BEARING)
    for name in (*BEARING, "beat_annotator"):
        said = warnings_of({name: "other"})
        assert any(one.startswith(f"{SETTINGS[name].flags[-1]} is other in") for one in said)


def test_values_are_shown_as_they_are_typed(warnings_of):
    (said,) = warnings_of({"nn_range": [0.25, 3.0]})
    assert said.startswith("--nn-range is 0.25 3 in the query but 0.3 2 in ")


def test_other_settings_and_those_that_an_old_run_lacks_are_no_difference(warnings_of):
    assert not warnings_of({"seed": 5, "metadata": "s.csv"}, lost=["quality", "timing", "notch"])


def test_unlike_sampling_rates_are_named(tmp_path, caplog):
    known, query = (
        run(write_record(tmp_path / f"db{fs}", "a", walk(900), fs), tmp_path / str(fs), window=300)
        for fs in (128, 250)
    )
    gpusym.compute_distances(known, query=query, backend="numpy")
    assert "the sampling rate is 250 Hz in the query but 128 Hz in" in caplog.text
