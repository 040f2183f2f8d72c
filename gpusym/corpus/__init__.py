"""The Zarr store that holds recordings as lossless integers."""

from gpusym.corpus.record import Origin, StoredRecord
from gpusym.corpus.store import Corpus

__all__ = ["Corpus", "Origin", "StoredRecord"]
