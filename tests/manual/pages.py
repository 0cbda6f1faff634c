"""The pages of the manual, and their fenced blocks."""

import re

from tests.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The language, the code and the number of lines before it, for each block."""
    text = page.read_text("utf-8")
    return [(m[1], m[2], text.count("\n", 0, m.start(2))) for m in _BLOCK.finditer(text)]


def prose(page):
    return _BLOCK.sub("", page.read_text("utf-8"))
