import numpy as np
import pytest

from gpusym.readers import limits
from tests.readers.files import read


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a short record span many blocks."""
    monkeypatch.setattr(limits, "BLOCK_SAMPLES", 130)


@pytest.fixture(scope="session")
def ecg(data):
    """The first two minutes of mitdb 100: two leads at 360 Hz, 200 units to the mV, about 0."""
    samples = np.column_stack(read(data / "mitdb/100").stored)[: 120 * 360] - 1024
    samples.flags.writeable = False
    return samples
