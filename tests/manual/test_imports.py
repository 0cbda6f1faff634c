"""Imports keep to the layers of docs/architecture.md, and form no circle."""

import ast
import graphlib

import pytest

from tests.shared import ROOT

PLUGINS = ("load_shift", "dlc", "ev_site", "assessor", "surrogate")
OTHER_SIMULATORS = ("market", "grid", "grid_operator", "recorder")
# From the bottom up. A package imports from lower layers only, never from one beside it.
LAYERS = [
    ["mosaik_flex.base"],
    ["mosaik_flex"],
    ["mosaik_flex.series"],
    ["mosaik_flex.core"],
    ["mosaik_flex.network", "mosaik_flex.coupling", "mosaik_flex.plugin"],
    [f"mosaik_flex.{name}" for name in (*PLUGINS, *OTHER_SIMULATORS)],
    ["mosaik_flex_scenarios"],
]
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}


def package_of(module):
    parts = module.split(".")
    return ".".join(parts[: 2 if parts[0] == "mosaik_flex" else 1])


def module_at(path):
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def imported(node):
    """Imports inside functions count too. Those for the type checker alone never run."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "a relative import"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from imported(child)


@pytest.fixture(scope="module")
def imports():
    """For each module of the project, those of the project that it imports."""
    paths = {
        module_at(path.relative_to(root.parent)): path
        for root in (ROOT / "simulators/mosaik_flex", ROOT / "scenarios/mosaik_flex_scenarios")
        for path in root.rglob("*.py")
    }
    return {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported(ast.parse(path.read_bytes()))
            if name.startswith("mosaik_flex")
        }
        for module, path in paths.items()
    }


def test_imports_go_down_the_layers(imports):
    assert {package_of(module) for module in imports} == set(LEVEL)
    upward = [
        (module, other)
        for module, others in imports.items()
        for other in others
        if package_of(other) != package_of(module)
        and LEVEL[package_of(other)] >= LEVEL[package_of(module)]
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle(imports):
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(imports)


def test_the_runner_imports_no_flexible_plugin(imports):
    """Only the commands that are a plugin's own tools do."""
    flexible = {f"mosaik_flex.{name}" for name in PLUGINS if name != "assessor"}
    knowing = {
        module
        for module, others in imports.items()
        if package_of(module) == "mosaik_flex_scenarios" and flexible & set(map(package_of, others))
    }
    assert {module.rpartition(".")[0] for module in knowing} == {"mosaik_flex_scenarios.commands"}
