"""Find recordings and read them, one module per format."""

from gpusym.readers.discovery import discover
from gpusym.readers.formats import open_recording
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Beats, Calibration, Channel, NoiseMark, Recording, Rhythms
from gpusym.readers.source import Inventory, RecordSource, Skipped

__all__ = [
    "Beats",
    "Calibration",
    "Channel",
    "Inventory",
    "NoiseMark",
    "ReadOptions",
    "RecordSource",
    "Recording",
    "Rhythms",
    "Skipped",
    "discover",
    "open_recording",
]
