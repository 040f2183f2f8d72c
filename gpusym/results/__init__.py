"""What a run writes, and reading it back."""

from gpusym.results.layout import Column, Failure
from gpusym.results.reader import Results, open_results

__all__ = ["Column", "Failure", "Results", "open_results"]
