"""Go on with other work while a kernel that has just been translated is being optimised.

Translating holds the GIL, and optimising does not. But which kernel is needed next shows only when
it is called. So a step that meets an unfinished kernel is abandoned and tried again later, and the
next step's kernels are translated meanwhile.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

Step = TypeVar("Step")
Result = TypeVar("Result")


class _Thread(threading.local):
    has_other_work = False


_thread = _Thread()


class _Unfinished(BaseException):
    """It is no error, so nothing that handles errors may catch it."""


def in_any_order(work: Callable[[Step], None], steps: Iterable[Step]) -> None:
    """Do ``work`` for each step. It must do no harm to begin one again."""
    put_off: dict[Future[Any], list[Step]] = {}

    def attempt(some: Iterable[Step]) -> None:
        for step in some:
            try:
                work(step)
            except _Unfinished as unfinished:
                put_off.setdefault(unfinished.args[0], []).append(step)

    before, _thread.has_other_work = _thread.has_other_work, True
    try:
        attempt(steps)
        while put_off:
            for future in wait(put_off, return_when=FIRST_COMPLETED).done:
                attempt(put_off.pop(future))
    finally:
        _thread.has_other_work = before


def result_of(future: Future[Result]) -> Result:
    """Wait for ``future``; or, within :func:`in_any_order`, put the step off until it is done."""
    if _thread.has_other_work and not future.done():
        raise _Unfinished(future)
    return future.result()
