"""One column of a file as evenly spaced values in time."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import iso_utc
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import record
from mosaik_flex.base.reference import takes
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.series.decoding.files import PathLike, identify
from mosaik_flex.series.parsing.units import Unit, parse_unit
from mosaik_flex.series.parsing.zones import user_zone
from mosaik_flex.series.selection import advice_on_repeats, find_columns
from mosaik_flex.series.tables import publishers
from mosaik_flex.series.tables.column_units import unit_of, units_mentioned
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.times import intervals, localising, spacing, totals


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
        What was inferred about the file, one sentence each. `read_series` warns of those that
        may well be wrong.
    """

    times: Floats
    values: Floats
    step_s: int
    unit: str | None
    column: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class LoadedSeries(Series):
    units_mentioned: list[str]
    """If there is no `unit`: those that stand in the file, but not clearly for this column."""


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
        A CSV, xlsx, Parquet or JSON file, or ENTSO-E's XML, which may be packed with gzip or zip.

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
    source = SeriesFile.parse(given, str(path))
    own = load_series(source)
    record(source.file, own.notes, column=own.column)
    return Series(own.times.copy(), own.values.copy(), own.step_s, own.unit, own.column, own.notes)


def load_series(
    source: SeriesFile, run_zone: str | None = None, fallback_zone: tzinfo | None = None
) -> LoadedSeries:
    """Shared between callers. The two zones serve, in this order, if nothing else tells one."""
    return _load(source.model_dump_json(), identify(source.file), run_zone, fallback_zone)


@lru_cache(maxsize=32)
def _load(
    options: str, _identity: object, run_zone: str | None, fallback_zone: tzinfo | None
) -> LoadedSeries:
    source = SeriesFile.model_validate_json(options)
    zone = None if source.timezone is None else user_zone(source.timezone)
    table = Columns(source)
    axis, index = find_columns(table, source)
    name, notes = table.layout.names[index], table.notes
    values, unit_in_cells = table.numbers(index)
    if np.isnan(values).all():
        raise InputError(
            f"{source.file}: the column {name!r} has no values. Set `column` to another one. "
            "If it holds formulas, open and save the workbook in a spreadsheet first."
        )
    unit = _unit(table, index, source.unit, unit_in_cells)
    if zone is None:
        zone = None if run_zone is None else user_zone(run_zone)
        if localising.needs_zone(axis.stamps, axis.zone):
            known = None if source.start else _customary_zone(table)
            zone = known or zone or intervals.assumed_zone(axis.stamps, values, fallback_zone)
    axis = intervals.midnight_as_24(axis)
    marks = "start" if source.running_total else source.time_marks
    if not (marks or axis.marks) and totals.follows_readings(table, index, values):
        marks = "end"
    marks_end = intervals.marks_end(axis, marks, notes)
    by_ends = marks_end or bool(source.running_total)
    points = intervals.place_rows(axis, values, zone, by_ends, notes)
    points = totals.drop_subtotals(points, notes)
    points = spacing.drop_repeats(points, notes, partial(advice_on_repeats, table, axis, index))
    if source.running_total:
        points = totals.differences(points, notes)
    elif source.running_total is None:
        totals.check_for_total(table, index, points.values, unit, source.unit is not None)
    times, lengths = spacing.lengths_of(points, source.step_s, source.fill == "previous", notes)
    if marks_end:
        lengths = np.append(lengths[0], lengths[:-1])
        times = times - lengths
    is_energy = bool(source.running_total or (unit and unit.quantity == "energy"))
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
    unit_name, mentioned = (unit.name, []) if unit else (None, units_mentioned(table))
    return LoadedSeries(grid, values, step, unit_name, name, (*dict.fromkeys(notes),), mentioned)


def _unit(table: Columns, index: int, given: str | None, in_cells: str) -> Unit | None:
    if given is None or in_cells == "%":
        unit = unit_of(table, index, in_cells)
        if not unit:
            table.notes.append("Percentages are shares." if in_cells else "The column has no unit.")
    elif (unit := parse_unit(given)) is None and given:
        raise InputError(
            f"{table.source.file}: the `unit` {given!r} is not known. "
            "Give one such as kW, MWh, EUR/MWh, ct/kWh or %, or '' for none."
        )
    return unit


def _customary_zone(table: Columns) -> tzinfo | None:
    if customary := publishers.customary_zone(table.layout):
        table.notes.append(f"{customary.words} are in {customary.zone}. `timezone` overrides this.")
    return customary.zone if customary else None
