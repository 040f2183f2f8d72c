"""The ``gpusym`` command: thin functions over the Python API, each importing only what it uses."""

from gpusym.cli.app import main

__all__ = ["main"]
