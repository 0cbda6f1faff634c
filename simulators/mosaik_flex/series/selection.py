"""Which columns of a table hold the times and the values of a series."""

from dataclasses import replace

import numpy as np

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import Caveat
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.series.parsing.cells import Column
from mosaik_flex.series.parsing.stamps import read_stamps
from mosaik_flex.series.parsing.zones import DAY_S
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.tables.wide import to_long
from mosaik_flex.series.times.axis import TimeAxis, find_axis, tables_side_by_side


def find_columns(table: Columns, source: SeriesFile) -> tuple[TimeAxis, int]:
    """The times and the column of values, once the table has one row for each time."""
    layout = table.layout
    # In a row for each day, a column such as "Hour 3" is a daily series.
    named = source.column and table.has_values(source.column)
    stays = named or (source.start and "date" in layout.kinds)
    if not stays and (long := to_long(layout)) is not layout:
        table.layout = long
        table.notes.append("The header holds times.")
    if source.start:
        axis = _counted_axis(table, source)
        return axis, _value_column(table, source.column, axis.columns)
    chosen = None if source.time_column is None else table.find(source.time_column)
    parts = tables_side_by_side(table) if table.layout is layout else []
    if len(parts) > 1:
        elsewhere = [i for part in parts if chosen not in (None, *part) for i in part]
        index = _value_column(table, source.column, layout.of_kind("date", "clock") + elsewhere)
        part = next(part for part in parts if index in part)
        if chosen is None or chosen in part:
            table.crop(part)
            index, chosen = index - part.start, chosen and chosen - part.start
        return find_axis(table, chosen, source.epoch), index
    axis = find_axis(table, chosen, source.epoch)
    index = _value_column(table, source.column, axis.columns)
    return (axis if chosen is not None else _own_axis(table, axis, index, source.epoch)), index


def _own_axis(table: Columns, axis: TimeAxis, index: int, epoch: str | None) -> TimeAxis:
    """For values that may stand in a second table, which has no dates of its own."""
    layout = table.layout
    first = min(set(layout.of_kind("number")) - {*axis.columns}, default=index)
    clocks = layout.of_kind("clock")
    for other in reversed(range(first + 1, index)):
        if other in clocks[1:] and layout.labels[other] == layout.labels[clocks[0]]:
            return find_axis(table, other, epoch)
        is_edge = not layout.labels[other] and layout.kinds[other] == "empty"
        if is_edge and not layout.cell(-1, index):
            doubt = f"{layout.names[index]!r} may belong to another table than its times."
            table.notes.append(Caveat(f"{doubt} Set `time_column` to confirm them."))
    return axis


def _counted_axis(table: Columns, source: SeriesFile) -> TimeAxis:
    """Times from `start` and `step_s`, in place of any in the file."""
    layout = table.layout
    start = Column("start", [str(source.start)], [1], "")
    try:
        first = read_stamps(start, source.date_order, table.notes)
    except InputError:
        raise InputError(
            f"{source.file}: `start` is {source.start!r}. Write it like 2024-06-03T00:00+02:00."
        ) from None
    count = len(layout.body)
    if (holes := np.flatnonzero(np.diff(layout.lines) > 1)).size:
        raise InputError(
            f"{layout.rows.place} {layout.lines[holes[0]] + 1}: holds no values, so it is open "
            "whether it counts as a step. Remove the line, or write NaN in its cells."
        )
    stamps = replace(
        first,
        column=replace(table.column(0), name="start", cells=start.cells * count),
        wall=first.wall.repeat(count),
        offset=first.offset.repeat(count),
        end=np.full(count, np.nan),
    )
    elapsed_s = np.arange(count, dtype=np.float64) * (source.step_s or 0)
    about_time = [0, 1] if layout.own_lines else layout.of_kind("date", "clock")
    return TimeAxis(stamps, about_time, None, None, elapsed_s)


def _value_column(table: Columns, wanted: str | None, about_time: list[int]) -> int:
    layout = table.layout
    others = [index for index in range(len(layout.names)) if index not in about_time]
    if wanted is not None:
        index = table.find(wanted, among=others)
        if index in about_time[:1]:
            raise InputError(
                f"{table.source.file}: the column {layout.names[index]!r} holds the times. "
                "Set `column` to one with values."
            )
        return index
    filled = [i for i in others if layout.kinds[i] != "empty" or any(layout.cells(i))]
    found = [i for i in filled if layout.kinds[i] == "number"] or filled
    found = [i for i in found if not _numbers_rows(table, i)] or found
    if len(found) != 1:
        raise InputError(
            f"{table.source.file}: several columns hold values. "
            f"Set `column` to one of {table.offer(found)}."
            if found
            else f"{table.source.file}: has times but no values. Check the file, or `separator`."
        )
    return found[0]


def _numbers_rows(table: Columns, index: int) -> bool:
    """Whether this is the row number that pandas and R write first."""
    if index or table.layout.labels[0].lower() not in ("", "index", "unnamed: 0", "nr", "#"):
        return False
    cells = table.layout.cells(0)
    return any(cells == [str(row + base) for row in range(len(cells))] for base in (0, 1))


def advice_on_repeats(table: Columns, axis: TimeAxis, values: int, *lines: int) -> str:
    """Of the columns in which two rows of one time differ, which parts the series best?"""
    layout = table.layout
    rows = [layout.lines.index(line) for line in lines]
    keys = []
    for index in set(layout.of_kind("text", "number")) - {values, *axis.columns}:
        cells = layout.cells(index)
        first, second = (cells[row] for row in rows)
        if first != second and (layout.kinds[index] == "text" or 2 * len(set(cells)) <= len(cells)):
            times = axis.stamps.wall[np.array(cells) == (text := first or second)]
            keys.append((len(times) > len(set(times)), -len(set(times)), index, text))
    # A column that counts the hours parts the rows as well.
    has_clock = axis.since_midnight is not None or np.nansum(axis.stamps.wall % DAY_S)
    if keys and (has_clock or layout.kinds[min(keys)[2]] == "text"):
        return table.condition(*min(keys)[2:])
    if not has_clock:
        return "If another column counts the hours, name it with `time_column`. Or remove one row."
    return "Remove one of the rows, or check `timezone` and `time_column`."
