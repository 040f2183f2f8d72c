"""Run these tests on the Numba back end, with rubbish in all the memory that it leaves unset."""

import numpy as np
import pytest

from gpusym.backends import get_backend


@pytest.fixture
def backend(monkeypatch):
    """Fresh memory is often zero by luck, which would hide a read of what was never written."""
    empty = np.empty

    def rubbish(*arguments, **options):
        array = empty(*arguments, **options)
        if array.dtype.kind in "iuf":
            array.ravel("K").view(np.uint8).fill(0xFB)
        return array

    monkeypatch.setattr(np, "empty", rubbish)
    return get_backend("numba")
