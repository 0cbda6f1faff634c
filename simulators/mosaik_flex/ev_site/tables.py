"""The tables that a scenario points to."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosaik_flex.core.errors import InputError
from mosaik_flex.core.profile import Floats
from mosaik_flex.ev_site.schema import ScheduleFile, Values
from mosaik_flex.ev_site.timing import Steps
from mosaik_flex.series import Table, read_table

_YES = {"1", "1.0", "1,0", "true", "yes", "wahr"}
_NO = {"0", "0.0", "0,0", "false", "no", "falsch", ""}


class Schedule(NamedTuple):
    start_s: Floats
    target_kw: Floats
    window: Floats | None
    vehicles_kw: dict[str, Floats]


def read_values(source: Values, folder: Path) -> Floats:
    """The values in their order in time. The scenario, not the file, says when they begin."""
    if source.csv_file is None or source.column is None:
        return np.array(source.values, dtype=np.float64)
    table = read_table(folder / source.csv_file, decimal=source.decimal)
    values = table.numbers(source.column)
    times = _times(table, "UTC")
    is_newest_first = times is not None and 2 * np.sum(np.diff(times) < 0) > len(times) - 1
    return values[::-1] if is_newest_first else values


def read_schedule(
    source: ScheduleFile, folder: Path, steps: Steps, vehicles: Iterable[str]
) -> Schedule:
    """A schedule, timed by its first column, or else by its `start_time` and step."""
    path = folder / source.csv_file
    table = read_table(path, decimal=source.decimal)
    target_kw = table.numbers(source.column)
    times = _times(table, steps.start.tzinfo)
    if times is not None:
        start_s = times - steps.start.timestamp()
    elif source.start_time is not None:
        start_s = steps.seconds(source.start_time) + np.arange(len(table)) * source.step_duration_s
    else:
        raise InputError(f"{path}: its first column holds no times. Give the file a 'start_time'.")

    columns = {name.casefold(): name for name in table.columns}
    window_column = columns.get(source.window_column.casefold())
    own = {name: columns.get(name.casefold()) for name in vehicles if source.individual}
    if source.individual and not any(own.values()):
        raise InputError(f"{path}: no column has a vehicle's id. Add them, or unset 'individual'.")
    return Schedule(
        start_s,
        target_kw,
        _flags(table, window_column) if window_column else None,
        {name: table.numbers(column) for name, column in own.items() if column},
    )


def _times(table: Table, zone: object) -> Floats | None:
    """The times in the first column. A table need not have any."""
    try:
        return table.times(table.columns[0], zone)  # type: ignore[arg-type]
    except InputError:
        return None


def _flags(table: Table, column: str) -> Floats:
    cells = [cell.casefold() for cell in table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in _YES and cell not in _NO:
            raise InputError(f"{table.place(row)}: {column} is {cell!r}. Write 1 or 0.")
    return np.array([cell in _YES for cell in cells], dtype=np.float64)
