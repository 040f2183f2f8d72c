"""Sharing a card and a process with others: waits, long launches, memory and forks."""

import os

import numpy as np
import pytest

import gpusym
from gpusym.backends import (
    backend_for,
    choice,
    choose_backend,
    get_backend,
    may_have_gpu,
    release_memory,
    selfcheck,
)
from gpusym.backends.cuda import driver, launcher, sources
from gpusym.errors import BackendError
from gpusym.workers import Resources, open_workers
from tests.backends.samples import send
from tests.emulator import emulated

pytestmark = pytest.mark.cuda

ECG = selfcheck.synthetic_ecg(6, 400)


def test_a_thread_sleeps_on_an_event_before_each_download_and_at_no_small_upload(node, monkeypatch):
    import cupy

    waits = []

    class Event(cupy.cuda.Event):
        def __init__(self, **flags):
            super().__init__(**flags)
            self.flags = flags

        def synchronize(self):
            waits.append(self.flags["block"])
            super().synchronize()

    backend = get_backend("cuda")
    monkeypatch.setattr(cupy.cuda, "Event", Event)
    monkeypatch.setattr("gpusym.backends.cuda.device._per_thread.staging", {})
    for _ in range(3):
        backend.count_matches(send(backend, ECG), 2, np.ones((len(ECG), 1)))
    assert waits == [True] * 3


def test_quadratic_kernels_give_the_same_counts_in_slices(node, monkeypatch):
    backend, shapes = get_backend("cuda"), ((1100, 40, 257, 33, 90),)
    sliced = {n for n, k in sources.kernels().items() if k.parameters[0].name == "first_block"}
    monkeypatch.setattr(launcher, "SLICE_CLOCKS", 1)
    monkeypatch.setattr(launcher, "_RESIDENT_BLOCKS", 1)
    monkeypatch.setattr(launcher, "multiprocessors", lambda: 1)
    node.launches.clear()
    assert selfcheck.disagreements(backend, shapes) == []
    assert sliced >= {"count_pairs", "count_recurrences", "count_distances", "sum_similarities"}
    assert all(node.launches[0, name] > 2 for name in sliced - {"closest_points"})


def test_pools_are_emptied_when_the_workers_stop(node, monkeypatch):
    import cupy

    emptied, pool = [], type(cupy.get_default_memory_pool())
    monkeypatch.setattr(pool, "free_all_blocks", lambda _: emptied.append(cupy.cuda.Device().id))
    with open_workers(Resources("cuda")):
        get_backend("cuda", 1)
        assert not emptied
    assert {*emptied} == {0, 1}


def test_smaller_batches_are_reported_once(node, monkeypatch, caplog):
    monkeypatch.setattr(type(get_backend("cuda")), "batch_values", lambda self: 1 << 20)
    release_memory()
    with emulated(memory=25_000):
        for _ in range(2):
            gpusym.extract(ECG, ["sampen"], backend="cuda")
    assert caplog.text.count("out of memory, so the work goes on in smaller batches") == 1


def test_auto_leaves_cuda_alone_for_small_arrays_on_the_host(node, monkeypatch):
    monkeypatch.setattr(driver, "_started_by", [])
    gpusym.extract(ECG, ["sampen"])
    gpusym.extract([ECG[0], ECG[1, :300]], ["sampen"])
    gpusym.extract(ECG[0], ["sampen", "apen"])
    assert not driver._started_by
    assert backend_for("auto", choice.WORTH_A_CARD_VALUES).name == "cuda"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_of_a_process_that_used_a_card_goes_on_with_the_cpu(node):
    assert get_backend("auto").name == "cuda"
    if not (child := os.fork()):
        status = 1
        try:
            assert (get_backend("auto").name, may_have_gpu()) == ("numba", False)
            with pytest.raises(BackendError, match=r"forked.*spawn"):
                choose_backend("cuda")
            status = 0
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
    assert get_backend("auto").name == "cuda"
