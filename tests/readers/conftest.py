import pytest

from gpusym.readers import limits


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a short record span many blocks."""
    monkeypatch.setattr(limits, "BLOCK_SAMPLES", 130)
