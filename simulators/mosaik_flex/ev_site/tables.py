"""The tables that a scenario points to."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.schema import Dialect, ScheduleFile, Values
from mosaik_flex.ev_site.timing import Steps
from mosaik_flex.series import Table, read_table

_YES = {"1", "1.0", "1,0", "true", "yes", "wahr"}
_NO = {"0", "0.0", "0,0", "false", "no", "falsch", ""}


class ScheduleTable(NamedTuple):
    start_s: Floats
    target_kw: Floats
    window: Floats | None
    vehicles_kw: dict[str, Floats]


def read_values(source: Values, folder: Path, unit: str) -> Floats:
    """The values in their order in time. The scenario, not the file, says when they begin."""
    factor = 1.0 if source.factor is None else source.factor
    if source.csv_file is None or source.column is None:
        return np.array(source.values, dtype=np.float64) * factor
    table = _open(folder / source.csv_file, source)
    if source.factor is None:
        values = _converted(table, source.column, unit, source.step_duration_s)
    else:
        values = table.numbers(source.column) * factor
    return values[::-1] if _is_newest_first(table, folder / source.csv_file, source) else values


def read_schedule(
    source: ScheduleFile, folder: Path, steps: Steps, vehicles: Iterable[str]
) -> ScheduleTable:
    """A schedule, timed by its first column, or else by its `start_time` and step."""
    path = folder / source.csv_file
    table = _open(path, source)
    target_kw = _converted(table, source.column, "kW", source.step_duration_s)
    times = _times(table, steps.start.tzinfo)
    if times is not None:
        start_s = times - steps.start.timestamp()
    elif source.start_time is not None:
        rows = np.arange(len(table))[:: -1 if _is_newest_first(table, path, source) else 1]
        start_s = steps.seconds(source.start_time) + rows * source.step_duration_s
    else:
        raise InputError(f"{path}: its first column holds no times. Give the file a 'start_time'.")

    columns = {name.casefold(): name for name in table.columns}
    window_column = columns.get(source.window_column.casefold())
    own = {name: columns.get(name.casefold()) for name in vehicles if source.individual}
    if source.individual and not any(own.values()):
        raise InputError(f"{path}: no column has a vehicle's id. Add them, or unset 'individual'.")
    return ScheduleTable(
        start_s,
        target_kw,
        _flags(table, window_column) if window_column else None,
        {name: table.numbers(column) for name, column in own.items() if column},
    )


def _open(path: Path, source: Dialect) -> Table:
    options = source.model_dump(include=set(Dialect.model_fields), exclude_none=True)
    return read_table(path, **options)


def _converted(table: Table, column: str, unit: str, step_s: float) -> Floats:
    """A column in that unit, if its header names one. Energy for each row becomes power."""
    try:
        return table.numbers(column, unit)
    except InputError as error:
        if unit == "kW":
            with suppress(InputError):
                return table.numbers(column, "kWh") * 3600 / step_s
        # This raises if the trouble lies in the numbers rather than in their unit.
        table.numbers(column)
        raise InputError(f"{error} A series with a 'factor' is taken as it stands.") from None


def _times(table: Table, zone: str | tzinfo | None) -> Floats | None:
    """The times in the first column. A table need not have any."""
    try:
        return table.times(table.columns[0], zone)
    except InputError:
        return None


def _is_newest_first(table: Table, path: Path, source: Dialect) -> bool:
    times = _times(table, "UTC")
    if times is None and source.date_order is None:
        # Dates that could be read two ways still show which way the rows run.
        times = _times(_open(path, source.model_copy(update={"date_order": "dmy"})), "UTC")
    return times is not None and bool(2 * np.sum(np.diff(times) < 0) > len(times) - 1)


def _flags(table: Table, column: str) -> Floats:
    cells = [cell.casefold() for cell in table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in _YES and cell not in _NO:
            raise InputError(f"{table.place(row)}: {column} is {cell!r}. Write 1 or 0.")
    return np.array([cell in _YES for cell in cells], dtype=np.float64)
