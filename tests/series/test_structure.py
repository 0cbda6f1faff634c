import inspect
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from mosaik_flex import series
from mosaik_flex.base.sources import SeriesFile, TableFile

LAYERS = (
    "parsing",
    "decoding",
    "tables",
    "times",
    "selection",
    "series",
    "table",
    "steps",
    "events",
)


def imports():
    """The modules of the reader that each of its modules imports."""
    root, graph = Path(series.__file__).parent, {}
    for path in root.rglob("[a-z]*.py"):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        lines = re.findall(r"from mosaik_flex\.series\.(\S+) import (.*)", path.read_text("utf-8"))
        graph[module] = {
            f"{source}.{name}"
            if hasattr(import_module(f"{series.__name__}.{source}"), "__path__")
            else source
            for source, names in lines
            for name in names.split(", ")
        }
    return graph


def test_imports_go_down_the_layers_and_never_in_a_circle():
    graph = imports()
    assert "parsing.cells" in graph["tables.layout"]
    TopologicalSorter(graph).prepare()
    rank = {module: LAYERS.index(module.partition(".")[0]) for module in graph}
    assert [(a, b) for a in graph for b in graph[a] if rank[b] > rank[a]] == []


@pytest.mark.parametrize(
    ("function", "options"), [(series.read_series, SeriesFile), (series.read_table, TableFile)]
)
def test_help_shows_and_explains_each_option(function, options):
    names = options.model_fields.keys() - {"file"}
    assert inspect.signature(function).parameters.keys() == {"path", *names}
    for name in names:
        assert re.search(rf"^{name} : .*\n    \S", function.__doc__, re.M)
