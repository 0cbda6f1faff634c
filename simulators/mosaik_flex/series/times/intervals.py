"""The interval of each row: the order of the rows, and whether a time is its start or end."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import Caveat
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
    if axis.marks == "end":
        notes.append(
            "Each time ends its interval, as the header says. `time_marks` overrides this."
        )
        return True
    stamps = axis.stamps
    wall = stamps.wall[~np.isnan(stamps.wall)]
    if len(wall) < 2 or axis.marks:
        return False
    step, to_midnight = _usual_step(wall), wall.max() % DAY_S == 0
    advice = "so each time may mark the end of its interval. Set `time_marks` to 'end' or 'start'."
    if step and wall.min() % DAY_S == step and (to_midnight or step < HOUR_S):
        # 01:00 to 00:00 may be a day of UTC in Central Europe, but no zone explains 00:15.
        if to_midnight and (stamps.has_24 or step < HOUR_S <= len(wall) * step / 23):
            last = int(np.nanargmax(stamps.wall))
            raise stamps.column.error(last, f"the days end with midnight, {advice}")
        notes.append(Caveat(f"The first time is one step after midnight, {advice}"))
    elif re.search(r"(?i)ablese|\bread", stamps.column.name):
        notes.append(Caveat(f"The times are those of readings, {advice}"))
    return False


def _usual_step(wall: Floats) -> float:
    """Several series may share each time."""
    apart = np.diff(np.sort(wall))
    return float(np.median(apart[apart > 0])) if apart.any() else 0.0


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
    for lead in (0.0, _usual_step(stamps.wall)):
        early = replace(stamps, wall=stamps.wall - lead)
        own: list[str] = []
        try:
            times = localising.series_times(early, values, named, zone, own) + lead
        except InputError as error:
            errors.append(error)
        else:
            uneven = np.count_nonzero(np.diff(times[~np.isnan(times)], 2))
            lost = np.nansum(np.abs(values[np.isnan(times)]))
            readings.append(((uneven, lost), times, own))
    if not readings:
        raise errors[-1]
    _, times, own = min(readings, key=lambda reading: reading[0])
    notes += own
    return times
