"""SimBench's relative profiles, laid on the steps of a run."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.network.elements import Net

_YEAR = 2016
_FIRST = datetime(2015, 12, 31, 23, tzinfo=UTC).timestamp()
_ROW_S = 900
_WEEK_ROWS = 7 * 96
_KINDS = {
    "load": ("load",),
    "storage": ("storage",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("renewables", "powerplants"),
}


class Shapes:
    """A year of quarter hours for each profile. Many elements share one, which saves memory."""

    def __init__(self, net: Net, tables: Iterable[str], clock: Clock) -> None:
        rows = max(len(frame) for frame in net.profiles.values())
        shapes = [np.ones(rows)]
        found: dict[tuple[str, str], int] = {}

        def column(table: str, name: str) -> int:
            if (table, name) not in found:
                found[table, name] = len(shapes)
                shapes.append(_shape(net, table, name))
            return found[table, name]

        columns = []
        for table in tables:
            for name in net[table].get("profile", [None] * len(net[table])):
                if not isinstance(name, str):
                    columns.append((0, 0))
                elif table == "load":
                    columns.append((column(table, f"{name}_pload"), column(table, f"{name}_qload")))
                else:
                    columns.append((column(table, name), 0))
        self._columns = np.array(columns, dtype=np.int64).reshape(-1, 2).T
        self._values = np.column_stack(shapes)
        self._step_rows = clock.step_s / _ROW_S
        self._first_row = _first_row(clock)

    def at(self, step: int) -> Floats:
        """Each element's mean factor over a step: on P in row 0, and on Q in row 1."""
        begin = self._first_row + step * self._step_rows
        end = begin + self._step_rows
        rows = np.arange(math.floor(begin), math.ceil(end))
        weights = (np.minimum(rows + 1, end) - np.maximum(rows, begin)) / self._step_rows
        known = len(self._values)
        # Past the end, go back by whole weeks, so that the weekday stays right.
        period = known // _WEEK_ROWS * _WEEK_ROWS or known
        rows = np.where(rows < known, rows, known - period + (rows - known) % period)
        return (weights @ self._values[rows])[self._columns]


def _shape(net: Net, table: str, name: str) -> Floats:
    frames = [net.profiles[kind] for kind in _KINDS[table] if kind in net.profiles]
    for frame in frames:
        if name in frame:
            return frame[name].to_numpy(np.float64)
    known = [column for frame in frames for column in frame if column != "time"]
    raise InputError(f"The network has no {table} profile {name!r}. {suggest(name, known)}")


def _first_row(clock: Clock) -> float:
    """The row with the start's weekday and time that lies nearest to its date in the year."""
    if not clock.dated:
        return 0.0
    row = (clock.timestamp(0) - _FIRST) / _ROW_S
    same_date = (clock.start.replace(year=_YEAR).timestamp() - _FIRST) / _ROW_S
    row -= round((row - same_date) / _WEEK_ROWS) * _WEEK_ROWS
    return row + _WEEK_ROWS if row < 0 else row
