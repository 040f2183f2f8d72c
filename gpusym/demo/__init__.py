"""A first run that needs no download: synthetic ECGs, sent through the real pipeline."""

from gpusym.demo.database import write_database

__all__ = ["write_database"]
