"""Decide, for each task's batch, whether a card computes it or the core that has read it.

Every core reads and decodes. A batch then joins the bounded queue of the card that would finish it
first, and its thread gives up the core to another reader meanwhile. If no card would be as quick as
the core itself, the core computes it. The rates are those measured in this stage, and each card is
started and timed on a sample in the background. So a card that is slow, busy or broken is simply
not chosen, and a short stage ends without having touched one.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Condition, Thread
from typing import Generic, NamedTuple, Protocol, TypeVar

from gpusym.backends import Backend, choose_backend, choose_cpu, get_backend, report_shortage
from gpusym.errors import BackendError

Result = TypeVar("Result")
Given = TypeVar("Given", covariant=True)

LONGEST_QUEUE = 16
"""The most batches that a card has at once. Each keeps a thread, which applies the formulas."""
WORTH_A_CARD_SECONDS = 3.0
"""With less than this left for the cores to do, starting CUDA would not pay."""
TRIAL_SECONDS = 2.0
"""How long a stage runs with its cards before it is compared with the cores alone."""

_MEMORY = 0.75  # How much of its past a rate keeps with each new measurement.
_FORGIVENESS = 0.98  # A card that cost the host too much is tried again, as its figure fades.
_log = logging.getLogger(__name__)


class Workload(Protocol[Given]):
    """A task's work, whose result is the same on every back end."""

    @property
    def size(self) -> float:
        """How many values it holds. Its cost and its memory are taken to be in proportion."""

    def read_ahead(self) -> None:
        """Do now what needs no back end."""

    def sample(self) -> "Workload[Given]":
        """A small share of the work, read already, that other threads may compute many times."""

    def compute(self, backend: Backend) -> Given: ...


class Placed(NamedTuple, Generic[Result]):
    """A result, what computed it, and whether it is the first that a card has given."""

    result: Result
    backend: Backend
    is_first: bool = False


@dataclass
class Pace:
    """Seconds for a unit of work, mostly as measured lately. It is 0 before any measurement."""

    seconds: float = 0.0
    size: float = 0.0

    def add(self, seconds: float, size: float, memory: float = _MEMORY) -> None:
        self.seconds = memory * self.seconds + seconds
        self.size = memory * self.size + size

    def of(self, size: float) -> float:
        return self.seconds * size / self.size if self.size else 0.0


@dataclass
class _Card:
    """``pace`` is its own while it is busy, and ``host`` the processor time of its tasks.

    ``capacity`` is the values that its free memory would hold, and ``room`` the most batches.
    """

    number: int
    pace: Pace = field(default_factory=Pace)
    host: Pace = field(default_factory=Pace)
    capacity: float = 0.0
    room: int = LONGEST_QUEUE
    queued: list[float] = field(default_factory=list)
    free_since: float = 0.0
    is_proven: bool = False

    def has_room(self, size: float) -> bool:
        """An idle card takes any batch, and works through it in parts that fit."""
        fits = not self.queued or sum(self.queued) + size <= self.capacity
        return fits and len(self.queued) < self.room

    def finish(self, size: float) -> float:
        """The seconds until a batch that joined the queue now would be done."""
        return self.pace.of(sum(self.queued) + size)


def on_one_backend(workload: Workload[Result], backend: Backend) -> Placed[Result]:
    """Compute where we are told to, unless that is a card with no room for even one window."""
    try:
        return Placed(workload.compute(backend), backend)
    except MemoryError:
        if backend.name != "cuda":
            raise
    report_shortage(f"the CPU takes the batches that {backend.describe_device()} has no room for")
    return on_one_backend(workload, get_backend(choose_cpu().name))


