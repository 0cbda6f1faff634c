"""The manual's tables of parameters and attributes, which follow from the code.

A page marks each table's place, and `python -m tests.manual.tables [PAGE...]` fills it in:

    <!-- parameters: mosaik_flex.dlc.parameters.Group -->
    <!-- end -->

`parameters: A without B C` leaves out what A shares with B and C.
`attributes:` names a `Model`, or a tuple of attributes. `file:` shows a file of the repository.
"""

import inspect
import pkgutil
import re
import sys
from pathlib import Path

from pydantic import BaseModel

from mosaik_flex.base.reference import entries
from mosaik_flex.core.attributes import FLEXIBLE, Model
from tests.manual.pages import PAGES
from tests.shared import ROOT

_PLACE = re.compile(
    r"^(<!-- (parameters|attributes|file): (.+?) -->\n).*?^(<!-- end -->)", re.M | re.S
)


def parameters(model, *without):
    yield "Parameter", "Default", "Unit", "Meaning"
    for name, default, unit, meaning in entries(
        model, [n for m in without for n in m.model_fields]
    ):
        assert meaning, f"{model.__name__}.{name} has no docstring"
        shown = "required" if default is inspect.Parameter.empty else f"`{default!r}`"
        plain = len(shown) < 40 and not isinstance(default, BaseModel)
        yield f"`{name}`", shown if plain else "", unit, meaning


def attributes(listed):
    """Of a flexible model, only its own: the common ones stand once, on the page on coupling."""
    if isinstance(listed, Model):
        common = FLEXIBLE if set(listed.attributes) >= set(FLEXIBLE) else ()
        listed = [attribute for attribute in listed.attributes if attribute not in common]
    yield "Attribute", "Way", "Meaning"
    for attribute in listed:
        yield f"`{attribute.name}`", attribute.way, attribute.meaning


def filled(text):
    def table(match):
        if match[2] == "file":
            path = ROOT / match[3]
            code = f"```{path.suffix[1:]}\n{path.read_text('utf-8')}```"
            return f"{match[1]}\n{code}\n\n{match[4]}"
        sources = map(pkgutil.resolve_name, match[3].replace(" without ", " ").split())
        head, *rows = (parameters if match[2] == "parameters" else attributes)(*sources)
        lines = [head, ["---"] * len(head), *rows]
        cells = [" | ".join(cell.replace("|", "\\|") for cell in line) for line in lines]
        return match[1] + "\n" + "".join(f"| {line} |\n" for line in cells) + "\n" + match[4]

    return _PLACE.sub(table, text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(filled(page.read_text("utf-8")), "utf-8")
