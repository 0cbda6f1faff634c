"""The text of a time column, taken apart into local time, offset and the end of a range."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.series.parsing.cells import LONGEST_VALUE, Column, is_missing, normalise
from mosaik_flex.series.parsing.dates import DATE, has_known_month, read_dates
from mosaik_flex.series.parsing.numbers import read_cell
from mosaik_flex.series.parsing.zones import DAY_S, HOUR_S, ZONE, offset_of, zone_in

_AM_PM = r" ?[ap]\.? ?m\b\.?"
_CLOCK = (
    r"(?:[0-9]{1,2}(?-i:[AB])?[:.h][0-9]{2}(?:[:.][0-9]{2}(?:[.,][0-9]{1,9})?)?"
    rf"|[0-9]{{6}}(?:\.[0-9]{{1,9}})?|[0-9]{{4}}|[0-9]{{1,2}})"
    rf"(?:{_AM_PM}| ?uhr| ?h\b| ?(?-i:[AB])\b)?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_BEFORE_TIME = r"(?:[T_:,]|,? (?:at |um |klo |kl\.? )?| ?- ?(?=[0-9]{1,2}:)|(?<=[0-9]{8}))"
# A minus after the time begins an offset (-05:00) unless it is spaced. `_ranges` has the rest.
_ZONE = rf"(?: ?[(\[]?({ZONE})[)\]]?(?: ?[(\[]?[a-z][a-z/_ ]+[)\]]| [A-Z]{{3,4}})?)?"
_UNTIL = r"(?: ?[-\u2013\u2014/] ?| (?:to|bis) )"
_STAMP = re.compile(
    rf"{_WEEKDAY}({DATE})(?:{_BEFORE_TIME}({_CLOCK}))?{_ZONE}"
    rf"(?:{_UNTIL}(?:{_WEEKDAY}({DATE}){_BEFORE_TIME}?)?({_CLOCK})?{_ZONE})?",
    re.I,
)
_TIME_OF_DAY = re.compile(rf"{_CLOCK}{_ZONE}(?:{_UNTIL}{_CLOCK}{_ZONE})?", re.I)
_OTHER_ORDERS = (
    (re.compile(rf"({_CLOCK}),? ({DATE})", re.I), r"\2 \1"),
    (re.compile(rf"(\w+ \w+ \d+) ({_CLOCK}(?: \w+)?) (\d{{4}})", re.I), r"\1 \3 \2"),
)
ISO = (
    r"(?:19|2[0-3])[0-9]{2}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-9]{2}:[0-9]{2}"
    r"(?:Z|\+[01][0-9]:[03]0)?"
)
_ISO_COLUMN = re.compile(rf"(?:{ISO}\n)++")
_ISO_LOCAL_LENGTH = 19
_SERIAL_OF_1970 = 25_569
_SERIALS = (20_000, 80_000)
_UNIX_SECONDS = (3e8, 5e9)

Parts = tuple[str | None, ...]


@dataclass(frozen=True)
class Stamps:
    """Times as they stand in the file. NaN is an empty cell, or no offset, or no end."""

    column: Column
    wall: Floats
    """Local wall-clock time, as seconds since 1970."""
    offset: Floats
    end: Floats
    zone_words: str = ""
    """The names of zones in the cells."""
    has_24: bool = False


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, with or without a time. A bare number is not."""
    parts = None if cell.isdigit() else split(cell)
    return parts is not None and has_known_month(parts[0] or "")


def is_time_of_day(cell: str) -> bool:
    text = normalise(cell[:LONGEST_VALUE])
    return _TIME_OF_DAY.fullmatch(text) is not None and read_cell(text) is None


def has_no_clock(cells: list[str]) -> bool:
    """Whether these are bare dates. A workbook gives each the time 00:00."""
    clocks = (parts[1] for cell in dict.fromkeys(cells) if (parts := split(cell)))
    return not any(clock and clock_seconds(clock) != 0 for clock in clocks)


