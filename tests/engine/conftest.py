import pytest

from tests.engine.databases import run, write_database


@pytest.fixture
def database(tmp_path):
    return write_database(tmp_path / "db")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The result of the ``database`` fixture's records, in 5-second windows."""
    folder = tmp_path_factory.mktemp("undisturbed")
    return run(write_database(folder / "db"), folder / "out", window="5s")


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 6000)
