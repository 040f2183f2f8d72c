"""EDF, EDF+ and their 24-bit form, BDF."""

ANNOTATOR = "edf"
"""As the rhythm annotator, takes labels from EDF+ annotations."""
