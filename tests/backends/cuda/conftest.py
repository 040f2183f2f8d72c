import pytest


@pytest.fixture
def gpu(cuda):
    """The back end without its self-check, so that a broken kernel fails only its own tests."""
    from gpusym.backends.cuda.backend import unchecked

    return unchecked(0)


@pytest.fixture
def node(monkeypatch):
    """Two emulated devices, even beside a real card: only the emulator sees a missing wait."""
    from tests.emulator import emulated

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    with emulated(devices=2) as machine:
        yield machine
