"""The interval of each row: the order of the rows, and whether a time is its start or end."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.series.parsing.stamps import Stamps
from mosaik_flex.series.parsing.zones import DAY_S, HOUR_S, NamedZone
from mosaik_flex.series.times import localising, spacing
from mosaik_flex.series.times.axis import TimeAxis


def assumed_zone(stamps: Stamps, values: Floats, fallback_zone: tzinfo | None) -> tzinfo | None:
    """The zone of local times if nothing names one: only where the clock does not change."""
    order = slice(None, None, -1 if _is_newest_first(stamps) else 1)
    turned = replace(stamps, wall=stamps.wall[order], offset=stamps.offset[order])
    if (row := localising.clock_change(turned, values[order])) is not None:
        row = range(len(values))[order][row]
        raise stamps.column.error(
            row,
            f"the clock changes before {stamps.column.cells[row]!r}, and the file names no zone. "
            "Set `timezone`, such as Europe/Berlin.",
        )
    return fallback_zone


def _is_newest_first(stamps: Stamps) -> bool:
    jumps = np.diff(stamps.wall[~np.isnan(stamps.wall)])
    return bool((jumps < 0).sum() > (jumps > 0).sum())


def midnight_as_24(axis: TimeAxis) -> TimeAxis:
    """A 00:00 that follows 23:45 of the same date means 24:00."""
    wall = axis.stamps.wall
    jumps = np.diff(wall)
    late = (
        np.flatnonzero((wall[1:] % DAY_S == 0) & (jumps > -DAY_S) & (jumps <= HOUR_S - DAY_S)) + 1
    )
    # Rows in no order meet this by chance, so it must hold for every midnight.
    if not late.size or late.size < (wall % DAY_S == 0).sum():
        return axis
    wall = wall.copy()
    wall[late] += DAY_S
    return replace(axis, stamps=replace(axis.stamps, wall=wall, has_24=True))


def marks_end(axis: TimeAxis, time_marks: str | None, notes: list[str]) -> bool:
    if time_marks:
        return time_marks == "end"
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
        # 01:00 to 00:00 may be a day of UTC in Central Europe, but no zone explains 00:15.
        if stamps.has_24 or (step < HOUR_S and len(wall) * step >= 23 * HOUR_S):
            raise stamps.column.error(
                int(np.nanargmax(stamps.wall)),
                "the days end with midnight, so each time may mark the end of its interval. "
                "Set `time_marks` to 'end' or 'start'.",
            )
        notes.append("The last time is midnight. If times end their intervals, set `time_marks`.")
    return False


def place_rows(
    axis: TimeAxis, values: Floats, zone: tzinfo | None, by_ends: bool, notes: list[str]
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
    # Some files end a quarter hour at 14:59 or 14:59:59.
    stated += np.where(stated % 60 == 59, 1, np.where(stated % 900 == 840, 60, 0))
    ordered = replace(stamps, column=shown, wall=wall, offset=stamps.offset[rows])
    if axis.since_midnight is None:
        locate = _end_times if by_ends and len(rows) > 1 else localising.series_times
        times = locate(ordered, values, axis.zone, zone, notes)
    else:
        times = localising.event_times(ordered, axis.zone, zone, notes) + axis.since_midnight[rows]
    kept = np.flatnonzero(~np.isnan(times))
    return spacing.Points(times[kept].astype(np.int64), values[kept], stated[kept], kept, shown)


def _end_times(
    stamps: Stamps, values: Floats, named: NamedZone | None, zone: tzinfo | None, notes: list[str]
) -> Floats:
    """The last interval before a clock change ends in the old time or the new: both are tried."""
    readings, errors = [], []
    for lead in (0.0, float(np.median(np.diff(stamps.wall)))):
        early = replace(stamps, wall=stamps.wall - lead)
        try:
            readings.append(localising.series_times(early, values, named, zone, notes) + lead)
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return min(readings, key=lambda times: np.count_nonzero(np.diff(times[~np.isnan(times)], 2)))
