"""A log of charging sessions as it was published, with the rows that cannot be used."""

import re
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import find_zone
from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.builders.calendar import HOUR_S
from mosaik_flex.ev_site.builders.logs import Log, words
from mosaik_flex.ev_site.builders.session_columns import (
    TimeColumns,
    find_column,
    find_times,
    missing_column,
)
from mosaik_flex.series.events import Cells, EventTable

MOST_SESSION_KWH = 2000
_KWH_PER = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_SECONDS_PER = {"h": HOUR_S, "min": 60, "s": 1}
_DURATION_WORDS = {"h": "h hr hrs hours", "min": "min mins minutes", "s": "s sec seconds"}
# Chargers without a clock write 1900 or 1970.
_YEARS = (1990, 2200)


class Sessions(Log):
    """The keywords of `site_from_sessions`."""

    start_column: str | None = None
    """The column of the plug-in time or date. By default found by its name, like the next five."""
    start_time_column: str | None = None
    """The time of day, where `start_column` has only the date."""
    end_column: str | None = None
    """The column of the plug-out time or date."""
    end_time_column: str | None = None
    """The time of day, where `end_column` has only the date."""
    duration_column: str | None = None
    """How long the vehicle was plugged in, for a log without an end."""
    energy_column: str | None = None
    """The energy drawn."""
    duration_unit: Literal["h", "min", "s"] | None = None
    """Of durations that are numbers. By default the unit in the header."""
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    """By default the unit that the file names, or else kWh with a warning."""
    swap_day_and_month: bool = False
    """Read 2018-02-03 as 2 March wherever both numbers are at most 12. Some data portals have
    converted day-first dates as if they were month-first."""
    estimated_departure_column: str | None = None
    """When the driver meant to leave, such as ACN-Data's 'requestedDeparture'. Strategies plan for
    that time, and the vehicle leaves at the logged end. By default they know the end."""
    charging_power_kw: float = Field(11.0, gt=0)
    """Of every station."""
    unservable: Literal["trim", "drop", "keep", "refuse"] = "trim"
    """What becomes of a session whose energy does not fit into its steps: 'trim' lowers its energy,
    'drop' leaves it out, 'keep' lets it count as a missed departure, 'refuse' stops."""
    bad_rows: Literal["refuse", "skip"] | None = None
    """What becomes of rows without a valid start, end or energy. By default 'skip' if `unservable`
    is 'drop', and else 'refuse'."""


@dataclass(frozen=True)
class SessionLog:
    """One value a row, which is NaN where it is unknown. Times are seconds since 1970."""

    table: EventTable
    timezone: str | None
    start: Cells
    end: Cells
    energy: Cells
    """In kWh."""
    estimated_end_s: Floats | None

    def faults(self) -> dict[str, NDArray[np.bool_]]:
        """The rows that cannot be used, each under its first cause."""
        start_s, end_s, kwh = self.start.values, self.end.values, self.energy.values
        tests = {}
        for name, cells in (("start", self.start), ("end", self.end), ("energy", self.energy)):
            tests[f"no {name}"] = np.array([not text for text in cells.texts])
            tests[f"an invalid {name}"] = np.isnan(cells.values)
        tests["its departure before its arrival"] = end_s < start_s
        tests["a negative energy"] = kwh < 0
        tests[f"more than {MOST_SESSION_KWH} kWh"] = kwh > MOST_SESSION_KWH
        earlier = np.logical_or.accumulate([np.zeros(len(kwh), bool), *tests.values()])
        return {
            cause: rows & ~seen for (cause, rows), seen in zip(tests.items(), earlier, strict=False)
        }

    def spans_s(self) -> tuple[Floats, Floats]:
        """The earliest and latest time that each row may concern, as far as it tells."""
        first_s = np.where(np.isnan(self.start.values), self.end.values, self.start.values)
        last_s = np.fmax(first_s, self.end.values)
        for row in np.flatnonzero(np.isnan(first_s)).tolist():
            years = re.findall(r"(?<!\d)(?:199|20\d)\d(?!\d)", self.start.texts[row])
            first, last = (int(years[0]), int(years[0]) + 1) if years else _YEARS
            first_s[row], last_s[row] = _new_year_s(first), _new_year_s(last)
        return first_s, last_s