def counts_time(cells: list[str], serials: bool) -> bool:
    """Whether these numbers are Unix times, dates without marks, or a spreadsheet's days."""
    return bool(cells) and (_all_compact(cells) or _counted(cells, serials) is not None)


def split(cell: str) -> Parts | None:
    """Date, time and zone, then the same for the end of a range."""
    if len(cell) > LONGEST_VALUE:
        return None
    match = _STAMP.fullmatch(cell) or _STAMP.fullmatch(cell := normalise(cell))
    if not match:
        for pattern, turned in _OTHER_ORDERS:
            if other := pattern.fullmatch(cell):
                match = _STAMP.fullmatch(other.expand(turned))
    return match.groups() if match else None


def read_stamps(
    column: Column,
    order: str | None,
    notes: list[str],
    *,
    series: bool = False,
    others: Iterable[str] = (),
) -> Stamps:
    """`series` says that the rows follow each other. `others` gives other columns' cells."""
    if order is None and (usual := _read_iso(column)):
        return usual
    present = np.array([not is_missing(cell) for cell in column.cells], dtype=bool)
    cells = [cell for cell, has in zip(column.cells, present.tolist(), strict=True) if has]

    def spread(values: Iterable[float] | Floats) -> Floats:
        full = np.full(len(present), math.nan)
        full[present] = np.fromiter(values, np.float64, len(cells))
        return full

    nothing = np.full(len(present), math.nan)
    if not cells:
        return Stamps(column, nothing, nothing, nothing)
    if not _all_compact(cells) and (counted := _counted(cells, serials=True)):
        seconds, unix = counted
        notes.append(f"Times are {'Unix times' if unix else 'the day numbers of a spreadsheet'}.")
        wall = spread(seconds)
        return Stamps(column, wall, wall * 0 if unix else nothing, nothing)

    if split(cells[0]) is None and _counted(cells[:1], serials=True):
        _no_time(column, next((c for c in cells if not _counted([c], serials=True)), cells[0]))
    rows = _ranges([split(cell) or _no_time(column, cell) for cell in cells])
    dates, clocks, zones, end_dates, end_clocks, end_zones = zip(*rows, strict=True)

    def refuse(part: str, problem: str) -> Exception:
        cell = next(cell for cell, parts in zip(cells, rows, strict=True) if part in parts)
        return column.refuse(cell, problem)

    distinct = [text for text in dict.fromkeys(dates + end_dates) if text]
    # Twelve daily values could as well be twelve monthly ones.
    consecutive = series and (len(set(clocks)) > 1 or len(distinct) > 12)
    days = read_dates(
        distinct, order, refuse, notes, consecutive=consecutive, others=_dates_of(others)
    )
    seconds_of: dict[str | None, float] = {None: 0.0}
    for clock in filter(None, dict.fromkeys(clocks + end_clocks)):
        if (value := clock_seconds(clock)) is None:
            raise refuse(clock, "has no valid time of day. Correct it.")
        seconds_of[clock] = value
    offsets: dict[str | None, float] = {None: math.nan}
    for zone in filter(None, dict.fromkeys(zones)):
        value = offset_of(zone)
        # Rows in a zone named by its place are localised together, so one is allowed.
        if value is None and (zone_in(zone) is None or any("/" in (z or "") for z in offsets)):
            raise refuse(zone, "has an unknown or a second zone. Write offsets like +01:00.")
        offsets[zone] = math.nan if value is None else value
    wall = spread(days[d or ""] * DAY_S + seconds_of[c] for d, c in zip(dates, clocks, strict=True))
    end = nothing
    if any(end_dates) or any(end_clocks):
        end = spread(
            days[last or first or ""] * DAY_S + seconds_of[clock] if last or clock else math.nan
            for first, last, clock in zip(dates, end_dates, end_clocks, strict=True)
        )
    words = " ".join(z for z in dict.fromkeys(zones + end_zones) if z and z[-1].isalpha())
    has_24 = any(seconds_of[clock] == DAY_S for clock in set(clocks))
    return Stamps(column, wall, spread(map(offsets.__getitem__, zones)), end, words, has_24)


