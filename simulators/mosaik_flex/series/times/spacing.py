"""From rows at known instants to evenly spaced values."""

from calendar import monthrange
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import iso_utc
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.series.parsing.cells import Column
from mosaik_flex.series.parsing.zones import DAY_S, HOUR_S

_RUN = 8
"""So many equal distances in a row are a resolution, and not gaps."""
_JITTER = 0.02
_MONTH_S = range(28 * DAY_S - HOUR_S, 31 * DAY_S + HOUR_S + 1)


class Points(NamedTuple):
    """Rows in the order of time."""

    times: Ints
    values: Floats
    stated_s: Floats
    """How long each row says that it lasts, or NaN."""
    rows: Ints
    column: Column

    def take(self, chosen: np.ndarray) -> "Points":
        times, values, stated_s, rows = (array[chosen] for array in self[:4])
        return Points(times, values, stated_s, rows, self.column)


def drop_repeats(points: Points, notes: list[str], advice: Callable[[int, int], str]) -> Points:
    """Keep one of the rows that agree on a time and its value. Refuse rows that do not.

    `advice` tells what to do about two such rows, by their lines.
    """
    # Sorted so that an empty row comes after a filled one of the same time.
    points = points.take(np.lexsort((np.isnan(points.values), points.times)))
    same = np.flatnonzero(np.diff(points.times) == 0) + 1
    values, column = points.values, points.column
    if (clashes := same[(values[same] != values[same - 1]) & ~np.isnan(values[same])]).size:
        first, second = sorted(points.rows[clashes[0] - 1 : clashes[0] + 1])
        lines = column.lines[first], column.lines[second]
        raise column.error(
            second,
            f"{column.cells[second]!r} is the same time as in {column.place.split()[-1]} "
            f"{lines[0]}, with another value. {advice(*lines)}",
        )
    if same.size:
        notes.append(f"Rows left out because they repeat a time and its value: {same.size}.")
    return points.take(np.delete(np.arange(len(values)), same))


def lengths_of(
    points: Points, step_s: int | None, hold: bool, notes: list[str]
) -> tuple[Ints, Ints]:
    """When each row begins, and how long it lasts. The rest up to the next row is a gap.

    With `hold`, rows may come at any time, and each lasts until the next.
    """
    times, column = points.times, points.column
    stated = points.stated_s[points.stated_s > 0]
    # A clock change spoils single lengths, so one counts only if it recurs.
    spans, seen = np.unique(stated, return_counts=True)
    usual = int(spans[seen >= min(seen.max(), 2)][0]) if stated.size else 0
    if len(times) == 1:
        if not (step_s or usual):
            raise column.error(
                points.rows[0], "is the only row. Set `step_s` to how long it lasts."
            )
        return times, np.array([step_s or usual])
    times = without_jitter(times, notes)
    apart = np.diff(times)
    lasting = (points.stated_s[:-1] == apart) | (_in_runs(apart) & (stated.size == 0))
    distances, counts = np.unique(apart, return_counts=True)
    step = int(distances[counts.argmax()])
    if lasting.any():
        step = min(step, int(apart[lasting].min()))
    elif not (apart % distances[0]).any() and len(apart) < 2 * _RUN:
        step = int(distances[0])
    if usual and step % usual == 0:
        step = usual
    if step_s:
        step, lasting = step_s, np.zeros_like(lasting)
    # Days and blocks of hours stretch at a clock change, and months differ anyway.
    if step in _MONTH_S:
        lasting |= np.abs(apart - 29.5 * DAY_S) <= 1.5 * DAY_S + HOUR_S
    elif step > 2 * HOUR_S:
        lasting |= np.abs(apart - step) == HOUR_S
    if (uneven := np.flatnonzero(~lasting & (apart % step != 0))).size:
        if not hold:
            row = points.rows[uneven[0] + 1]
            raise column.error(
                row,
                f"{column.cells[row]!r} comes {apart[uneven[0]]} s after the time before it, but "
                f"the rows are {step} s apart. Correct it, or set `fill` to 'previous' to hold "
                "each value until the next.",
            )
        lasting[:] = True
    # Before a gap or a clock change, a row lasts as long as the one before it, if there is room.
    before = np.maximum.accumulate(np.where(lasting, np.arange(len(apart)), -1))
    like = np.where((before >= 0) & (apart[before] % step == 0), apart[before], step)
    own = np.nan_to_num(points.stated_s[:-1]).astype(np.int64)
    like = np.where((own > 0) & (own % step == 0), np.minimum(own, like), like)
    lengths = np.where(lasting, apart, np.where(apart % like == 0, like, step))
    return times, np.append(lengths, _last_length(points, lengths, step))


def resample(
    points: Points, times: Ints, lengths: Ints, is_energy: bool, notes: list[str]
) -> tuple[int, Floats]:
    """The step, and a value for each from the first time on. NaN is a gap."""
    step = int(np.gcd.reduce(np.append(lengths, np.diff(times))))
    count = int(times[-1] + lengths[-1] - times[0]) // step
    if count > MAX_STEPS:
        row = points.rows[np.diff(times, prepend=times[0]).argmax()]
        raise points.column.error(
            row,
            f"the times from {iso_utc(times[0])} to {iso_utc(times[-1])} make {count:,} steps of "
            f"{step} s, beyond the limit of {MAX_STEPS:,}. Check this time, or shorten the file.",
        )
    parts = lengths // step
    if (parts > 1).any():
        how = "shared out over" if is_energy else "held for"
        notes.append(f"Rows last up to {lengths.max()} s. Each is {how} its steps of {step} s.")
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    values = np.full(count, np.nan)
    each = points.values / parts if is_energy else points.values
    values[np.repeat((times - times[0]) // step, parts) + within] = np.repeat(each, parts)
    return step, values


def fill_gaps(values: Floats, fill: str) -> Floats:
    """`previous` leaves a gap at the start open, and `linear` one at either end."""
    known = ~np.isnan(values)
    index = np.arange(len(values))
    if fill == "zero":
        return np.where(known, values, 0.0)
    if fill == "previous":
        return values[np.maximum.accumulate(np.where(known, index, 0))]
    return np.interp(index, index[known], values[known], left=np.nan, right=np.nan)


def _last_length(points: Points, lengths: Ints, step: int) -> int:
    if step in _MONTH_S:
        day = datetime.fromtimestamp(points.times[-1] + DAY_S, UTC)
        return monthrange(day.year, day.month)[1] * DAY_S
    stated = points.stated_s[-1]
    if stated > 0 and stated % step == 0 and stated in lengths:
        return int(stated)
    return int(lengths[-1]) if len(lengths) > 1 and lengths[-1] == lengths[-2] else step


def _in_runs(apart: Ints) -> np.ndarray:
    starts = np.flatnonzero(np.diff(apart, prepend=-1))
    sizes = np.diff(starts, append=len(apart))
    return np.repeat(sizes >= _RUN, sizes)


def without_jitter(times: Ints, notes: list[str]) -> Ints:
    """A logger writes 00:15:02 for 00:15."""
    step = round(float(np.median(np.diff(times))) / 60) * 60
    if not step or not (np.diff(times) % 60).any():
        return times
    even = (times + 30) // 60 * 60
    if np.abs(even - times).max() > max(_JITTER * step, 2) or not np.diff(even).all():
        return times
    notes.append(f"Times are rounded to the minute, by up to {np.abs(even - times).max()} s.")
    return even
