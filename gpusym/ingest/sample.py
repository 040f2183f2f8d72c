"""Store a sample of the records as an ingest would, to tell what all of them will cost."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from gpusym.corpus import Corpus, StoredRecord
from gpusym.corpus.writer import Arrival, Packer, ingest_record
from gpusym.ingest.arrivals import FEWEST_PACKED, SHORT_BYTES, source_bytes
from gpusym.ingest.tasks import attempt_each
from gpusym.readers import ReadOptions, RecordSource
from gpusym.storage import Location

_NEIGHBOURS = 50


@dataclass(frozen=True)
class IngestSample:
    """One record as it was stored, and the room and the time on one core that all would take."""

    record: StoredRecord
    corpus_bytes: float
    seconds: float


def sample_ingest(
    typical: RecordSource, sources: Sequence[RecordSource], options: ReadOptions, folder: Location
) -> IngestSample:
    """Store ``typical``, with a few more of the ``sources`` if they would share a pack."""
    sizes = {source: source_bytes(source) for source in sources}
    short = [source for source, size in sizes.items() if size <= SHORT_BYTES]
    corpus, stored = Corpus.find_or_create(folder), [typical]
    began = time.perf_counter()
    packer = Packer(folder, options)
    if len(short) >= FEWEST_PACKED and typical in short and packer.add(Arrival(typical)):
        others = [Arrival(source) for source in short[:_NEIGHBOURS] if source != typical]
        outcomes = zip(others, attempt_each(packer.add, others), strict=True)
        stored += (other.source for other, outcome in outcomes if outcome is True)
        packer.pack.write()
    else:
        ingest_record(corpus, typical, options)
    seconds = time.perf_counter() - began
    record = corpus.contents().current[typical.database, typical.name]
    times = sum(sizes.values()) / sum(sizes[source] for source in stored)
    room = sum((folder / path).size() for path in folder.files())
    return IngestSample(record, room * times, seconds * times)
