"""From local times to UTC: which zone applies, and which occurrence of a repeated hour."""

from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import pairwise

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.inputs import Caveat
from mosaik_flex.series.parsing.stamps import Stamps
from mosaik_flex.series.parsing.zones import (
    DAY_S,
    HOUR_S,
    Instants,
    NamedZone,
    folds,
    localise,
    zone_in,
)

_SUNDAY = 3


def event_times(
    stamps: Stamps, named: NamedZone | None, zone: tzinfo | None, notes: list[str]
) -> Floats:
    """Unordered times, such as arrivals. One in a repeated hour is taken for the first."""
    local, used = _localise(stamps, named, zone, notes)
    _refuse_skipped(stamps, local.skipped, named, used)
    if (repeated := np.flatnonzero(local.repeated)).size:
        notes.append(
            f"{stamps.column.cells[repeated[0]]} comes twice in {used}; the first is taken. "
            "An offset in the cell settles it."
        )
    return local.earlier


def series_times(
    stamps: Stamps, values: Floats, named: NamedZone | None, zone: tzinfo | None, notes: list[str]
) -> Floats:
    """Times of rows that are oldest first. NaN for a placeholder in a skipped hour."""
    local, used = _localise(_repair_offsets(stamps, notes), named, zone, notes)
    if (filled := local.skipped & ~np.isnan(values)).any():
        # A file with one offset all year has no repeated hour, and no zeros or copies just here.
        before, after = (values[np.roll(local.skipped, by) & ~local.skipped] for by in (-1, 1))
        is_odd = (filled != local.skipped).any() or not np.isin(
            [*before, *after], values[filled]
        ).all()
        twice = stamps.wall[local.repeated]
        is_filler = is_odd and np.isin(values[filled], [0, *before]).all()
        if not (is_filler or len(set(twice)) < len(twice)):
            _refuse_skipped(stamps, filled, named, used)
        note = f"Rows with values are left out, as the clock change skips them: {filled.sum()}."
        notes.append(Caveat(note + _fixed_offset_advice(stamps, filled, named, used)))
    times = np.where(local.skipped, np.nan, local.earlier)
    repeated = np.flatnonzero(local.repeated)
    day_of = stamps.wall[repeated] // DAY_S
    for day in np.unique(day_of):
        rows = repeated[day_of == day]
        wall = stamps.wall[rows]
        around = stamps.wall[max(rows[0] - 1, 0) : rows[-1] + 2]
        if len(set(wall)) < len(wall) and (around[0] > wall.min() or around[-1] < wall.max()):
            raise stamps.column.error(
                rows[0],
                f"{stamps.column.cells[rows[0]]!r} comes twice in {used}, and the rows are not in "
                "order, so it is open which is the first. Sort them, or add offsets from UTC.",
            )
        second = rows[folds(wall.tolist())]
        times[second] = local.later[second]
    return times


