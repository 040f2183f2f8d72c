"""Files and Zarr arrays on a local disk or behind an fsspec URL, written whole or not at all."""

from gpusym.storage.location import Location

__all__ = ["Location"]
