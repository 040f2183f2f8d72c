"""Heartbeats: finding them in an ECG, and telling the ectopic ones."""
