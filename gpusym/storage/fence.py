"""Stop writing to a folder once its lease is lost, in whichever thread or process is writing.

Every write and removal asks :func:`require_leases` first. The leases belong to the code that runs
inside ``locked``, not to the process, since one worker may serve an old run and its successor.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Guard(Protocol):
    """A lease, as far as a writer needs to know it."""

    def require(self, url: str) -> None:
        """Fail if ``url`` is in the leased folder and the lease is lost."""


_held: ContextVar[tuple[Guard, ...]] = ContextVar("leases", default=())


def require_leases(url: str) -> None:
    for guard in _held.get():
        guard.require(url)


def held_leases() -> tuple[Guard, ...]:
    return _held.get()


@contextmanager
def under(leases: tuple[Guard, ...]) -> Iterator[None]:
    """Make the block's writes depend on these leases, and on no others."""
    token = _held.set(leases)
    try:
        yield
    finally:
        _held.reset(token)


def fenced(work: Callable[P, T]) -> Callable[P, T]:
    """Bind ``work`` to the caller's leases, for another thread or process to call."""
    leases = _held.get()
    return partial(_call_under, leases, work) if leases else work


def _call_under(
    leases: tuple[Guard, ...], work: Callable[..., T], /, *given: Any, **named: Any
) -> T:
    with under(leases):
        return work(*given, **named)
