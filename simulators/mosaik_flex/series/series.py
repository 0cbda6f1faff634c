"""One column of a file as evenly spaced values in time."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Any

import numpy as np

from mosaik_flex.core.clock import iso_utc
from mosaik_flex.core.errors import InputError
from mosaik_flex.core.profile import Floats, SeriesFile
from mosaik_flex.series import formats, instants, spacing
from mosaik_flex.series.axis import Axis, find_axis
from mosaik_flex.series.cells import Column
from mosaik_flex.series.files import PathLike, identify
from mosaik_flex.series.stamps import Stamps, read_stamps
from mosaik_flex.series.table import Table
from mosaik_flex.series.units import Unit, find_unit, parse_unit
from mosaik_flex.series.zones import DAY_S, user_zone

_UNIT_NAME = re.compile(r"(?i)units?|einheit|unité|uom|unit of measure(ment)?")


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values. Each holds from its time for `step_s` seconds."""

    times: Floats
    """Seconds since 1970 in UTC."""
    values: Floats
    """In `unit`, times `scale`. NaN is a gap."""
    step_s: int
    unit: str | None
    column: str
    notes: tuple[str, ...]
    """What was inferred, one sentence each."""


def read_series(
    path: PathLike, column: str | None = None, timezone: str | None = None, **options: Any
) -> Series:
    """Read one column over time. The options are those of a `{"file": ...}` parameter."""
    given = {"file": path, "column": column, "timezone": timezone, **options}
    series = load_series(SeriesFile.parse(given, str(path)))
    return replace(series, times=series.times.copy(), values=series.values.copy())


def load_series(source: SeriesFile, last_resort: tzinfo | None = None) -> Series:
    """Shared between callers. `last_resort` is the zone if nothing else tells it."""
    return _load(source.model_dump_json(), identify(source.file), last_resort)


@lru_cache(maxsize=32)
def _load(options: str, _identity: object, last_resort: tzinfo | None) -> Series:
    source = SeriesFile.model_validate_json(options)
    zone = None if source.timezone is None else user_zone(source.timezone)
    table = Table(source)
    axis = _counted_axis(table, source) if source.start else find_axis(table, source.time_column)
    index = _value_column(table, source.column, axis.columns)
    name, notes = table.columns[index], table.notes
    values, unit_in_cells = table._numbers(index)
    if np.isnan(values).all():
        raise InputError(
            f"{source.file}: the column {name!r} has no values. Set `column` to another one. "
            "If it holds formulas, open and save the workbook in a spreadsheet first."
        )
    unit = _unit(table, index, source.unit, unit_in_cells)
    if zone is None and instants.needs_zone(axis.stamps, axis.zone):
        zone = _assumed_zone(table, axis.stamps, values, last_resort)
    marks_end = _marks_end(axis, source, notes)
    points = _points(axis, values, zone, marks_end, notes)
    points = spacing.drop_repeats(points, notes, _cure_for_repeats(table, axis))
    times, lengths = spacing.lengths_of(points, source.step_s, source.fill == "previous", notes)
    if marks_end:
        lengths = np.append(lengths[0], lengths[:-1])
        times = times - lengths
    is_energy = unit is not None and unit.quantity == "energy"
    step, values = spacing.spread(points, times, lengths, is_energy, notes)
    grid = times[0] + step * np.arange(len(values), dtype=np.float64)
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        done = f" `fill` is {source.fill!r}." if source.fill else ""
        notes.append(f"Missing values: {gaps.size}, the first at {iso_utc(grid[gaps[0]])}.{done}")
        values = spacing.fill_gaps(values, source.fill) if source.fill else values
    with np.errstate(over="ignore"):
        values = values * source.scale
    if np.isinf(values).any():
        raise InputError(f"{source.file}: `scale` makes values infinite. Give a smaller one.")
    return Series(
        grid, values, step, unit.name if unit else None, name, tuple(dict.fromkeys(notes))
    )


