"""Records of an earlier run whose files have all been deleted since."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from gpusym.corpus import Corpus, StoredRecord
from gpusym.corpus.catalogue import Catalogue
from gpusym.ingest.sources import Found, Key
from gpusym.storage import Location
from gpusym.workers.faults import log_some


def with_vanished(found: Found, corpus: Location, earlier: Iterable[Key]) -> Found:
    """Add the stored copy of each ``earlier`` record that has gone from a source folder.

    The records keep the order that they would have with those files in place.
    """
    order = list(earlier)
    missing = {key for key in order if key not in found.records}
    if not missing or not Corpus.find(corpus):
        return found
    stored = Catalogue(corpus, missing).current
    vanished = {k: stored[k] for k in order if k in missing and _has_vanished(stored.get(k), found)}
    log_some(
        logging.WARNING,
        [
            f"{'/'.join(key)}: its files are gone, so the stored copy is used; --overwrite leaves "
            "it out"
            for key in vanished
        ],
    )
    # Each one goes back behind the record that it followed.
    behind: dict[Key | None, list[Key]] = {}
    last = None
    for key in order:
        if key in vanished:
            behind.setdefault(last, []).append(key)
        elif key not in missing:
            last = key
    keys = behind.get(None, []) + [k for key in found.records for k in (key, *behind.get(key, ()))]
    return replace(found, records={key: vanished.get(key) or found.records[key] for key in keys})


def _has_vanished(record: StoredRecord | None, found: Found) -> bool:
    if record is None:
        return False
    folder = Location(record.origin.folder)
    is_within = any(f"{folder / ''}".startswith(f"{source / ''}") for source in found.locations)
    return is_within and not (folder / record.origin.files[0]).exists()
