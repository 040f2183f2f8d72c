import numpy as np
import pytest
import wfdb

import gpusym
from gpusym.cli import main
from gpusym.recipe.loader import build_recipe
from gpusym.recipe.model import PRESETS
from gpusym.storage import Location
from tests.engine.databases import write_record


@pytest.mark.parametrize("name", PRESETS)
def test_a_printed_preset_is_the_same_recipe(tmp_path, capsys, name):
    with pytest.raises(SystemExit, match="0"):
        main(["presets", name])
    text = capsys.readouterr().out
    assert gpusym.__version__ in text.splitlines()[0]
    # As Windows PowerShell saves what is sent to a file.
    (tmp_path / "mine.toml").write_text(text, "utf-16")
    printed = build_recipe(Location.of(tmp_path / "mine.toml"), {})
    assert printed.analysis() == build_recipe(None, {"preset": name}).analysis()


def test_flags_override_a_recipe_which_overrides_its_preset(tmp_path):
    (tmp_path / "r.toml").write_text('preset = "hrv"\nwindow = "2min"\nectopic = "malik"')
    recipe = build_recipe(Location.of(tmp_path / "r.toml"), {"ectopic": "none"})
    assert (recipe.quality, recipe.window.seconds, recipe.ectopic) == ("drop", 120, "none")


def test_hrv_gives_the_standard_panel_in_five_minute_windows(tmp_path, data):
    results = gpusym.run(data / "fantasia/f1y01", tmp_path, preset="hrv", report=False)
    table = results.table
    np.testing.assert_array_equal(np.diff(table.start_s), 300)
    assert {"sdnn", "band_power_lf_hf", "dfa_alpha1", "sampen", "lzc"} <= set(results.scalars)
    good = table[table.status == "ok"]
    assert len(good) > 20
    assert (
        good[[name for name in results.scalars if name != "band_power_ulf"]].notna().all(axis=None)
    )
    assert good.mean_nn.mean() == pytest.approx(829.68, rel=0.02)


def test_ecg_drops_the_window_in_which_the_lead_came_off(tmp_path, data):
    samples = wfdb.rdrecord(data / "mitdb/100", 0, 3 * 7200, [0], physical=False).d_signal
    samples[9000:12_000] = samples[9000]
    database = write_record(tmp_path / "db", "r", samples, fs=360, baseline=1024)
    table = gpusym.run(database, tmp_path / "out", preset="ecg", report=False).table
    assert list(table.status) == ["ok", "poor", "ok"]
    assert list(table.length) == [5000] * 3
    assert list(table.sampen.isna()) == [False, True, False]
