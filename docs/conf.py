"""How ``make docs`` builds the manual as a site. Neither it nor a built page needs a network."""

import sys
from pathlib import Path

import gpusym

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "gpusym"
release = gpusym.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "numpydoc",
    "navigation",
    "api_pages",
    "project_pages",
]
exclude_patterns = ["_site", ".ipynb_checkpoints"]

# Headings get the anchors that a Git host gives them, so one link serves both.
myst_heading_anchors = 4
# Flags start with two hyphens, which must not become a dash.
smartquotes = False

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True

autodoc_member_order = "bysource"
# The docstrings give the parameters' types in words. Only properties show their annotations.
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gpusym {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
