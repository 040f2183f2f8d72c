"""Tell the user of many records' notes and warnings without repeating them."""

import logging
import re
from collections.abc import Iterable

from gpusym.corpus import StoredRecord
from gpusym.workers.faults import log_some

_NUMBER = re.compile(r"\d[\d,.]*")
_log = logging.getLogger(__name__)


def log_remarks(level: int, remarks: Iterable[tuple[StoredRecord, str]]) -> None:
    """Show like remarks once, by the first record that they concern. The log file gets them all.

    Remarks are alike if they differ only in numbers, or in the names of their records' files.
    """
    alike: dict[str, list[tuple[str, str]]] = {}
    for record, remark in remarks:
        text = remark.removeprefix(f"{record.name}: ")
        stem = record.name.rpartition("/")[2]
        gist = _NUMBER.sub("", text.replace(f"{stem}.", ""))
        alike.setdefault(gist, []).append(("/".join(record.key), text))
    shown = [
        f"{name}: {text}{f' (and likewise {len(rest):,} more)' if rest else ''}"
        for (name, text), *rest in alike.values()
    ]
    log_some(level, shown)
    for _, *rest in alike.values():
        for name, text in rest:
            _log.debug("%s: %s", name, text)
