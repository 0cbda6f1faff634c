"""Which columns of a table tell the time of each row."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.series.parsing.cells import Column, is_missing
from mosaik_flex.series.parsing.stamps import (
    Stamps,
    counts_time,
    has_no_clock,
    read_stamps,
    split,
)
from mosaik_flex.series.parsing.zones import DAY_S, HOUR_S, ZONE, NamedZone
from mosaik_flex.series.tables import publishers
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.tables.layout import TIME_NAME
from mosaik_flex.series.times import fame

_END = re.compile(
    r"(?<![a-z])(end|ende|ending|bis|to|until|till?|tot|stop|de fin|hasta|he)(?![a-z])"
    r"|end(zeit|datum|time|date)|einde?(tijd|datum)|slutt?(tid|dato)|loppuaika"
)
_START = re.compile(
    r"start|begin|anfang|d[eé]but|alkuaika|(?<![a-z])(von|from|ab|van|fra|från|desde)(?![a-z])"
)
_ABOUT_FILE = re.compile(r"(?i)creat|updat|issue|publish|export|erstell|modifi")
_PERIOD = re.compile(
    r"(?i)(delivery[ _]?|settlement[ _]?)?"
    r"(hours?|hr|h|he|hour[ _]?(ending|beginning|of[ _]day)|stunde|"
    r"time|zeit|uhrzeit|hora|heure|ora|uur|godzina|hodina|period|periode|interval+|quarter|"
    r"viertelstunde)( ?[\[(].*)?"
)
_FIELDS = ("year|jahr|yyyy", "month|monat|mm", "day|tag|dd", "minutes?|min")
_PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class TimeAxis:
    stamps: Stamps
    columns: list[int]
    """All columns that are about time, and so hold no values."""
    zone: NamedZone | None
    marks: Literal["start", "end"] | None = None
    """Which end of its interval a time marks, if the header says."""
    since_midnight: Floats | None = None
    """Where rows are numbered through each day, the stamps are midnights and this is the rest."""


def tables_side_by_side(table: Columns) -> list[range]:
    """The columns of each table, where values are followed by other times with other values."""
    layout, dates = table.layout, _date_columns(table)
    values = [index for index in layout.of_kind("number") if index not in dates]
    if not values or not dates:
        return []
    if values[0] < dates[0] <= values[-1] < dates[-1]:
        # The values come before their times. Only a header that repeats shows where to cut.
        cuts = [i - dates[0] for i in dates if layout.labels[i] == layout.labels[dates[0]]]
        return [range(*edges) for edges in pairwise([*cuts, len(layout.names)])]
    starts = dates[:1]
    for index in dates[1:]:
        label, is_new = layout.labels[index], any(starts[-1] < value < index for value in values)
        if not is_new or index > values[-1]:
            continue
        # The same rows may have their end, their time of issue, or their time in a second zone.
        ends = _is_end(label) and bool(layout.cell(-1, index)) == bool(layout.cell(-1, dates[0]))
        same_rows = ends or _ABOUT_FILE.search(label) or _in_step(table, dates[0], index)
        if not same_rows or label == layout.labels[dates[0]]:
            starts.append(index)
    return [range(*edges) for edges in pairwise([0, *starts[1:], len(layout.names)])]


def find_axis(table: Columns, chosen: int | None, epoch: str | None) -> TimeAxis:
    """`chosen` is the column that the user named."""
    layout = table.layout
    dates = _date_columns(table)
    fields = [_named(table, f"(?i){pattern}") for pattern in _FIELDS]
    clocks = [i for i in range(len(layout.names)) if _is_clock(table, i)]
    period = _named(table, _PERIOD, but=clocks)
    if epoch and not dates:
        dates = [next((i for i, name in enumerate(layout.names) if TIME_NAME.search(name)), 0)]
    if chosen is not None and dates and chosen not in dates + clocks and _is_whole(table, chosen):
        period, chosen = chosen, None
    about_time = [*dates, *clocks, *(i for i in [*fields, period] if i is not None)]
    if chosen is not None and chosen not in clocks:
        dates = [chosen, *(i for i in dates if i != chosen)]
    elif chosen is not None:
        clocks = [chosen]
        dates = dates and [_choose(table, dates)]
    elif dates:
        first = _choose(table, dates)
        dates = [first, *(i for i in dates if i != first)]
    if dates:
        used, column = dates[:1], table.column(dates[0])
    elif None not in fields[:3]:
        used = [index for index in fields[:3] if index is not None]
        column = _join(table, used, "-")
    else:
        raise InputError(
            f"{table.source.file}: no column holds dates; the first row is "
            f"{' | '.join(layout.body[0])[:80]!r}. Name one with `time_column`, "
            "set `epoch` if it counts seconds, or set `start` and `step_s` if the file has none."
        )
    ends = [index for index in dates[1:] if _is_end(layout.labels[index])]
    since_midnight = None
    if len(set(column.cells)) == len(column.cells):
        period = None
    if (clocks or period is not None) and has_no_clock(column.cells):
        days = replace(column, cells=_days(column.cells))
        starts = [index for index in clocks if not _is_end(layout.labels[index])] or clocks
        if starts:
            used.append(min(starts, key=lambda index: (index < used[0], index)))
            column = _with_clock(days, table.column(used[-1]).cells, layout.names[used[-1]])
            ends = [i for i in clocks if i != used[-1] and _is_end(layout.labels[i])]
        elif period is not None:
            used.append(period)
            column, since_midnight = _with_period(table, days, period, fields[3])
    elif ends and has_no_clock(layout.cells(ends[0])):
        # A last day may be meant to be included.
        ends = []
    if (zones := _zone_column(table)) is not None:
        about_time.append(zones)
        column = _with_zone(column, layout.cells(zones))
    stamps = fame.read_steps(column, layout.labels[used[0]], epoch, table.notes)
    stamps = stamps or table.stamps(column, series=True)
    if ends:
        stamps = replace(stamps, end=_ends(table, ends[0], stamps, ends[0] in clocks))
    labels = [layout.labels[index] for index in used]
    marks: Literal["start", "end"] | None = "end" if any(map(_is_end, labels)) else None
    if (
        period in used
        or not np.isnan(stamps.end).all()
        or (not marks and _START.search(" ".join(labels).lower()))
    ):
        marks = "start"
    table.notes.append(f"Times are in column {column.name!r}.")
    return TimeAxis(stamps, [*used, *about_time], table.zone(used), marks, since_midnight)


def _is_end(label: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    return bool(_END.search(words)) and not _START.search(words)


def _date_columns(table: Columns) -> list[int]:
    layout = table.layout
    if dates := layout.of_kind("date"):
        return dates
    for index, label in enumerate(layout.labels):
        named = bool(TIME_NAME.search(label) or _START.search(label.lower())) or _is_end(label)
        cells = [cell for cell in layout.sample(index) if cell[0].isdigit()]
        if (named or index == 0) and counts_time(cells, serials=named):
            dates.append(index)
    return dates


def _named(table: Columns, name: str | re.Pattern[str], but: list[int] | None = None) -> int | None:
    """The first column of whole numbers with such a name."""
    layout = table.layout
    for index, label in enumerate(layout.names):
        if re.fullmatch(name, label) and index not in (but or ()) and _is_whole(table, index):
            return index
    return None


def _is_whole(table: Columns, index: int) -> bool:
    return all(re.fullmatch(r"H?[0-9]{1,4}[AB]?", cell) for cell in table.layout.sample(index))


def _is_clock(table: Columns, index: int) -> bool:
    layout = table.layout
    if layout.kinds[index] != "number":
        return layout.kinds[index] == "clock"
    cells = layout.sample(index)
    dotted = all(re.fullmatch(r"[0-9]{1,2}\.[0-5][0-9]|[0-9]{4}", cell) for cell in cells)
    return dotted and bool(publishers.CLOCK_NAME.fullmatch(layout.names[index]))


def _zone_column(table: Columns) -> int | None:
    layout = table.layout
    for index, name in enumerate(layout.names):
        cells = layout.sample(index)
        named = layout.kinds[index] == "text" or re.search(r"(?i)offset|^tz$", name)
        if not (named and cells and all(re.fullmatch(ZONE, cell) for cell in cells)):
            continue
        if re.search(r"(?i)time|zeit|offset|^tz$|^zone$", name) or cells[0] in ("UTC", "CET"):
            return index
    return None


def _is_absolute(table: Columns, index: int) -> bool:
    """Whether a column of times has an offset or a zone."""
    parts = split(next(iter(table.layout.sample(index)), ""))
    return bool(parts and parts[2]) or table.zone([index]) is not None


def _in_step(table: Columns, *indices: int) -> bool:
    """Whether one column is the other's time in a second zone."""
    if len({_is_absolute(table, index) for index in indices}) == 1:
        return False
    order = table.source.date_order
    first, second = (read_stamps(table.column(i), order, [], series=True).wall for i in indices)
    return bool(np.allclose(first, second, rtol=0, atol=14 * HOUR_S, equal_nan=True))


