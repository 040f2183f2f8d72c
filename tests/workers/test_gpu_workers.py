"""The engine on emulated GPUs."""

import itertools
import threading

import numpy as np
import pytest

from gpusym.backends import get_backend
from gpusym.errors import BackendError
from gpusym.workers import dispatch, processes, threads
from tests.emulator import emulated, environment
from tests.engine.databases import assert_same, run

pytestmark = pytest.mark.cuda


def test_each_visible_gpu_gets_work(tmp_path, database, undisturbed, small_tasks, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,0")
    with emulated(devices=3) as node:
        results = run(database, tmp_path / "out", window="5s", backend="cuda")
        assert {device for device, _ in node.launches} == {0, 2}
    assert "cuda on 2 GPUs" in (tmp_path / "out" / "run.log").read_text()
    assert_same(results, undisturbed)


def test_a_small_run_under_auto_leaves_the_card_alone(tmp_path, database, undisturbed):
    with emulated() as node:
        before = len(node.launches)
        assert_same(run(database, tmp_path / "out", window="5s", backend="auto"), undisturbed)
        assert len(node.launches) == before


def test_cores_and_cards_together_give_the_same_bits(
    tmp_path, database, undisturbed, small_tasks, monkeypatch
):
    # In turn a batch goes to the card, is read ahead but stays on the core, and stays outright.
    turns = itertools.cycle([True, True, True, False, False])
    monkeypatch.setattr(dispatch, "WORTH_A_CARD_SECONDS", -1)
    monkeypatch.setattr(dispatch.Dispatcher, "_pays", lambda *_: True)
    monkeypatch.setattr(dispatch.Dispatcher, "_is_quick_enough", lambda *_: next(turns))
    at_once = type("AtOnce", (threading.Thread,), {"start": threading.Thread.run})
    monkeypatch.setattr(dispatch, "Thread", at_once)
    with emulated():
        results = run(database, tmp_path / "out", window="5s", backend="auto", workers=1)
    assert [used["backend"] for used in results.info["backends"]] == ["cuda", "numba"]
    assert_same(results, undisturbed)


@pytest.mark.slow
def test_processes_that_take_over_leave_the_cards_alone(
    tmp_path, database, undisturbed, small_tasks, monkeypatch
):
    start = processes.Processes.start
    monkeypatch.setattr(processes.Processes, "start", lambda p: (start(p), p._ready.result()))
    monkeypatch.setattr(processes.IdleWatch, "after_task", lambda _: True)
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    monkeypatch.setattr(dispatch, "WORTH_A_CARD_SECONDS", 1e9)
    for name, value in environment().items():
        monkeypatch.setenv(name, value)
    with emulated():
        results = run(database, tmp_path / "out", window="5s", backend="auto", workers=2)
    assert "processes take over" in (tmp_path / "out" / "run.log").read_text()
    assert [used["backend"] for used in results.info["backends"]] == ["numba"]
    assert_same(results, undisturbed)


def test_a_card_without_memory_fails_no_record(
    tmp_path, database, undisturbed, monkeypatch, caplog
):
    def refuse(*given):
        raise MemoryError

    with emulated():
        monkeypatch.setattr(type(get_backend("cuda")), "count_phrases", refuse)
        results = run(database, tmp_path / "out", window="5s", backend="cuda")
    assert "out of memory" in caplog.text
    assert_same(results, undisturbed)


def test_a_gpu_that_goes_wrong_stops_the_run_and_leaves_no_row(
    tmp_path, database, undisturbed, small_tasks, monkeypatch
):
    with emulated():
        card = type(get_backend("cuda"))  # It has passed its self-check by now.
        right = card.count_phrases
        monkeypatch.setattr(card, "count_phrases", lambda *given: right(*given) + np.int64(1))
        with pytest.raises(BackendError, match="the CPU disagree on lzc for db/r"):
            run(database, tmp_path / "out", window="5s", backend="cuda")
    assert not list((tmp_path / "out").glob("parts/*"))
    assert_same(run(database, tmp_path / "out", window="5s"), undisturbed)
