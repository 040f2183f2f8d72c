"""Sharing a stage between cores and cards. The cards here are stand-ins that only sleep."""

import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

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
    counts = share([Processor("cuda", 0.05) for _ in range(4)], tasks=400, core_seconds=0.05)
    assert counts.keys() == {None, 0, 1, 2, 3}


def test_a_card_that_would_hold_up_the_end_gets_nothing(share):
    assert share([Processor("cuda", 200 * CORE_SECONDS)]).keys() == {None}


def test_a_card_that_costs_the_host_more_than_it_saves_is_seldom_fed(share):
    counts = share([Processor("cuda", 0, host_seconds=0.008)], tasks=200)
    assert counts[0] < counts[None] / 5


@pytest.mark.parametrize("is_ahead", [False, True])
def test_processes_take_over_from_idle_threads_unless_cards_outrun_them(
    share, monkeypatch, is_ahead
):
    started = []
    monkeypatch.setattr(processes.IdleWatch, "after_task", lambda _: True)
    monkeypatch.setattr(processes.Processes, "start", lambda _: started.append(True))
    monkeypatch.setattr(dispatch.Dispatcher, "outruns", lambda _, cores: is_ahead and cores == 2)
    share([Processor("cuda", 0)], tasks=20)
    assert bool(started) != is_ahead


class Clocked(Processor):
    """Moves a clock of its own, so that no time passes."""

    now = 0.0

    def spend(self, size):
        Clocked.now += self.seconds * size


@pytest.mark.parametrize(
    ("card_seconds", "tasks", "cores", "is_ahead"),
    [
        (0.1, 100, 4, True),
        (0.1, 100, 32, False),
        (0.1, 10, 32, True),  # It is too early to say.
        (500, 100, 2, False),
        (None, 10, 2, False),
    ],
)
def test_cards_are_judged_against_what_all_the_cores_would_do(
    monkeypatch, card_seconds, tasks, cores, is_ahead
):
    core, card = Clocked("numba", 1), Clocked("cuda", card_seconds)
    clock = SimpleNamespace(perf_counter=lambda: Clocked.now, thread_time=lambda: Clocked.now)
    choice = Choice("cuda", "as asked", int(card_seconds is not None))
    monkeypatch.setattr(dispatch, "time", clock)
    monkeypatch.setattr(dispatch, "get_backend", lambda _, n=None: core if n is None else card)
    monkeypatch.setattr(dispatch, "choose_backend", lambda _: choice)
    monkeypatch.setattr(dispatch.Dispatcher, "_in_background", lambda _, work, *given: work(*given))
    dispatcher = dispatch.Dispatcher(1000, None, cards_only=False)
    for number in range(tasks):
        dispatcher.compute(Doubling(number), lambda: None)
    assert dispatcher.outruns(cores) == is_ahead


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
