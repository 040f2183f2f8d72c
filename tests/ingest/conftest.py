from tests.corpus.conftest import layout, packing

__all__ = ["layout", "packing"]