def _counted_axis(table: Table, source: SeriesFile) -> Axis:
    """Times from `start` and `step_s`, in place of any in the file."""
    layout = table._layout
    start = Column("start", [str(source.start)], [1], f"{source.file}, option `start`, line")
    first = read_stamps(start, source.date_order, table.notes)
    count = len(table)
    stamps = replace(
        first,
        column=replace(table._column(0), name="start", cells=start.cells * count),
        wall=first.wall.repeat(count),
        offset=first.offset.repeat(count),
        end=np.full(count, np.nan),
    )
    about_time = [i for i, kind in enumerate(layout.kinds) if kind in ("date", "clock")]
    return Axis(stamps, about_time, None, False, np.arange(count) * float(source.step_s or 0))


def _value_column(table: Table, wanted: str | None, about_time: list[int]) -> int:
    layout = table._layout
    others = [index for index in range(len(layout.names)) if index not in about_time]
    if wanted is not None:
        index = table._find(wanted, among=others)
        if index in about_time[:1]:
            raise InputError(
                f"{table._source.file}: the column {layout.names[index]!r} holds the times. "
                "Set `column` to one with values."
            )
        return index
    filled = [i for i in others if layout.kinds[i] != "empty" or any(layout.cells(i))]
    found = [i for i in filled if layout.kinds[i] == "number"] or filled
    found = [i for i in found if not _numbers_rows(table, i)] or found
    if len(found) != 1:
        names = ", ".join(repr(layout.names[index]) for index in found[:20])
        raise InputError(
            f"{table._source.file}: several columns hold values. Set `column` to one of {names}."
            if found
            else f"{table._source.file}: has times but no values. Check the file, or `separator`."
        )
    return found[0]


def _numbers_rows(table: Table, index: int) -> bool:
    """Whether this is the row number that pandas and R write first."""
    if index or table._layout.labels[0].lower() not in ("", "index", "unnamed: 0", "nr", "#"):
        return False
    cells = table._layout.cells(0)
    return any(cells == [str(row + base) for row in range(len(cells))] for base in (0, 1))


def _unit(table: Table, index: int, given: str | None, in_cells: str) -> Unit | None:
    layout = table._layout
    if given is not None:
        if (unit := parse_unit(given)) is None and given not in ("", "1"):
            raise InputError(
                f"{table._source.file}: the `unit` {given!r} is not known. "
                "Give one such as kW, MWh, EUR/MWh, ct/kWh or %, or '' for none."
            )
        return unit
    unit = find_unit(layout.labels[index])
    if in_cells and (own := parse_unit(in_cells)) and (unit is None or own.quantity != "other"):
        unit = own
    named = [i for i, name in enumerate(layout.names) if _UNIT_NAME.fullmatch(name)]
    if unit is None and named:
        column = table._column(min(named, key=lambda i: (i < index, abs(i - index))))
        texts = [text for text in dict.fromkeys(column.cells) if text]
        if len(set(map(parse_unit, texts))) > 1:
            raise column.refuse(
                texts[1], f"differs from {texts[0]!r} above. Use one unit, or pick rows by `where`."
            )
        unit = parse_unit(texts[0]) if texts else None
    if unit is None:
        in_titles = {find_unit(title, marked_only=True) for title in layout.titles} - {None}
        unit = in_titles.pop() if len(in_titles) == 1 else None
    table.notes.append(f"The unit is {unit.name}." if unit else "The file names no unit.")
    return unit


def _assumed_zone(
    table: Table, stamps: Stamps, values: Floats, last_resort: tzinfo | None
) -> tzinfo | None:
    if customary := formats.customary_zone(table._layout):
        table.notes.append(f"{customary.words} are in {customary.zone}. `timezone` overrides this.")
        return customary.zone
    order = slice(None, None, -1 if _is_newest_first(stamps) else 1)
    turned = replace(stamps, wall=stamps.wall[order], offset=stamps.offset[order])
    if (row := instants.clock_change(turned, values[order])) is not None:
        row = range(len(values))[order][row]
        raise stamps.column.error(
            row,
            f"the clock changes before {stamps.column.cells[row]!r}, and the file names no zone. "
            "Set `timezone`, such as Europe/Berlin.",
        )
    return last_resort


