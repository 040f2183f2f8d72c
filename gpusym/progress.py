"""How long work tells its caller how far it is. The command line draws it; Python stays quiet.

Notes and warnings go through :mod:`logging`, under the ``gpusym`` logger.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float], AbstractContextManager[Advance]]


@contextmanager
def _silent(title: str, total: float) -> Iterator[Advance]:
    yield lambda amount: None


_display: ContextVar[Display] = ContextVar("display", default=_silent)


def stage(title: str, total: float) -> AbstractContextManager[Advance]:
    """Open a stage of ``total`` units of work, and give the function that advances it."""
    return _display.get()(title, total)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the stages that are opened inside the block to ``display``."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
