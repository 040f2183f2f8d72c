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
        ('resample = "250,5"', "resample must be a number, not '250,5'"),
        ('metadata = "C:\\data\\subjects.csv"', "single quotes"),
        ("seed = " + "[" * 2000, "nested too deeply"),
        ("resample = 1" + "0" * 400, "resample must be a number below"),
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
        ({"workers": 10**6}, "--workers .* to 4,096"),
        ({"metadata": "absent.csv"}, "absent.csv"),
        ({"metadata_key": "id"}, "--metadata, which was not given"),
        ({"resample": 1e12}, "--resample must be from 0.001 to 1,000,000"),
        ({"smooth": 10**9}, "--smooth must be from 1 to 10,000"),
        ({"bandpass": (40, 0.5)}, "--bandpass takes a lower and a higher limit"),
        ({"heart_rate": (0.3, 2)}, "beats a minute"),
        ({"series": "nn", "notch": 50}, "--notch applies to the ecg series"),
        ({"series": "ecg", "timing": 128}, "--timing applies to intervals"),
        ({"quality": "dorp"}, "did you mean 'drop'"),
        ({"preset": "hvr"}, "unknown preset 'hvr'"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, database, settings, message):
    with pytest.raises(UsageError, match=message):
        run(database, tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "data",
    [
        "# M\u00fcller\nresample = 250.5\nallow_truncated = true\nwindow = '5s'".encode("cp1252"),
        "# \u5fc3\u7535\nresample = 250.5\nallow_truncated = true\nwindow = '5s'".encode("gbk"),
        "resample = 250.5\nallow_truncated = true\nwindow = '5s'".encode("utf-16-le"),
        b"```toml\nresample = 250.5\nallow_truncated = True\nwindow = '5s'\n```\n",
        b'resample = "250.5"\nallow_truncated = "true"\nwindow = "5s"',
        "resample\u00a0= 250.5\nallow_truncated = TRUE\nwindow = \u201c5s\u201d".encode(),
    ],
)
def test_a_recipe_is_read_as_people_save_and_paste_it(tmp_path, data):
    (tmp_path / "r.toml").write_bytes(data)
    recipe = build_recipe(Location.of(tmp_path / "r.toml"), {})
    assert (recipe.resample, recipe.reading.allow_truncated) == (250.5, True)
    assert recipe.window.seconds == 5


def test_mending_a_recipe_leaves_its_texts_alone(tmp_path):
    text = 'smooth\u00a0= 3\nrhythms = ["True\u00a0sleep", "\u201cREM\u201d"]'
    (tmp_path / "r.toml").write_text(text, "utf-8")
    recipe = build_recipe(Location.of(tmp_path / "r.toml"), {})
    assert recipe.rhythms == ("True\u00a0sleep", "\u201cREM\u201d")


def test_a_value_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "r.toml").write_bytes('rhythms = ["\u0441\u043e\u043d"]'.encode("cp1251"))
    with pytest.raises(UsageError, match=r"rhythms has letters .* save it as UTF-8"):
        build_recipe(Location.of(tmp_path / "r.toml"), {})


def test_the_range_of_intervals_follows_the_heart_rate_unless_it_is_given():
    assert build_recipe(None, {"heart_rate": (300, 600)}).nn_range == (0.1, 0.2)
    assert build_recipe(None, {"heart_rate": (300, 600), "nn_range": (0, 1)}).nn_range == (0, 1)


def test_the_stored_recipe_repeats_the_run(tmp_path, database):
    first = run(database, tmp_path / "first", window="0.1min", step=250, resample=125.5, smooth=3)
    assert_same(run(database, tmp_path / "second", **first.info["recipe"]), first)