def _is_newest_first(stamps: Stamps) -> bool:
    jumps = np.diff(stamps.wall[~np.isnan(stamps.wall)])
    return bool((jumps < 0).sum() > (jumps > 0).sum())


def _marks_end(axis: Axis, source: SeriesFile, notes: list[str]) -> bool:
    if source.time_marks:
        return source.time_marks == "end"
    if axis.marks_end:
        notes.append(
            "Each time ends its interval, as the header says. `time_marks` overrides this."
        )
        return True
    stamps = axis.stamps
    wall = stamps.wall[~np.isnan(stamps.wall)]
    if len(wall) < 2 or not np.isnan(stamps.end).all():
        return False
    step = np.median(np.abs(np.diff(wall)))
    if wall.max() % DAY_S == 0 and wall.min() % DAY_S == step:
        if stamps.has_24:
            raise stamps.column.error(
                int(np.nanargmax(stamps.wall)),
                "the days end with 24:00, so each time may mark the end of its interval. "
                "Set `time_marks` to 'end' or 'start'.",
            )
        notes.append("The last time is midnight. If times end their intervals, set `time_marks`.")
    return False


def _points(
    axis: Axis, values: Floats, zone: tzinfo | None, marks_end: bool, notes: list[str]
) -> spacing.Points:
    stamps, column = axis.stamps, axis.stamps.column
    if (undated := np.flatnonzero(np.isnan(stamps.wall) & ~np.isnan(values))).size:
        raise column.error(undated[0], "has a value but no time. Add one, or remove the row.")
    rows = np.flatnonzero(~np.isnan(stamps.wall))
    if axis.since_midnight is None and _is_newest_first(stamps):
        rows = rows[::-1]
        notes.append("The newest row comes first.")
    shown = replace(
        column,
        cells=[column.cells[row] for row in rows.tolist()],
        lines=[column.lines[row] for row in rows.tolist()],
    )
    wall, values = stamps.wall[rows], values[rows]
    stated = stamps.end[rows] - wall
    # An end of 00:00 beside its start's date is on the next day.
    stated = np.where((stated < 0) & (stamps.end[rows] % DAY_S == 0), stated + DAY_S, stated)
    # Some files end the last interval before a clock change in the old time, so go by starts.
    lead = _lead(wall) if marks_end else 0.0
    ordered = replace(stamps, column=shown, wall=wall - lead, offset=stamps.offset[rows])
    if axis.since_midnight is None:
        times = instants.series_times(ordered, values, axis.zone, zone, notes) + lead
    else:
        times = instants.event_times(ordered, axis.zone, zone, notes) + axis.since_midnight[rows]
    kept = np.flatnonzero(~np.isnan(times))
    return spacing.Points(times[kept].astype(np.int64), values[kept], stated[kept], kept, shown)


def _lead(ends: Floats) -> float:
    """The step if the clock changes after a whole hour has ended (02:00, 03:15), else 0."""
    jumps = np.diff(ends)
    step = float(np.median(jumps)) if jumps.size else 0.0
    before = ends[:-1][np.abs(jumps - step) == 3600]
    if step < 3600:
        return step if (before % 3600 == 0).any() else 0.0
    return 0.0


def _cure_for_repeats(table: Table, axis: Axis) -> str:
    layout = table._layout
    for index, kind in enumerate(layout.kinds):
        if kind == "text" and index not in axis.columns:
            choices = list(dict.fromkeys(layout.sample(index, 1000) + layout.cells(index)[:50]))
            if 1 < len(choices) < 50:
                return f"Pick one series with `where`, such as {layout.names[index]}={choices[0]}."
    return "Remove one of the rows, or check `timezone` and `time_column`."
