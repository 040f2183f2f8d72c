"""Find the records in the folders, files and URLs that a user names."""

from gpusym.readers.discovery.sources import discover

__all__ = ["discover"]
