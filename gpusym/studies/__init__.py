"""The five papers, each as a recipe and a table that sets its figures beside ours."""

from gpusym.studies.catalogue import run_study

__all__ = ["run_study"]
