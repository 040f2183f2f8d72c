import pytest

from gpusym.analysis.distances import tiling


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a few dozen histograms span several blocks, the last one short."""
    monkeypatch.setattr(tiling, "BLOCK_ROWS", 4)
