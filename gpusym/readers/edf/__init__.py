"""EDF, EDF+ and their 24-bit form, BDF."""
