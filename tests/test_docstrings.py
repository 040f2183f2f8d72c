"""Every public docstring is whole, fits its signature, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import gpusym

# numpydoc's codes. Those left out are matters of taste, or ask for sections that not all need.
SECTIONS = {"GL06", "GL07", "GL08", "SS01", "SS03", "SS06"}
PARAMETERS = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR09", "PR10"}
RETURNS = {"RT01", "RT03", "RT05"}


def resolve(path):
    value = gpusym
    for name in path.split(".")[1:]:
        value = getattr(value, name)
    return value


NAMES = [
    *(f"gpusym.{name}" for name in gpusym.__all__ if name not in ("__version__", "plots")),
    *(f"gpusym.plots.{name}" for name in gpusym.plots.__all__),
]
CLASSES = [name for name in NAMES if inspect.isclass(resolve(name))]
FUNCTIONS = [name for name in NAMES if name not in CLASSES]
MEMBERS = [
    f"{name}.{member}"
    for name in CLASSES
    for member, code in vars(resolve(name)).items()
    if not member.startswith("_") and hasattr(code, "__get__")
]
METHODS = [name for name in MEMBERS if inspect.isfunction(resolve(name))]


def faults(name, codes):
    return [f"{code}: {text}" for code, text in validate(name)["errors"] if code in codes]


@pytest.mark.parametrize("name", FUNCTIONS + METHODS)
def test_a_function_documents_each_parameter_and_its_result(name):
    assert faults(name, SECTIONS | PARAMETERS | RETURNS) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_fields(name):
    kind = resolve(name)
    is_made_by_users = kind is gpusym.FeatureExtractor
    assert faults(name, SECTIONS | (PARAMETERS if is_made_by_users else set())) == []
    attributes = NumpyDocString(inspect.getdoc(kind))["Attributes"]
    assert [one.name for one in attributes if not (one.type and one.desc)] == []
    if dataclasses.is_dataclass(kind):
        described = {field for one in attributes for field in one.name.split(", ")}
        assert described == {field.name for field in dataclasses.fields(kind)}


@pytest.mark.parametrize("name", sorted({*MEMBERS} - {*METHODS}))
def test_a_property_says_what_it_is(name):
    assert resolve(name).__doc__


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example_that_is_run_or_says_why_not(name):
    text = inspect.getdoc(resolve(name))
    assert re.search(rf">>> .*\b{name.rpartition('.')[2]}\b", text)
    assert "+SKIP" not in text or DEMO in text or "Needs a network" in text


DEMO = "gpusym-demo"
ON_THE_DEMO = [name for name in FUNCTIONS + METHODS if DEMO in inspect.getdoc(resolve(name))]


@pytest.mark.slow
def test_the_examples_on_the_demo_run(tmp_path, monkeypatch):
    """They write files, so pytest's own doctests skip them."""
    from gpusym.demo.tour import take_tour

    take_tour(tmp_path / DEMO)
    monkeypatch.chdir(tmp_path)
    public = {name: getattr(gpusym, name) for name in gpusym.__all__}
    # The demo's own distances are opened before another example replaces them.
    for name in sorted(ON_THE_DEMO, key=lambda name: name != "gpusym.open_distances"):
        text = inspect.getdoc(resolve(name)).replace("# doctest: +SKIP", "")
        examples = doctest.DocTestParser().get_doctest(text, dict(public), name, None, None)
        outcome = doctest.DocTestRunner().run(examples)
        assert (outcome.failed, outcome.attempted > 0) == (0, True), name
