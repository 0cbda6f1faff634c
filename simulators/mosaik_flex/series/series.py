"""One column of a file as evenly spaced values in time."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import iso_utc
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.series.decoding.files import PathLike, identify
from mosaik_flex.series.parsing.cells import Column
from mosaik_flex.series.parsing.stamps import read_stamps
from mosaik_flex.series.parsing.units import Unit, parse_unit
from mosaik_flex.series.parsing.zones import DAY_S, user_zone
from mosaik_flex.series.tables import publishers
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.times import intervals, localising, spacing
from mosaik_flex.series.times.axis import TimeAxis, find_axis

_COUNTER = re.compile(r"(?i)z[äa]e?hlerst|meterstand|reading|counter|[ck]umul|register|\bindex\b")


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values, of which `values[i]` holds from `times[i]` for `step_s` seconds.

    Attributes
    ----------
    times : array of float
        The start of each interval, in seconds since 1970 in UTC.
    values : array of float
        In `unit`, multiplied by the option `scale`. NaN is a gap.
    step_s : int
        The length of each interval in seconds: the finest resolution in the file.
    unit : str or None
        Such as "kWh" or "EUR/MWh". None if neither the file nor the option `unit` gives one.
    column : str
        The full name of the column that was read.
    notes : tuple of str
        What was inferred about the file, one sentence each.
    """

    times: Floats
    values: Floats
    step_s: int
    unit: str | None
    column: str
    notes: tuple[str, ...]


@takes(SeriesFile, without=["file"])
def read_series(
    path: PathLike, column: str | None = None, timezone: str | None = None, **options: Any
) -> Series:
    """Read one column of a file as a time series.

    The encoding, separator, header, decimal mark, date format, time zone and unit are inferred.
    An option is needed only where the file is ambiguous.

    Parameters
    ----------
    path : str or path
        A CSV, xlsx or Parquet file, which may be packed with gzip or zip.

    Returns
    -------
    Series
        The values in the file's own unit, at evenly spaced times in UTC.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the line and the option to set.
    """
    given = {"file": path, "column": column, "timezone": timezone, **options}
    series = load_series(SeriesFile.parse(given, str(path)))
    return replace(series, times=series.times.copy(), values=series.values.copy())


def load_series(
    source: SeriesFile, run_zone: str | None = None, fallback_zone: tzinfo | None = None
) -> Series:
    """Shared between callers. The two zones serve, in this order, if nothing else tells one."""
    return _load(source.model_dump_json(), identify(source.file), run_zone, fallback_zone)


@lru_cache(maxsize=32)
def _load(
    options: str, _identity: object, run_zone: str | None, fallback_zone: tzinfo | None
) -> Series:
    source = SeriesFile.model_validate_json(options)
    zone = None if source.timezone is None else user_zone(source.timezone)
    table = Columns(source)
    if source.column is None and source.start is None:
        table.unfold_days()
    axis = _counted_axis(table, source) if source.start else find_axis(table, source.time_column)
    index = _value_column(table, source.column, axis.columns)
    name, notes = table.layout.names[index], table.notes
    values, unit_in_cells = table.numbers(index)
    if np.isnan(values).all():
        raise InputError(
            f"{source.file}: the column {name!r} has no values. Set `column` to another one. "
            "If it holds formulas, open and save the workbook in a spreadsheet first."
        )
    unit = _unit(table, index, source.unit, unit_in_cells)
    if source.unit is None:
        _refuse_meter_readings(table, index, values, unit)
    if zone is None:
        zone = None if run_zone is None else user_zone(run_zone)
        if localising.needs_zone(axis.stamps, axis.zone):
            known = None if source.start else _customary_zone(table)
            zone = known or zone or intervals.assumed_zone(axis.stamps, values, fallback_zone)
    axis = intervals.midnight_as_24(axis)
    marks_end = intervals.marks_end(axis, source.time_marks, notes)
    points = intervals.place_rows(axis, values, zone, marks_end, notes)
    points = spacing.drop_repeats(points, notes, _advice_on_repeats(table, axis))
    times, lengths = spacing.lengths_of(points, source.step_s, source.fill == "previous", notes)
    if marks_end:
        lengths = np.append(lengths[0], lengths[:-1])
        times = times - lengths
    is_energy = unit is not None and unit.quantity == "energy"
    step, values = spacing.resample(points, times, lengths, is_energy, notes)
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
    return TimeAxis(stamps, layout.of_kind("date", "clock"), None, False, elapsed_s)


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
        names = ", ".join(repr(layout.names[index]) for index in found[:20])
        raise InputError(
            f"{table.source.file}: several columns hold values. Set `column` to one of {names}."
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


def _unit(table: Columns, index: int, given: str | None, in_cells: str) -> Unit | None:
    if given is None or in_cells == "%":
        unit = table.unit(index, in_cells)
        table.notes.append(f"The unit is {unit.name}." if unit else "The file names no unit.")
    elif (unit := parse_unit(given)) is None and given:
        raise InputError(
            f"{table.source.file}: the `unit` {given!r} is not known. "
            "Give one such as kW, MWh, EUR/MWh, ct/kWh or %, or '' for none."
        )
    return unit


def _refuse_meter_readings(table: Columns, index: int, values: Floats, unit: Unit | None) -> None:
    rises = np.diff(values[~np.isnan(values)])
    one_way = len(rises) > 2 and rises.any() and (rises.min() >= 0 or rises.max() <= 0)
    label = table.layout.labels[index]
    if one_way and _COUNTER.search(label) and (unit is None or unit.quantity == "energy"):
        raise InputError(
            f"{table.source.file}: the column {label!r} looks like a meter's running total. "
            "Give each row's own energy, or, if that is what it holds, set `unit`."
        )


def _customary_zone(table: Columns) -> tzinfo | None:
    if customary := publishers.customary_zone(table.layout):
        table.notes.append(f"{customary.words} are in {customary.zone}. `timezone` overrides this.")
    return customary.zone if customary else None


def _advice_on_repeats(table: Columns, axis: TimeAxis) -> str:
    layout = table.layout
    for index, kind in enumerate(layout.kinds):
        if kind == "text" and index not in axis.columns:
            choices = list(dict.fromkeys(layout.sample(index, 1000) + layout.cells(index)[:50]))
            if 1 < len(choices) < 50:
                return f"Pick one series with `where`, such as {layout.names[index]}={choices[0]}."
    if axis.since_midnight is None and not np.nansum(axis.stamps.wall % DAY_S):
        return "If another column counts the hours, name it with `time_column`. Or remove one row."
    return "Remove one of the rows, or check `timezone` and `time_column`."