def read_sessions(settings: Sessions) -> SessionLog:
    table = EventTable(settings, settings.swap_day_and_month)
    try:
        starts = find_times(table, "start", settings.start_column, settings.start_time_column)
        ends = None
        if not settings.duration_column:
            ends = find_times(table, "end", settings.end_column, settings.end_time_column)
        lasts = settings.duration_column
        if not (ends or lasts):
            lasts = find_column(table, "duration", ("number", "count", "clock", "text"))
        energy = settings.energy_column or find_column(table, "energy", ("number", "count"))
        energy = energy or find_column(table, "energy", ("text", "empty"))
        for role, found in (("start", starts), ("end", ends or lasts), ("energy", energy)):
            if not found:
                raise missing_column(role, table.columns)
    except InputError as error:
        raise InputError(
            f"{settings.file}: {str(error).removeprefix(f'{settings.file}: ')}"
        ) from None
    assert starts
    assert energy
    zone = settings.timezone or _own_zone(table)
    start = _times(table, starts, zone)
    if ends:
        end = _times(table, ends, zone)
        _place_after(start.values, end.values, ends.day == starts.day, zone)
    else:
        duration = _durations(table, str(lasts), settings)
        end = duration._replace(values=start.values + duration.values.round())
    for columns in (starts, ends):
        if columns and not columns.clock and table.has_only_dates(columns.day):
            warnings.warn(
                f"{settings.file}: the column {columns.day!r} has no times of day, so midnight is "
                "taken. If they stand elsewhere, set start_time_column and end_time_column.",
                stacklevel=3,
            )
    estimated_s = None
    if column := settings.estimated_departure_column:
        estimates = TimeColumns(column)
        if table.kind(column) == "clock":
            estimates = TimeColumns(starts.day, column)
        estimated_s = _times(table, estimates, zone).values
        _place_after(start.values, estimated_s, bool(estimates.clock), zone)
    return SessionLog(table, zone, start, end, _energy(table, energy, settings), estimated_s)


def _own_zone(table: EventTable) -> str | None:
    """The site's zone, if a column names one for all rows, as ACN-Data does."""
    columns = [name for name in table.columns if "".join(words(name)) == "timezone"]
    zones = {cell for name in columns for cell in table.text(name) if "/" in cell}
    return zones.pop() if len(zones) == 1 else None


def _new_year_s(year: int) -> float:
    return datetime(year, 1, 1, tzinfo=UTC).timestamp()


def _times(table: EventTable, columns: TimeColumns, zone: str | None) -> Cells:
    times_s, texts = table.read_times(columns.day, columns.clock, zone)
    first_s, last_s = map(_new_year_s, _YEARS)
    return Cells(np.where((first_s < times_s) & (times_s < last_s), times_s, np.nan), texts)


def _place_after(starts_s: Floats, ends_s: Floats, shares_date: bool, zone: str | None) -> None:
    """Move an end before its start to the second pass of a repeated hour, or to the next day."""
    local = find_zone(zone or "UTC")
    for row in np.flatnonzero(ends_s < starts_s).tolist():
        end = datetime.fromtimestamp(ends_s[row], local)
        readings = [end.replace(fold=1), *[end + timedelta(days=1)] * shares_date]
        later_s = (s for reading in readings if (s := reading.timestamp()) >= starts_s[row])
        ends_s[row] = next(later_s, ends_s[row])


def _durations(table: EventTable, column: str, settings: Sessions) -> Cells:
    if durations := table.read_durations(column):
        return durations
    header = set(words(table.name(column)))
    named = (unit for unit, names in _DURATION_WORDS.items() if header & set(names.split()))
    inferred: str = next(named, "")
    if not (unit := settings.duration_unit or inferred):
        raise InputError(
            f"{settings.file}: the durations in {column!r} have no unit. "
            "Set duration_unit to 'h', 'min' or 's', or set end_column."
        )
    values, texts = table.read_numbers(column)
    return Cells(values * _SECONDS_PER[unit], texts)


def _energy(table: EventTable, column: str, settings: Sessions) -> Cells:
    unit = settings.energy_unit
    values, texts = table.read_numbers(column, None if unit else "kWh")
    kwh = values * _KWH_PER[unit or "kWh"]
    too_large = np.flatnonzero(kwh > MOST_SESSION_KWH)
    # Skipping these would keep just the small sessions, each a thousand times too large.
    if 3 * len(too_large) > np.count_nonzero(kwh > 0):
        raise InputError(
            f"{table.place(too_large[0])}: {kwh[too_large[0]]:g} kWh is no session's energy. "
            f"Give 0 to {MOST_SESSION_KWH} kWh, or set energy_unit if the log is in Wh."
        )
    return Cells(kwh, texts)
