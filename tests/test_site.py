"""What the site needs of the manual. `make docs` builds it, and runs the notebook."""

import json
import runpy
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def test_the_page_of_commands_is_what_the_commands_say():
    written = runpy.run_path(str(DOCS / "_site" / "commands.py"))["page"]()
    stored = (DOCS / "commands.md").read_text(encoding="utf-8")
    assert stored == written, "run `python docs/_site/commands.py`"


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((DOCS / "notebook.ipynb").read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert code
    assert [cell["id"] for cell in code if cell["outputs"] or cell["execution_count"]] == []
