"""The files that a study names: find them all, and point the study at other copies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.core.descriptor import find_plugin, plugin_names
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.study.schema import Table

Move = Callable[[Path], str]
"""Takes a file's absolute path, and gives the path to use instead."""


def relocate(table: Table, folder: Path, move: Move, place: str) -> Table:
    """A copy of one simulator's table, with each file's path passed through `move`."""
    problems = Problems()

    def checked(path: Path) -> str:
        if not path.is_file():
            near = sorted(p.name for p in path.parent.glob("*") if p.is_file())
            hint = suggest(path.name, near) if near else "Correct the path."
            raise InputError(f"{path}: there is no such file. {hint}")
        return move(path)

    def moved(path: str, at: str) -> str:
        with problems.at(at):
            return checked((folder / Path(path).expanduser()).resolve())
        return path

    def visit(value: Any, at: str) -> Any:
        if isinstance(value, list):
            return [visit(item, at) for item in value]
        if not isinstance(value, dict):
            return value
        return {
            key: moved(item, at) if _is_path(key, item) else visit(item, f"{at}.{key}")
            for key, item in value.items()
        }

    table = visit(table, place)
    if table.get("plugin") in plugin_names() and (own := find_plugin(table["plugin"]).relocate):
        with problems.at(place):
            table = own(table, checked, folder)
    if problems.lines:
        raise problems.error()
    return table


def _is_path(key: str, value: Any) -> bool:
    return key == "file" and isinstance(value, str)
