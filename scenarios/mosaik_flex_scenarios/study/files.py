"""The files that a study names: find them all, and point the study at other copies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.sources import TableFile
from mosaik_flex.core.descriptor import find_plugin, plugin_names
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.study.draws import find_draws, value_at, with_values
from mosaik_flex_scenarios.study.home_table import HomeTable, with_columns
from mosaik_flex_scenarios.study.schema import Table

Move = Callable[[Path], str]
"""Takes a file's absolute path, and gives the path to use instead."""


def relocate(table: Table, folder: Path, move: Move, place: str) -> Table:
    """A copy of one simulator's table, with each file's path passed through `move`."""
    problems, given, draws = Problems(), {}, {}
    with problems.at(place):
        given = find_draws(table) if "plugin" in table else {}
        homes = None
        if "table" in table and any(draw.from_table for draw in given.values()):
            homes = HomeTable(TableFile.parse(table["table"], "table"), folder)
        draws = with_columns(given, homes)
    if problems.lines:
        raise problems.error()

    # Only a plugin knows its paths, and it knows no draws. So it is shown each value in turn.
    pending = {
        path: list({repr(x): x for x in draw.options if isinstance(x, str | dict | list)}.values())
        for path, draw in draws.items()
    }
    moved = {}
    for turn in range(max([1, *map(len, pending.values())])):
        values = {path: own[turn % len(own)] if own else 0 for path, own in pending.items()}
        result = _relocate_values(with_values(table, values), folder, move, place)
        for path, value in values.items():
            moved[path, repr(value)] = value_at(result, path)
    restored = {}
    for path, draw in draws.items():
        options = [moved.get((path, repr(x)), x) for x in draw.options]
        if options == draw.options:
            restored[path] = given[path].model_dump(exclude_none=True)
        else:
            kind = "choice" if draw.choice else "each"
            restored[path] = draw.model_dump(exclude_none=True) | {kind: options}
    return with_values(result, restored)


def _relocate_values(table: Table, folder: Path, move: Move, place: str) -> Table:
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
