from .discovery import discover
from .formats import open_recording
from .options import ReadOptions
from .recording import Beats, Calibration, Channel, NoiseMark, Recording, Rhythms
from .source import Inventory, RecordSource, Skipped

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
