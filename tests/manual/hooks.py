"""MkDocs hooks: a page of API reference for each public module, and equations as MathML."""

import html
import importlib
import re
import runpy
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

PUBLIC = runpy.run_path(str(Path(__file__).parents[1] / "release" / "surface.py"))["PUBLIC"]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config):
    config.nav.append({"Python API": [{name: f"api/{name}.md"} for name in sorted(PUBLIC)]})


def on_files(files, config):
    for name in PUBLIC:
        module = importlib.import_module(name)
        members = "".join(_entry(module, member) for member in module.__all__)
        text = f"# {name}\n\n{module.__doc__}\n\n{members}"
        files.append(File.generated(config, f"api/{name}.md", content=text))


def _entry(module, name):
    own = getattr(getattr(module, name), "__name__", name)
    if own != name and own in module.__all__:
        return f"## `{name}`\n\nAnother name for `{own}`.\n\n"
    return f"::: {module.__name__}.{name}\n\n"


def on_page_content(content, **_):
    """Browsers draw MathML themselves, so the site fetches no script for it."""

    def mathml(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _EQUATION.sub(mathml, content)
