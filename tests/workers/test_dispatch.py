"""Sharing a stage between cores and cards. The cards here are stand-ins that only sleep."""

import threading
import time
from collections import Counter
from dataclasses import dataclass, field

import pytest

from gpusym.backends.choice import Choice
from gpusym.errors import BackendError
from gpusym.workers import Resources, compute_anywhere, dispatch, open_workers, processes, threads

CORE_SECONDS = 0.01


@dataclass
class Processor:
    """Takes ``seconds`` for a task, one at a time if it is a card, or else raises ``fault``."""

    name: str
    seconds: float
    fault: Exception | None = None
    sound_calls: int = 0
    host_seconds: float = 0.0
    memory: float = 100.0
    waiting: int = 0
    most_waiting: int = 0
    turn: threading.Lock = field(default_factory=threading.Lock)

    def describe_device(self):
        return "a stand-in"

    def spare_values(self):
        return self.memory

    def spend(self, size):
        self.sound_calls -= 1
        if self.fault and self.sound_calls < 0:
            raise self.fault
        until = time.thread_time() + self.host_seconds * size
        while time.thread_time() < until:
            pass
        if self.name != "cuda":
            return time.sleep(self.seconds * size)
        self.waiting += 1
        self.most_waiting = max(self.most_waiting, self.waiting)
        with self.turn:
            time.sleep(self.seconds * size)
            self.waiting -= 1
        return None


@dataclass
class Doubling:
    number: int
    size: float = 1.0

    def read_ahead(self):
        pass

    def sample(self):
        return Doubling(0, 0.1)

    def compute(self, backend):
        backend.spend(self.size)
        return 2 * self.number


@pytest.fixture
def share(monkeypatch):
    """Run a stage on two cores and these cards, and count the tasks of each card, or of None."""

    def run(cards, *, tasks=120, backend="auto", patience=0.05, core_seconds=CORE_SECONDS):
        core = Processor("numba", core_seconds, host_seconds=core_seconds / 10)
        asked = []

        def choose(name):
            asked.append(name)
            return Choice("cuda", "as asked", len(cards))

        monkeypatch.setattr(dispatch, "WORTH_A_CARD_SECONDS", patience)
        monkeypatch.setattr(
            dispatch, "get_backend", lambda _, n=None: core if n is None else cards[n]
        )
        monkeypatch.setattr(dispatch, "choose_backend", choose)
        monkeypatch.setattr(threads, "choose_backend", choose)
        monkeypatch.setattr(threads, "may_have_gpu", lambda: True)
        monkeypatch.setattr(threads, "usable_cores", lambda: 2)
        placed = {}
        with open_workers(Resources(backend)) as workers:
            workers.allow_processes()
            work = lambda number: compute_anywhere(Doubling(number), workers.backend)  # noqa: E731
            workers.run(work, range(tasks), placed.__setitem__)
        assert {n: one.result for n, one in placed.items()} == {n: 2 * n for n in range(tasks)}
        numbers = {id(card): number for number, card in enumerate(cards)}
        counts = Counter(numbers.get(id(one.backend)) for one in placed.values())
        assert sum(one.is_first for one in placed.values()) == len(counts.keys() - {None})
        assert asked or counts.keys() == {None}
        return counts if asked else None

    return run


def test_a_fast_card_takes_most_of_the_work(share):
    counts = share([Processor("cuda", 0)], tasks=400, core_seconds=0.1)
    assert counts[0] > counts[None] > 0


def test_four_cards_all_get_work(share):
    counts = share(
        [Processor("cuda", CORE_SECONDS / 2) for _ in range(4)], tasks=400, core_seconds=0.05
    )
    assert counts.keys() == {None, 0, 1, 2, 3}


def test_a_card_that_would_hold_up_the_end_gets_nothing(share):
    assert share([Processor("cuda", 200 * CORE_SECONDS)]).keys() == {None}


def test_a_card_that_costs_the_host_more_than_it_saves_is_seldom_fed(share):
    counts = share([Processor("cuda", 0, host_seconds=0.008)], tasks=200)
    assert counts[0] < counts[None] / 5


@pytest.mark.parametrize(("host_seconds", "wanted"), [(0, False), (0.008, True)])
def test_processes_take_over_from_idle_threads_only_if_no_card_spares_the_host(
    share, monkeypatch, host_seconds, wanted
):
    started, turns = [], iter(range(200))
    monkeypatch.setattr(processes.IdleWatch, "after_task", lambda _: next(turns) > 100)
    monkeypatch.setattr(processes.Processes, "start", lambda _: started.append(True))
    share([Processor("cuda", 0, host_seconds=host_seconds)], tasks=200)
    assert bool(started) == wanted


def test_a_short_stage_never_starts_cuda(share):
    assert share([Processor("cuda", 0)], tasks=6, patience=60) is None


@pytest.mark.parametrize(
    ("fault", "sound_calls", "said"),
    [
        (MemoryError(), 0, "going on without GPU 0: it is out of memory"),
        (BackendError("it disagrees"), 0, "going on without GPU 0: it disagrees"),
        (MemoryError(), 5, "out of memory, so GPU 0 is left out, and the CPU takes its work"),
    ],
)
def test_the_cores_go_on_when_a_card_cannot(share, caplog, fault, sound_calls, said):
    counts = share([Processor("cuda", CORE_SECONDS / 10, fault, sound_calls)])
    assert counts[0] == max(0, sound_calls - 2)
    assert said in caplog.text


def test_cuda_by_name_waits_for_a_bounded_queue(share):
    card = Processor("cuda", CORE_SECONDS / 2)
    assert share([card], tasks=60, backend="cuda") == {0: 60}
    assert 2 < card.most_waiting <= dispatch.LONGEST_QUEUE


def test_cuda_by_name_takes_the_cpu_only_for_want_of_memory(share, caplog):
    counts = share([Processor("cuda", 0, MemoryError(), 4)], tasks=20, backend="cuda")
    assert counts == {0: 4, None: 16}
    assert caplog.text.count("GPU 0 is left out") == 1


def test_a_cards_queue_holds_no_more_than_its_memory(share):
    card = Processor("cuda", CORE_SECONDS / 2, memory=3.5)
    assert share([card], tasks=40, backend="cuda") == {0: 40}
    assert card.most_waiting == 3
