import pytest

from gpusym.errors import UsageError
from gpusym.recipe.loader import build_recipe
from gpusym.storage import Location
from tests.engine.databases import assert_same, run

RECIPE = """
# Entropy of the second lead
features = ["apen:r=0.15", "words"]
window = "5s"
channel = 1
nn-range = [0.25, 2]
metadata = "subjects.csv"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_flags_override_a_recipe_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "r.toml").write_text(RECIPE, encoding, newline=newline)
    recipe = build_recipe(Location.of(tmp_path / "r.toml"), {"window": 500, "series": None})
    assert recipe.features == ("apen:r=0.15", "words")
    assert (recipe.window.count, recipe.channels, recipe.nn_range) == (500, ("1",), (0.25, 2))
    assert recipe.metadata == str(tmp_path / "subjects.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('windw = "5s"', "r.toml: unknown setting 'windw'; did you mean 'window'"),
        ("window = 5s", "r.toml: .*line 1"),
        ('resample = "250"', "resample must be a number, not '250'"),
        ("smooth = true", "smooth must be a whole number"),
        ('feature = "lzc"\nfeatures = ["apen"]', "features is set twice"),
    ],
)
def test_a_faulty_recipe_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(UsageError, match=message):
        build_recipe(Location.of(tmp_path / "r.toml"), {})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": "apn"}, "did you mean 'apen'"),
        ({"features": "lzc:level=4"}, "did you mean 'levels'"),
        ({"features": "apen", "window": 10**8}, "at most"),
        ({"series": "ekg"}, "did you mean 'ecg'"),
        ({"window": 0}, "--window must be"),
        ({"window": "2.5"}, "--window must be"),
        ({"step": "-1s"}, "--step must be"),
        ({"series": "nn", "step": 10}, "--step needs a --window"),
        ({"series": "nn", "window": 300, "step": "1min"}, "both be counts"),
        ({"series": "nn", "resample": 4}, "--resample applies"),
        ({"series": "ecg", "ectopic": "malik"}, "--ectopic applies"),
        ({"resample": float("nan")}, "--resample must be"),
        ({"nn_range": (300, 2000)}, "in seconds"),
        ({"normal_beats": "N,L"}, "--normal-beats"),
        ({"backend": "cdua"}, "did you mean 'cuda'"),
        ({"workers": 0}, "--workers"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one of"),
        ({"metadata": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, database, settings, message):
    with pytest.raises(UsageError, match=message):
        run(database, tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_the_stored_recipe_repeats_the_run(tmp_path, database):
    first = run(database, tmp_path / "first", window="0.1min", step=250, resample=125.5, smooth=3)
    assert_same(run(database, tmp_path / "second", **first.info["recipe"]), first)
