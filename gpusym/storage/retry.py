"""Tell passing I/O errors from lasting ones, and try again after the first kind."""

import errno
import logging
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PAUSES = (0.2, 1.0, 4.0)

_log = logging.getLogger(__name__)
_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)


def is_out_of_room(error: BaseException) -> bool:
    """Whether the error means that nothing more can be written, whichever record is next."""
    return isinstance(error, OSError) and error.errno in (
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EFBIG,
        errno.EROFS,
    )


def retrying(action: Callable[[], T]) -> T:
    """Call ``action``, which must be safe to repeat."""
    for pause in PAUSES:
        try:
            return action()
        except OSError as error:
            if isinstance(error, _LASTING) or is_out_of_room(error):
                raise
            _log.info("trying again in %g s after: %s", pause, error)
            time.sleep(pause)
    return action()