def _choose(table: Columns, dates: list[int]) -> int:
    """Of several time columns, the one that tells when each row begins."""
    layout = table.layout

    def varies(index: int) -> int:
        return len(set(layout.cells(index)))

    dates = [index for index in dates if layout.sample(index)] or dates
    if len(dates) > 1:
        # A repeated hour costs a local column a few distinct values.
        counts = {index: varies(index) for index in dates}
        # Days on which rows begin are one fewer than those on which they end.
        most = max(counts.values())
        begins = {index: bool(_START.search(layout.labels[index].lower())) for index in dates}
        dates = [index for index in dates if counts[index] + begins[index] >= 0.7 * most]
        dates = [index for index in dates if not _ABOUT_FILE.search(layout.labels[index])] or dates
        dates = [index for index in dates if not _is_end(layout.labels[index])] or dates
    if len(dates) > 1 and (absolute := [index for index in dates if _is_absolute(table, index)]):
        dates = absolute
    if len(dates) == 1:
        return dates[0]
    if starts := [index for index in dates if _START.search(layout.labels[index].lower())]:
        return starts[0]
    both = (table.stamps(table.column(index), series=True) for index in dates[:2])
    first, second = (stamps.wall - np.nan_to_num(stamps.offset) for stamps in both)
    known = ~np.isnan(first + second)
    if known.sum() > 1:
        later = np.median((second - first)[known])
        step = np.median(np.abs(np.diff(first[known])))
        if abs(later) == step:
            return dates[0] if later > 0 else dates[1]
        if later == 0 or (_is_absolute(table, dates[0]) and abs(later) <= 14 * HOUR_S):
            return dates[0]
    raise InputError(
        f"{table.source.file}: several columns hold times. Set `time_column` to one of "
        f"{table.offer(dates)}."
    )


