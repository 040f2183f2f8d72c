"""Figures, and the page that shows a run."""

from gpusym.report.page import write_report

__all__ = ["write_report"]
