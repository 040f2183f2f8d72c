"""The Zarr store that holds recordings as lossless integers."""

from gpusym.corpus.description import Origin
from gpusym.corpus.reader import CorpusReader
from gpusym.corpus.record import StoredRecord
from gpusym.corpus.store import Corpus

__all__ = ["Corpus", "CorpusReader", "Origin", "StoredRecord"]
