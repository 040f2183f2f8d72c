"""One kind of back end computes all of a store, whatever a GPU has room for."""

import pytest
from numpy.testing import assert_array_equal

from gpusym.analysis.distances import cards, compute_distances, tasks
from gpusym.backends import get_backend

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("small_blocks", "cuda")]

SEARCH = {"level": "window", "neighbors": 3, "metric": "chi2"}


def spy(monkeypatch, primitive, before):
    kind = type(get_backend("cuda"))
    real = getattr(kind, primitive)
    monkeypatch.setattr(kind, primitive, lambda *given: before(*given[1:]) or real(*given))


def test_auto_takes_a_gpu_only_for_large_work(out, monkeypatch):
    blocks = []
    spy(monkeypatch, "distances", lambda *sides: blocks.append(1))
    compute_distances(out)
    assert not blocks
    monkeypatch.setattr(cards, "WORTH_A_CARD_TERMS", 21 * 21 * 16 // 2)
    compute_distances(out, **SEARCH)
    assert len(blocks) == 3  # One triangle of 21 rows, in blocks of 12.


def test_each_rows_neighbours_come_back_once(out, monkeypatch):
    fetched = []
    spy(monkeypatch, "download", fetched.append)
    compute_distances(out, backend="cuda", **SEARCH)
    assert sum(array.size for array in fetched if array.dtype == "uint64") == 21 * 3
    assert sum(array.size for array in fetched if array.dtype == "float32") <= 6 * 4


def test_a_gpu_with_little_memory_goes_on_a_block_at_a_time(out, monkeypatch, caplog):
    expected = compute_distances(out, backend="cuda", **SEARCH).neighbor_distances[:]
    compute_distances(out)
    real = tasks.pairings

    def cramped(*arguments):
        if not arguments[-1]:
            raise MemoryError
        return real(*arguments)

    monkeypatch.setattr(tasks, "pairings", cramped)
    found = compute_distances(out, backend="cuda", **SEARCH)
    assert_array_equal(found.neighbor_distances[:], expected)
    assert "one block of distances at a time" in caplog.text
    assert "the CPU computes" not in caplog.text


@pytest.mark.parametrize("kept", ["matrix", "condensed"])
def test_a_gpu_that_runs_out_of_memory_leaves_all_to_the_cpu(out, monkeypatch, caplog, kept):
    options = {"level": "window", "metric": "ibs", "condensed": kept == "condensed"}
    expected = getattr(compute_distances(out, backend="numba", **options), kept)[:]
    compute_distances(out)
    room = list(range(12))

    def fill_up(*sides):
        if not room:
            raise MemoryError
        room.pop()

    spy(monkeypatch, "distances", fill_up)
    found = compute_distances(out, backend="cuda", **options)
    assert_array_equal(getattr(found, kept)[:], expected)
    assert "the CPU computes these distances" in caplog.text
