"""Features of arrays in memory: ``extract``, a plain function for each measure, a transformer."""