def _read_iso(column: Column) -> Stamps | None:
    """A fast path for ISO 8601. None leaves the column, and its errors, to the general parser."""
    if not _ISO_COLUMN.fullmatch("\n".join(column.cells) + "\n"):
        return None
    zones = [cell[_ISO_LOCAL_LENGTH:] for cell in column.cells]
    offsets = {zone: offset_of(zone) if zone else math.nan for zone in set(zones)}
    if None in offsets.values():
        return None
    try:
        wall = np.array([cell[:_ISO_LOCAL_LENGTH] for cell in column.cells], "datetime64[s]")
    except ValueError:
        return None
    offset = np.array([offsets[zone] for zone in zones], np.float64)
    no_end = np.full(len(wall), math.nan)
    return Stamps(column, wall.astype(np.float64), offset, no_end, "Z" * ("Z" in offsets))


@lru_cache(maxsize=4096)
def clock_seconds(text: str) -> float | None:
    """Seconds since midnight, up to 24:00."""
    fields = re.findall(r"[0-9]+", text)
    if len(fields[0]) > 2:
        fields[:1] = re.findall("..", fields[0])
    hour, minute, second, fraction = [*fields, "0", "0", "0"][:4]
    hours = int(hour)
    if half := re.search(r"([ap])\.? ?m", text, re.I):
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half[1] in "pP" else 0)
    # A spreadsheet's 00:59:59.999 is one o'clock.
    seconds = hours * HOUR_S + int(minute) * 60 + round(float(f"{second}.{fraction}"))
    return seconds if int(minute) < 60 and int(second) < 60 and seconds <= DAY_S else None


def _ranges(rows: list[Parts]) -> list[Parts]:
    """Tell the range 04:00-05:00 from the offset in 04:00-05:00: an end moves with its start."""
    tails = {row[2] for row in rows}
    if not any(tail and tail[0] == "-" for tail in tails):
        return rows
    if len(tails) > 2 or (len(tails) == len(rows) == 2 and rows[0][2] == f"-{rows[1][1]}"):
        pairs = list(itertools.pairwise(rows))
        chained = sum(a[2] == f"-{b[1]}" or b[2] == f"-{a[1]}" for a, b in pairs)
        if 2 * chained >= len(pairs) or any(offset_of(tail or "Z") is None for tail in tails):
            return [
                (row[0], row[1], None, None, tail[1:], None) if (tail := row[2]) else row
                for row in rows
            ]
    return rows


def _no_time(column: Column, cell: str) -> Parts:
    raise column.refuse(cell, "is no time. Write it like 2024-06-03 14:00, or remove the row.")


def _dates_of(cells: Iterable[str]) -> Iterable[str]:
    return (parts[0] for parts in map(split, cells) if parts and parts[0])


def _all_compact(cells: list[str]) -> bool:
    """2024060314 is a date and an hour, unless some of its column can only be Unix times."""
    for cell in cells:
        parts = split(cell) if cell.isdigit() and len(cell) in (8, 10, 12, 14) else None
        if not parts or clock_seconds(parts[1] or "0") is None:
            return False
        try:
            date.fromisoformat(cell[:8])
        except ValueError:
            return False
    return True


def _counted(cells: list[str], serials: bool) -> tuple[Floats, bool] | None:
    """Seconds since 1970, and whether they are Unix times."""
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = numbers / per_second
        if _UNIX_SECONDS[0] < seconds.min() and seconds.max() < _UNIX_SECONDS[1]:
            return np.round(seconds), True
    if serials and _SERIALS[0] < numbers.min() and numbers.max() < _SERIALS[1]:
        seconds = (numbers - _SERIAL_OF_1970) * DAY_S
        minutes = np.round(seconds / 60) * 60
        # Four decimals of a day are exact to 4.3 seconds.
        return (minutes if np.abs(seconds - minutes).max() < 4.5 else np.round(seconds)), False
    return None
