"""The pages of the manual, and their blocks of code.

An ``sh`` or ``python`` block is run. One that can't be says in a comment that it "needs a network"
or "needs a GPU". A ``text`` block is output or a layout; under ``<!-- printed -->`` it is output
that the page's examples must give.
"""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", *ROOT.glob("CONTRIBUTING.md"), *DOCS]

_FENCE = re.compile(
    r"^(?P<printed><!-- printed -->\n)? *(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n"
    r"(?P<code>.*?)^ *(?P=fence)$",
    re.DOTALL | re.MULTILINE,
)
_MARK = re.compile(r"#.*needs a (network|GPU|card)", re.IGNORECASE)
_COMMAND = re.compile(
    r"^(\$|>>>|import|from \S+ import|gpusym [a-z]+|pip|make|python) ", re.MULTILINE
)
_ELSEWHERE = re.compile(r"\w://|GPUSYM_PHYSIONET_URL|pip install")
_OUR_FOLDERS = re.compile(r"""(?<![\w/-])data/\w|\w-excerpt|formats/text""")


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    is_printed: bool

    @property
    def is_marked(self):
        return bool(_MARK.search(self.code))

    @property
    def is_run(self):
        return self.language in ("sh", "python") and not self.is_marked

    @property
    def fault(self):
        """Why the block may not stand in the manual, if it may not."""
        if self.language.startswith("{"):  # A directive for the site.
            return None
        if self.language == "text":
            return "a text block holds a command" if _COMMAND.search(self.code) else None
        if _OUR_FOLDERS.search(self.code):
            return "readers lack that folder; use the demo's data or a physionet: source"
        if self.is_marked or (self.is_run and not _ELSEWHERE.search(self.code)):
            return None
        return "it is not run, and no comment says 'needs a network' or 'needs a GPU'"


def blocks(text):
    return [
        Block(found["language"].strip(), textwrap.dedent(found["code"]), bool(found["printed"]))
        for found in _FENCE.finditer(text)
    ]


def prose(text):
    return _FENCE.sub("", text)


def commands(text):
    """Every line of shell in the blocks, and every span of code between them."""
    shell = (block.code for block in blocks(text) if block.language in ("sh", "console"))
    lines = "".join(shell).replace("\\\n", " ").splitlines()
    spans = re.findall(r"`([^`]+)`", prose(text))
    return [" ".join(line.partition(" #")[0].removeprefix("$ ").split()) for line in lines + spans]


def anchors(text):
    headings = re.findall(r"^#+ (.*)", prose(text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
