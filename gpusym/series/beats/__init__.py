"""Heartbeats: finding them in an ECG, and telling the ectopic ones."""

from gpusym.series.beats.source import METHOD, RecordBeats, record_beats

__all__ = ["METHOD", "RecordBeats", "record_beats"]
