"""Warnings about the data that a formula meets, given once however many batches there are."""

import logging
import threading
from collections import deque

from gpusym.features.parameters import Params

_log = logging.getLogger(__name__)
_lock = threading.Lock()
_given: deque[tuple[Params, str]] = deque(maxlen=1024)


def caution(params: Params, message: str) -> None:
    """Log ``message`` once for the call or run that ``params`` were parsed for."""
    with _lock:
        if any(earlier is params and text == message for earlier, text in _given):
            return
        _given.append((params, message))
    _log.warning(message)


def forget_cautions() -> None:
    """Start afresh, for a call that may reuse parameters which were parsed for an earlier one."""
    with _lock:
        _given.clear()
