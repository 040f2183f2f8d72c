"""Fixtures for the whole suite: the real recordings, and each back end in turn."""

import os

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data import find_data, lack
from gpusym.backends import get_backend

collect_ignore = ["fuzz"]  # Programs that need atheris, and are run by hand.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def unavailable(reason):
    """Skip a test that lacks something, except in CI, where nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real PhysioNet recordings."""
    folder = find_data()
    if reason := lack(folder):
        unavailable(reason)
    return folder


def pytest_runtest_setup(item):
    """Files that PhysioNet does not have can't be asked of anyone, so these skip even in CI."""
    for mark in item.iter_markers("not_on_physionet"):
        (name,) = mark.args
        if not (find_data() / name).is_dir():
            pytest.skip(f"{name} is not on PhysioNet, so `make data` can't build it")


@pytest.fixture
def cuda():
    """Make the CUDA back end usable: on the real card if there is one, else on the emulator."""
    from tests.emulator import cuda_available

    with cuda_available() as device:
        yield device


@pytest.fixture(params=["numpy", "numba", pytest.param("cuda", marks=pytest.mark.cuda)])
def backend_name(request):
    if request.param == "cuda":
        request.getfixturevalue("cuda")
    return request.param


@pytest.fixture
def backend(backend_name):
    return get_backend(backend_name)


@pytest.fixture
def database(tmp_path):
    # Imported late, so that the kernels' compilation can be tested without pandas and wfdb.
    from tests.engine.databases import write_database

    return write_database(tmp_path / "db")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The result of the ``database`` fixture's records, in 5-second windows."""
    from tests.engine.databases import run, write_database

    folder = tmp_path_factory.mktemp("undisturbed")
    return run(write_database(folder / "db"), folder / "out", window="5s")


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 6000)
