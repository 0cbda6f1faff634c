"""Values that add up others: a meter's running total, and subtotals among the rows."""

import re
from contextlib import suppress

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import Caveat
from mosaik_flex.series.parsing.units import Unit
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.times.spacing import Points, without_jitter

_METER = r"z[äa]e?hlerst|m[eäa]tt?[ea]rst[aä]|reading|counter|register|lectura|odczyt"
_TOTAL = rf"{_METER}|[ck]umul"
_ADVICE = "Set `running_total` to true to read its rises, or to false to read it as it stands."


def check_for_total(
    table: Columns, index: int, values: Floats, unit: Unit | None, unit_given: bool
) -> None:
    """Refuse values that look like a running total, or warn where the evidence is weaker."""
    known, label = values[~np.isnan(values)], table.layout.labels[index]
    moves = np.diff(known)[np.diff(known) != 0]
    rises, falls = moves[moves > 0], moves[moves < 0]
    if len(known) < 3 or not rises.size or (unit and unit.quantity != "energy"):
        return
    # A meter may be reset, or round down.
    if len(falls) > len(moves) / 10 and -falls.sum() >= np.median(rises) / 10:
        return
    named = bool(re.search(_TOTAL, label, re.I)) and len(known) > 3
    creeps = len(rises) > 1 and np.median(rises) < np.median(known) / 1000
    # No load rises for 24 rows on end, unless it is a made-up ramp.
    if named or creeps or (len(rises) >= 24 and len(np.unique(rises.round(9))) > 2):
        problem = f"column {label!r} looks like a meter's running total. {_ADVICE}"
        if (named or unit) and not unit_given:
            raise InputError(f"{table.source.file}: the {problem}")
        table.notes.append(Caveat(f"The {problem}"))


def follows_readings(table: Columns, index: int, values: Floats) -> bool:
    """Whether each value is the rise of a column of readings since the row before."""
    layout = table.layout
    # The first reading has no rise, whereas a sum of values that begin at their times has one.
    lacks_first = np.isnan(values[[0, -1]]).any()
    for other in set(layout.of_kind("number")) - {index}:
        is_beside = lacks_first and abs(other - index) == 1
        if not (is_beside or re.search(_METER, layout.labels[other], re.I)):
            continue
        with suppress(InputError):
            rises, own = np.diff(table.numbers(other)[0]), values
            if np.sum(rises < 0) > np.sum(rises > 0):
                rises, own = -rises[::-1], values[::-1]
            since, until = (np.isclose(rises, v, 0.02)[rises > 0] for v in (own[1:], own[:-1]))
            if since.sum() > max(until.sum(), len(since) / 2):
                note = f"Each time ends its interval, as {layout.names[other]!r} shows."
                doubt = Caveat(f"{note} Set `time_marks` to 'end' to confirm this, or to 'start'.")
                table.notes.append(f"{note} `time_marks` overrides this." if lacks_first else doubt)
                return True
    return False


def differences(points: Points, notes: list[str]) -> Points:
    """From each reading to the next. A row with a start and an end is read at its end."""
    points = points.take(~np.isnan(points.values))
    if len(points.times) < 2:
        raise points.column.error(points.rows[0], "is the only reading. Give at least two.")
    ends = points.times + np.fmax(points.stated_s, 0).astype(np.int64)
    # A clock change spoils a stated length, but no row lasts beyond the start of the next.
    times = without_jitter(np.minimum(ends, np.append(points.times[1:], ends[-1])), notes)
    rises = np.diff(points.values).round(9)
    usual = np.median(rises[rises > 0]) if (rises > 0).any() else 0
    # A meter is reset or replaced, or a logger writes 0 for a reading that it lacks.
    unknown = (rises < 0) | ((points.values[:-1] == 0) & (rises > 100 * usual))
    notes.append("The values are the rises of a running total.")
    if unknown.any():
        notes.append(f"Rises left out because the total falls or leaps from 0: {unknown.sum()}.")
    lengths = np.diff(times).astype(np.float64)
    return Points(
        times[:-1], np.where(unknown, np.nan, rises), lengths, points.rows[1:], points.column
    )


def drop_subtotals(points: Points, notes: list[str]) -> Points:
    """Leave out rows that span others and hold their sum, such as a day among its hours."""
    if not (points.stated_s > 0).any():
        return points
    points = points.take(np.argsort(points.times, kind="stable"))
    is_long = points.stated_s > 2 * np.nanmedian(points.stated_s) + 3600
    long, short = points.take(is_long), points.take(~is_long)
    first, last = np.searchsorted(short.times, [long.times, long.times + long.stated_s])
    sums = np.append(0, np.nancumsum(short.values))
    spans = last - first > 1
    agree = np.isclose(sums[last] - sums[first], np.nan_to_num(long.values), rtol=0.01)
    if 2 * np.sum(agree & spans) <= spans.sum():
        return points
    notes.append(f"Rows left out because they hold the sum of others: {spans.sum()}.")
    return points.take(np.delete(np.arange(len(is_long)), np.flatnonzero(is_long)[spans]))
