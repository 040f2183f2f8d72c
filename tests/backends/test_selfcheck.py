import numpy as np
import pytest

from gpusym.backends import Backend, get_backend
from gpusym.backends.numpy import NumpyBackend
from gpusym.backends.selfcheck import PRIMITIVES, disagreements, require_agreement
from gpusym.errors import BackendError

SMALL = ((40, 33, 50),)


def spoilt(primitive, change):
    """The reference, with the last value that one primitive gives changed."""
    backend = NumpyBackend()
    right = getattr(backend, primitive)

    def wrong(*arguments):
        result = right(*arguments)
        array = getattr(result, "log_long", result[-1] if isinstance(result, tuple) else result)
        array = getattr(array, "values", array)
        array.flat[-1] = change(array.flat[-1])
        return result

    setattr(backend, primitive, wrong)
    return backend


def test_every_primitive_of_the_interface_is_checked():
    checked = {name.split()[0] for name in PRIMITIVES}
    used_by_others = {"download", "profiles", "describe_device", "batch_values"}
    assert checked | used_by_others == Backend.__abstractmethods__


@pytest.mark.parametrize(
    ("primitive", "change"),
    [
        ("count_words", lambda count: count + 1),
        ("count_matches", lambda total: total + 1),
        ("moments", lambda sd: np.nextafter(sd, 0)),
        ("filter", lambda value: np.nextafter(value, np.inf)),
        ("nearest", lambda candidate: candidate ^ 1),
    ],
)
def test_the_smallest_error_is_found_and_laid_to_its_primitive(primitive, change):
    assert disagreements(spoilt(primitive, change), SMALL) == [primitive]


@pytest.mark.parametrize(("factor", "failures"), [(1 + 4e-7, 0), (1 + 4e-6, 4)])
def test_distances_may_differ_by_a_millionth_and_no_more(factor, failures):
    backend = NumpyBackend()
    backend.distances = lambda rows: NumpyBackend().distances(rows) * np.float32(factor)
    assert len(disagreements(backend, SMALL)) == failures


def test_a_disagreement_is_an_error_that_says_what_to_do():
    with pytest.raises(BackendError, match="reference in count_phrases; pass --backend numba"):
        require_agreement(spoilt("count_phrases", lambda count: count - 1))


@pytest.mark.cuda
def test_a_card_is_checked_before_its_first_use_and_only_then(monkeypatch):
    from gpusym.backends.cuda.backend import CudaBackend
    from tests.emulator import emulated

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    unused = 7
    with emulated(devices=8) as node:
        with monkeypatch.context() as faulty:
            faulty.setattr(CudaBackend, "count_central", lambda *given: np.zeros(1, np.int64))
            with pytest.raises(BackendError, match=r"Emulated GPU 7.* in count_central"):
                get_backend("cuda", unused)
        node.launches.clear()
        get_backend("cuda", unused)
        assert node.launches[unused, "count_central"]
        node.launches.clear()
        get_backend("cuda", unused)
        assert not node.launches
