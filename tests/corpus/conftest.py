import pytest

from tests.corpus.corpora import pack_small


@pytest.fixture
def packing(monkeypatch):
    pack_small(monkeypatch)


@pytest.fixture(params=["apart", "packed"])
def layout(request, monkeypatch):
    if request.param == "packed":
        pack_small(monkeypatch)
    return request.param
