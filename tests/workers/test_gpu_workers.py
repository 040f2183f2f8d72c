"""The engine on emulated GPUs."""

import numpy as np
import pytest

from gpusym.errors import BackendError
from tests.emulator import emulated
from tests.engine.databases import assert_same, run

pytestmark = pytest.mark.cuda


def test_each_visible_gpu_gets_a_worker(tmp_path, database, undisturbed, small_tasks, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,0")
    with emulated(devices=3) as node:
        results = run(database, tmp_path / "out", window="5s", backend="auto")
        assert {device for device, _ in node.launches} == {0, 2}
    assert "cuda on 2 GPUs" in (tmp_path / "out" / "run.log").read_text()
    assert_same(results, undisturbed)


def test_a_gpu_that_goes_wrong_stops_the_run_and_leaves_no_row(
    tmp_path, database, undisturbed, small_tasks, monkeypatch
):
    with emulated():
        from gpusym.backends import get_backend

        card = type(get_backend("cuda"))  # It has passed its self-check by now.
        right = card.count_phrases
        monkeypatch.setattr(card, "count_phrases", lambda *given: right(*given) + np.int64(1))
        with pytest.raises(BackendError, match="the CPU disagree on lzc for db/r"):
            run(database, tmp_path / "out", window="5s", backend="cuda")
    assert not list((tmp_path / "out").glob("parts/*"))
    assert_same(run(database, tmp_path / "out", window="5s"), undisturbed)
