"""Keep all that a run says, the details too, in a file in its folder."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gpusym.storage import Location

_UPLOAD_SECONDS = 30


class _LogFile(logging.Handler):
    """Appends to a local file. An object can't be appended to, so it is sent anew now and then."""

    def __init__(self, file: Location) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        self._file = file
        self._text = file.read() if not file.is_local and file.exists() else b""
        self._sent = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        self._text += f"{self.format(record)}\n".encode(errors="backslashreplace")
        if self._file.is_local or time.monotonic() - self._sent > _UPLOAD_SECONDS:
            self.flush()

    def flush(self) -> None:
        # A full disk is reported by the write that matters, not by the log.
        with suppress(OSError):
            if not self._file.is_local:
                self._file.write(self._text)
                self._sent = time.monotonic()
            elif self._text:
                with self._file.path.open("ab") as file:
                    file.write(self._text)
                self._text = b""

    def close(self) -> None:
        self.flush()
        super().close()


class _Onward(logging.Handler):
    """Hands on to the application's handlers only what they would have had without the file."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger().callHandlers(record)


@contextmanager
def logging_to(file: Location) -> Iterator[None]:
    logger = logging.getLogger("gpusym")
    level, propagate = logger.level, logger.propagate
    log_file = _LogFile(file)
    handlers = [log_file, _Onward(logger.getEffectiveLevel())] if propagate else [log_file]
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    for handler in handlers:
        logger.addHandler(handler)
    try:
        yield
    except BaseException as error:
        stopped = {"msg": f"stopped: {str(error) or type(error).__name__}", "levelname": "ERROR"}
        log_file.handle(logging.makeLogRecord(stopped))
        raise
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
        logger.setLevel(level)
        logger.propagate = propagate
