"""Say once that memory has run short, and give a card's memory back when a run ends."""

import logging
import sys

_log = logging.getLogger(__name__)
_said: dict[str, object] = {}


def report_shortage(consequence: str = "the work goes on in smaller batches") -> None:
    """Warn of each consequence once, however many batches meet it, until memory is released."""
    first = object()
    if _said.setdefault(consequence, first) is first:
        _log.warning("out of memory, so %s; the results are the same", consequence)


def release_memory() -> None:
    """Hand back what CuPy's pools hold unused, on the cards that this process has worked on."""
    _said.clear()
    if device := sys.modules.get("gpusym.backends.cuda.device"):
        device.empty_pools()