def clock_change(stamps: Stamps, values: Floats) -> int | None:
    """The row after an hour that is missing or repeated early on a Sunday, in spring or autumn."""
    rows = np.flatnonzero(np.isnan(stamps.offset) & ~np.isnan(values + stamps.wall))
    wall = stamps.wall[rows]
    jumps = np.diff(wall)
    distances, counts = np.unique(jumps[jumps > 0], return_counts=True)
    if not counts.size:
        return None
    step = distances[counts.argmax()]
    month = wall[1:].astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    night = (wall[1:] // DAY_S % 7 == _SUNDAY) & (wall[1:] % DAY_S <= 4 * HOUR_S + step)
    spring = (jumps == step + HOUR_S) & np.isin(month, (3, 4, 9, 10))
    autumn = (jumps == step - HOUR_S) & np.isin(month, (3, 4, 10, 11))
    found = np.flatnonzero(night & (spring | autumn))
    return int(rows[found[0] + 1]) if found.size else None


def needs_zone(stamps: Stamps, named: NamedZone | None) -> bool:
    """Whether some time has no offset, and the file names no zone."""
    return bool(_open_rows(stamps).size) and not (named or zone_in(stamps.zone_words))


def _repair_offsets(stamps: Stamps, notes: list[str]) -> Stamps:
    """Energy-Charts gives a few hours a wrong offset, while their clock times run on evenly."""
    offset = stamps.offset.copy()
    if np.isnan(offset).any():
        return stamps
    local = replace(stamps, offset=offset * np.nan)
    named = zone_in(stamps.zone_words)
    if named and named.or_local and clock_change(local, stamps.wall) is not None:
        # Every cell says CET, but the clock changes all the same.
        return local
    for first, after in pairwise((np.flatnonzero(np.diff(offset)) + 1).tolist()):
        wall = stamps.wall[first - 1 : after + 1]
        brief = 0 < wall[-2] - wall[0] < DAY_S
        if brief and offset[first - 1] == offset[after] and np.ptp(np.diff(wall)) == 0:
            offset[first:after] = offset[after]
            notes.append(
                f"The offset in {stamps.column.cells[first]} (line {stamps.column.lines[first]}) "
                f"breaks the even spacing, so {after - first} rows take that of their neighbours."
            )
    return replace(stamps, offset=offset)


def _open_rows(stamps: Stamps) -> np.ndarray:
    return np.flatnonzero(np.isnan(stamps.offset) & ~np.isnan(stamps.wall))


def _localise(
    stamps: Stamps, named: NamedZone | None, zone: tzinfo | None, notes: list[str]
) -> tuple[Instants, tzinfo | None]:
    rows = _open_rows(stamps)
    earlier = stamps.wall - stamps.offset
    later = earlier.copy()
    if not rows.size:
        notes.append("Each time has its offset from UTC.")
        return Instants(earlier, later), None
    if named := named or zone_in(stamps.zone_words):
        zone = _resolve_zone(stamps, named, zone)
        notes.append(f"Times are in {zone}, as the file says {named.words}.")
    elif zone is None:
        raise stamps.column.error(
            rows[0],
            f"{stamps.column.cells[rows[0]]!r} has no offset from UTC, and the file names no zone. "
            "Set `timezone`, such as Europe/Berlin or UTC.",
        )
    else:
        notes.append(f"Times without an offset are in {zone}.")
    earlier[rows], later[rows] = localise(stamps.wall[rows], zone)
    return Instants(earlier, later), zone


def _resolve_zone(stamps: Stamps, named: NamedZone, zone: tzinfo | None) -> tzinfo:
    """Does a file that says CET keep to it in summer?"""
    rows = _open_rows(stamps)
    wall = stamps.wall[rows]
    if named.or_local is None:
        # "UTC+1" may be the winter offset of the user's zone, in a file that follows the clock.
        if zone and named.zone.utcoffset(None) and clock_change(stamps, stamps.wall) is not None:
            agree = localise(wall, zone).earlier == localise(wall, named.zone).earlier
            return zone if agree.any() else named.zone
        return named.zone
    fixed, local = localise(wall, named.zone), localise(wall, named.or_local)
    differ = np.flatnonzero(fixed.earlier != local.earlier)
    if not differ.size and not local.repeated.any():
        return named.zone
    if clock_change(stamps, stamps.wall) is not None:
        return named.or_local
    steady = len(wall) > 2 and np.ptp(np.diff(wall)) == 0
    if steady and (local.repeated.any() or local.skipped.any()):
        return named.zone
    for meaning, candidate in ((local, named.or_local), (fixed, named.zone)):
        if zone and np.array_equal(localise(wall, zone).earlier, meaning.earlier):
            return candidate
    row = rows[differ[0]] if differ.size else rows[0]
    raise stamps.column.error(
        row,
        f"the file says {named.words}, but {stamps.column.cells[row]!r} is in summer, so it is "
        f"ambiguous. Set `timezone` to {named.or_local} if the times follow the clock changes, "
        f"or else to {named.zone}.",
    )


def _refuse_skipped(
    stamps: Stamps, skipped: np.ndarray, named: NamedZone | None, zone: tzinfo | None
) -> None:
    if not (rows := np.flatnonzero(skipped)).size:
        return
    column = stamps.column
    hour = rows[np.abs(stamps.wall[rows] - stamps.wall[rows[0]]) < HOUR_S]
    lines = ", ".join(map(str, sorted({column.lines[row] for row in hour[:12]})))
    raise column.error(
        rows[0],
        f"{column.cells[rows[0]]!r} does not exist in {zone}: the clock change skips it. Correct "
        f"it, or remove the rows of that hour ({lines})."
        + _fixed_offset_advice(stamps, skipped, named, zone),
    )


def _fixed_offset_advice(
    stamps: Stamps, skipped: np.ndarray, named: NamedZone | None, zone: tzinfo | None
) -> str:
    if named or zone_in(stamps.zone_words):
        return ""
    before = datetime.fromtimestamp(stamps.wall[skipped][0] - DAY_S, zone).isoformat()
    return f" If the file keeps one offset all year, set `timezone` to it, such as {before[19:]}."