class Dispatcher:
    """Shares the batches of a stage of so many ``tasks`` among the cores and ``most_cards``.

    With ``cards_only``, a batch waits for a card, unless all of those are out of memory.
    """

    def __init__(self, tasks: int, most_cards: int | None, *, cards_only: bool) -> None:
        self._left, self._most_cards, self._cards_only = tasks, most_cards, cards_only
        self._cpu = get_backend(choose_cpu().name)
        self._cpu_pace, self._cpu_host, self._between_tasks = Pace(), Pace(), Pace()
        self._with_cards = Pace()
        self._last_end: float | None = None
        self._changed = Condition()
        self._has_started = cards_only
        self._starting: list[Thread] = []
        self._cards = list(map(_Card, range(self._count_cards()))) if cards_only else []

    def compute(self, workload: Workload[Result], leave_core: Callable[[], None]) -> Placed[Result]:
        """``leave_core`` is called if this thread is going to wait for a card."""
        began, used = time.perf_counter(), time.thread_time()
        usable = filter(self._pays, self._cards)
        # Reading ahead slows a core that then computes the batch itself.
        if any(self._is_quick_enough(card, workload.size) for card in usable):
            workload.read_ahead()
            if card := self._join_queue(workload.size):
                leave_core()
                if placed := self._on_card(card, workload, used):
                    return placed
        result = workload.compute(self._cpu)
        with self._changed:
            self._cpu_pace.add(time.perf_counter() - began, workload.size)
            self._cpu_host.add(time.thread_time() - used, workload.size)
            for card in self._cards:
                card.host.seconds *= 1 if card.queued else _FORGIVENESS
            self._task_ended(workload.size)
            is_time = not self._has_started and self._seconds_left > WORTH_A_CARD_SECONDS
            self._has_started |= is_time
        if is_time:
            self._in_background(self._start_cards, workload.sample())
        return Placed(result, self._cpu)

    def close(self) -> None:
        """The stage is over, so a card that is still starting need not go on."""
        self._left = 0

    def outruns(self, cores: int) -> bool:
        """Whether the cards keep the stage ahead of so many processes, which would use none.

        Threads feed the cards, so on a large node the GIL can hold even a fast one below that.
        """
        if any(map(Thread.is_alive, self._starting)):
            return True
        is_on_trial = self._with_cards.seconds < TRIAL_SECONDS
        is_ahead = self._with_cards.of(cores) < self._cpu_host.of(1)
        return any(card.room for card in self._cards) and (is_on_trial or is_ahead)

    @property
    def _seconds_left(self) -> float:
        return self._between_tasks.of(max(self._left, 0))

    def _task_ended(self, size: float) -> None:
        now = time.perf_counter()
        if self._last_end is not None:
            self._between_tasks.add(now - self._last_end, 1)
            if self._cards:
                self._with_cards.add(now - self._last_end, size, memory=1)
        self._last_end = now
        self._left -= 1

    def _pays(self, card: _Card) -> bool:
        """Whether it works, and feeding it takes less of a core than computing would."""
        return card.room > 0 and (self._cards_only or card.host.of(1) < self._cpu_host.of(1))

    def _is_quick_enough(self, card: _Card, size: float) -> bool:
        """A card that is slower than a core still adds to them, until the end is near."""
        has_time = len(card.queued) < 2 and card.finish(size) < self._seconds_left / 3
        return self._cards_only or has_time or card.finish(size) <= self._cpu_pace.of(size)

    def _join_queue(self, size: float) -> _Card | None:
        with self._changed:
            while usable := list(filter(self._pays, self._cards)):
                free = [card for card in usable if card.has_room(size)]
                if quick := [card for card in free if self._is_quick_enough(card, size)]:
                    card = min(quick, key=lambda card: (card.finish(size), len(card.queued)))
                    if not card.queued:
                        card.free_since = time.perf_counter()
                    card.queued.append(size)
                    return card
                if not self._cards_only:
                    break
                self._changed.wait()
        return None

    def _on_card(
        self, card: _Card, workload: Workload[Result], used: float
    ) -> Placed[Result] | None:
        """None means that the card had no memory for it."""
        try:
            backend = get_backend("cuda", card.number)
            card.capacity = card.capacity or backend.spare_values()
            result = workload.compute(backend)
        except MemoryError:
            with self._changed:
                card.room = min(card.room, len(card.queued)) // 2
            then = "gets fewer batches at once" if card.room else "is left out"
            report_shortage(f"GPU {card.number} {then}, and the CPU takes its work")
            return None
        else:
            with self._changed:
                now = time.perf_counter()
                card.pace.add(now - card.free_since, workload.size)
                card.host.add(time.thread_time() - used, workload.size)
                is_first, card.is_proven, card.free_since = not card.is_proven, True, now
                self._task_ended(workload.size)
            return Placed(result, backend, is_first)
        finally:
            with self._changed:
                card.queued.remove(workload.size)
                self._changed.notify_all()

    def _count_cards(self) -> int:
        choice = choose_backend("cuda" if self._cards_only else "auto")
        if not choice.gpus:
            _log.info("going on with the CPU alone: %s", choice.reason)
        return min(choice.gpus, self._most_cards or choice.gpus)

    def _in_background(self, work: Callable[..., None], *arguments: object) -> None:
        self._starting.append(thread := Thread(target=work, args=arguments))
        thread.start()

    def _start_cards(self, sample: Workload[object]) -> None:
        for number in range(self._count_cards()):
            self._in_background(self._try_card, _Card(number), sample)

    def _try_card(self, card: _Card, sample: Workload[object]) -> None:
        """Time the sample twice, since the first time also compiles the kernels."""
        try:
            for _ in range(2):
                if self._left <= 0:
                    return
                backend = get_backend("cuda", card.number)
                began = time.perf_counter()
                sample.compute(backend)
        except (BackendError, MemoryError) as error:
            cause = "it is out of memory" if isinstance(error, MemoryError) else error
            _log.warning("going on without GPU %d: %s", card.number, cause)
            return
        card.pace.add(time.perf_counter() - began, sample.size)
        _log.info("GPU %d joins in: %s", card.number, backend.describe_device())
        with self._changed:
            self._cards = [*self._cards, card]
