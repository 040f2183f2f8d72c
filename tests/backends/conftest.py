import pytest


@pytest.fixture
def cuda():
    """As elsewhere, but here the emulator watches every load and store, which is slower."""
    from tests.emulator import cuda_available

    with cuda_available(checked=True) as node:
        yield node