def _days(cells: list[str]) -> list[str]:
    """The bare dates. One that is given only in a day's first row holds for the rest."""
    dates = {cell: (parts[0] if (parts := split(cell)) else None) or cell for cell in set(cells)}
    days, last = [], ""
    for cell in cells:
        last = dates[cell] or last
        days.append(last)
    return days


def _join(table: Columns, indices: list[int], separator: str) -> Column:
    columns = [table.column(index) for index in indices]
    cells = [separator.join(row) for row in zip(*(column.cells for column in columns), strict=True)]
    return replace(columns[0], name=" + ".join(column.name for column in columns), cells=cells)


def _with_clock(days: Column, clocks: list[str], name: str) -> Column:
    cells = [
        "" if is_missing(clock) else f"{day} {clock}"
        for day, clock in zip(days.cells, clocks, strict=True)
    ]
    return replace(days, name=f"{days.name} + {name}", cells=cells)


def _with_zone(column: Column, zones: list[str]) -> Column:
    def has_none(cell: str) -> bool:
        return bool((parts := split(cell)) and not parts[2])

    pairs = zip(column.cells, zones, strict=True)
    return replace(column, cells=[f"{c} {z}".strip() if has_none(c) else c for c, z in pairs])


def _with_period(
    table: Columns, days: Column, index: int, minutes: int | None
) -> tuple[Column, Floats | None]:
    """Hours from 0 are read off the clock. Hours or periods from 1 are counted through the day."""
    column = table.column(index)
    numbers = _whole(column)
    count = min(_PERIODS_A_DAY, key=lambda n: abs(n - numbers.max()))
    from_one = numbers.min() > 0 and minutes is None
    if from_one and numbers.max() < count * 23 // 24 and len(set(days.cells)) == 1:
        raise column.error(
            0, "it is open whether these count from 0 or from 1. Write times such as 14:00."
        )
    seconds = (numbers - from_one) * (DAY_S // count)
    if minutes is not None:
        seconds = seconds + 60 * _whole(table.column(minutes))
    same_day = np.array(days.cells[1:]) == np.array(days.cells[:-1])
    if from_one:
        table.notes.append(f"{column.name!r} counts {count} periods a day; 1 begins at midnight.")
        if numbers.max() > count or (np.abs(np.diff(numbers))[same_day] == 1).all():
            return replace(days, name=f"{days.name} + {column.name}"), seconds.astype(np.float64)
    clocks = [f"{second // HOUR_S:02}:{second // 60 % 60:02}" for second in seconds.tolist()]
    return _with_clock(days, clocks, column.name), None


def _whole(column: Column) -> Ints:
    for cell in dict.fromkeys(column.cells):
        if not re.fullmatch(r"H?[0-9]{1,3}[AB]?", cell):
            raise column.refuse(cell, "is no number of an hour, minute or period. Correct it.")
    return np.array([int(cell.strip("HAB")) for cell in column.cells])


def _ends(table: Columns, index: int, starts: Stamps, clock_only: bool) -> Floats:
    """When each row ends. Ends only tell a row's length, so unreadable ones do no harm."""
    column = table.column(index)
    if clock_only:
        column = replace(column, cells=[cell and f"1970-01-01 {cell}" for cell in column.cells])
    try:
        ends = read_stamps(column, table.source.date_order, [], series=True).wall
    except InputError:
        return starts.end
    return starts.wall // DAY_S * DAY_S + ends if clock_only else ends
