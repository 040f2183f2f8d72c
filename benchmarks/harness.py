"""Time gpusym and its peers on the same work, and check that they agree."""

import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

Call = Callable[[], Any]

ROUNDS = 5
# Work this slow is not repeated, since no warm-up or noise could matter to it.
ONCE_SECONDS = 5.0
# Within a round, quick work is repeated for this long.
ROUND_SECONDS = 0.1


@dataclass(frozen=True)
class Row:
    """A line of the report: a figure, what it came from, and the target that it is held to."""

    work: str
    value: float
    unit: str
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def verdict(self) -> str:
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.value >= self.at_least
        elif self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.value <= self.at_most
        else:
            return ""
        return f"{target}{self.unit}: {'met' if met else 'MISSED'}"


@dataclass(frozen=True)
class Timing:
    """The seconds that each repeat of some work took."""

    seconds: tuple[float, ...]

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def __str__(self) -> str:
        """The median, and half the range between the quartiles as a share of it."""
        if len(self.seconds) == 1:
            return f"{duration(self.median)} (one run)"
        lower, upper = np.percentile(self.seconds, [25, 75])
        return f"{duration(self.median)} ± {(upper - lower) / 2 / self.median:.0%}"


@dataclass(frozen=True)
class Peer:
    """Another way to do the work, and how many times as fast as it gpusym should be.

    A peer that does other, lesser work has no ``same_values``.
    """

    name: str
    call: Call
    target: float | None = None
    same_values: bool = True


def race(
    work: str, ours: Mapping[str, Call], peers: list[Peer], *, items: int = 1, rtol: float = 1e-9
) -> Iterator[Row]:
    """Compare each of our back ends with each peer, on one core. Times are for one of ``items``.

    The first call of each side warms it up and gives the values to check. After that the sides
    take turns, so that a change in the machine's speed falls on all alike.
    """
    with one_core():
        values = {backend: call() for backend, call in ours.items()}
        calls, seconds = dict(ours), {}
        for peer in peers:
            elapsed, theirs = _clock(peer.call)
            for backend in ours if peer.same_values else ():
                message = f"{work}: gpusym's {backend} back end and {peer.name} disagree"
                np.testing.assert_allclose(values[backend], theirs, rtol=rtol, err_msg=message)
            if elapsed > ONCE_SECONDS:
                seconds[peer.name] = [elapsed]
            else:
                calls[peer.name] = peer.call
        for _ in range(ROUNDS):
            for name, call in calls.items():
                seconds.setdefault(name, []).extend(_round(call))
    timings = {name: Timing(tuple(each / items for each in own)) for name, own in seconds.items()}
    for backend in ours:
        for peer in peers:
            mine, theirs = timings[backend], timings[peer.name]
            detail = f"{backend} {mine}; {peer.name} {theirs}"
            yield Row(work, theirs.median / mine.median, "×", detail, at_least=peer.target)


def measure(call: Call, rounds: int = ROUNDS) -> Timing:
    """Time ``call`` alone, after one call to warm it up."""
    call()
    return Timing(tuple(seconds for _ in range(rounds) for seconds in _round(call)))


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and any that it starts, on one core, where the system can.

    OpenMP and BLAS are told so too, or their threads would slow a peer by fighting over it.
    """
    with ExitStack() as undo:
        undo.enter_context(threadpool_limits(1))
        if hasattr(os, "sched_setaffinity"):
            cores = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {max(cores)})
            undo.callback(os.sched_setaffinity, 0, cores)
        yield


def duration(seconds: float) -> str:
    """Three digits and the unit that suits them."""
    units = ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)
    unit, size = next((pair for pair in units if seconds >= pair[1]), ("ns", 1e-9))
    return f"{figure(seconds / size)} {unit}"


def figure(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")


def _clock(call: Call) -> tuple[float, Any]:
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def _round(call: Call) -> list[float]:
    seconds = [_clock(call)[0]]
    while sum(seconds) < ROUND_SECONDS:
        seconds.append(_clock(call)[0])
    return seconds
