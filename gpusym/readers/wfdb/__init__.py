"""PhysioNet's WFDB records: a text header, signal files and annotation files."""
