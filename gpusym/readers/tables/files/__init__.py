"""The kinds of file that hold tables. Each opens as a ``Table``."""
