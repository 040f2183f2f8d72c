"""Tell the user of many records' notes and warnings without repeating them."""

import logging
import re
from collections.abc import Iterable

from gpusym.corpus import StoredRecord
from gpusym.workers.faults import log_some

_NUMBER = re.compile(r"\d[\d,.]*")
_log = logging.getLogger(__name__)


def abridge(remarks: Iterable[tuple[StoredRecord, str]]) -> tuple[list[str], list[str]]:
    """A line for like remarks, by the first record that they concern; and the lines left out.

    Remarks are alike if they differ only in numbers, or in the names of their records' files.
    """
    alike: dict[str, list[str]] = {}
    for record, remark in remarks:
        text = remark.removeprefix(f"{record.name}: ")
        stem = record.name.rpartition("/")[2]
        gist = _NUMBER.sub("", text.replace(f"{stem}.", ""))
        alike.setdefault(gist, []).append(f"{'/'.join(record.key)}: {text}")
    shown = [
        f"{first} (and likewise {len(rest):,} more)" if rest else first
        for first, *rest in alike.values()
    ]
    return shown, [line for _, *rest in alike.values() for line in rest]


def log_remarks(level: int, remarks: Iterable[tuple[StoredRecord, str]]) -> None:
    """Show like remarks once. The log file gets them all."""
    shown, rest = abridge(remarks)
    log_some(level, shown)
    for line in rest:
        _log.debug("%s", line)
