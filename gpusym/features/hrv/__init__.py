"""The arithmetic behind the standard measures of heart-rate variability. It runs on the host."""
